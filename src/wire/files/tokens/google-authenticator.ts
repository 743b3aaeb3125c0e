import { invalid, readEach } from '../faults.js';
import { decodeSeed } from '../seeds.js';
import { latestStep, readClockOffset, readToken, wholeNumber } from '../token-fields.js';
import { contentLines, type TokenFile } from './token-file.js';

/* What the PAM module keeps in a home folder: the secret, options that begin with a quote, then scratch codes. */

export function isGoogleAuthenticator(text: string): boolean {
  return /^[A-Z2-7]{16,}=*\s*(\n *" |\n *\d{8}\b|$)/i.test(text.trim());
}

export function readGoogleAuthenticator(text: string, { now }: { now: number }): TokenFile {
  const [first, ...rest] = contentLines(text);
  const options = new Map<string, string[]>();
  const scratchCodes = readEach(rest, (part) => {
    if (/^\d{8}$/.test(part)) return part;
    if (!part.startsWith('"')) throw invalid('the line is neither an option nor a scratch code');
    const [name = '', ...values] = part.slice(1).trim().split(/\s+/);
    options.set(name.toUpperCase(), values);
    return undefined;
  });

  const rows = readEach(first ? [first] : [], (secret) => {
    const counter = options.get('HOTP_COUNTER')?.[0];
    if (counter !== undefined) return { spec: readToken({ type: 'hotp', counter }, decodeSeed(secret)) };
    const spec = readToken({ period: options.get('STEP_SIZE')?.[0] }, decodeSeed(secret));
    spec.clockOffset = readClockOffset(options.get('TIME_SKEW')?.[0] ?? '0');
    for (const step of options.get('DISALLOW_REUSE') ?? []) {
      const spent = wholeNumber('step in DISALLOW_REUSE', step, 0, latestStep(spec, now));
      spec.counter = Math.max(spec.counter, spent + 1);
    }
    return { spec };
  });
  const lost = `The scratch codes (${scratchCodes.length}) were not carried over; "bypass-code create" makes new ones.`;
  return { rows, warnings: scratchCodes.length > 0 ? [lost] : [] };
}
