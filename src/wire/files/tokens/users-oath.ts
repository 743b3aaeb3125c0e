import { invalid, readEach } from '../faults.js';
import { decodeHexSeed } from '../seeds.js';
import { readToken } from '../token-fields.js';
import { contentLines, type TokenFile } from './token-file.js';

/* pam_oath's file: type, user, PIN, secret in hexadecimal, and once it was used, the counter, last code and time. */

const TYPE = /^HOTP(?:\/(?:E|T(?<period>\d+))(?:\/(?<digits>\d+))?)?$/i;

export function isUsersOath(text: string): boolean {
  return /^[ \t]*HOTP(\/\S+)?[ \t]+\S+[ \t]+\S+[ \t]+\S/im.test(text);
}

export function readUsersOath(text: string): TokenFile {
  const withPin: string[] = [];
  const rows = readEach(contentLines(text), (line) => {
    const [type = '', username = '', pin, secret, counter, lastCode] = line.split(/\s+/);
    const settings = TYPE.exec(type)?.groups;
    if (!settings) throw invalid('the type must be such as HOTP, HOTP/E/8 or HOTP/T30/6');
    if (!secret) throw invalid('the line needs a type, a user, a PIN or "-", and a secret');
    if (pin !== '-' && pin !== '+') withPin.push(username);
    if (settings.period) return { username, spec: readToken(settings, decodeHexSeed(secret)) };
    const spec = readToken({ ...settings, type: 'hotp', counter }, decodeHexSeed(secret));
    // After a login, the counter in the file is that of the code just used.
    return { username, spec: { ...spec, counter: spec.counter + (lastCode ? 1 : 0) } };
  });
  const lost = `The PINs (${withPin.length}, the first of them ${withPin[0]}'s) were not carried over.`;
  return { rows, warnings: withPin.length > 0 ? [lost] : [] };
}
