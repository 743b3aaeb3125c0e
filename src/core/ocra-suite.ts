import { Refusal } from './errors.js';
import type { Algorithm } from './otp.js';

/** RFC 6287 section 6 */
const SUITE =
  /^OCRA-1:HOTP-(?<hash>SHA1|SHA256|SHA512)-(?<digits>\d\d?):(?<counter>C-)?Q(?<format>[ANH])(?<length>\d\d)(?<pin>-PSHA(?:1|256|512))?(?<session>-S\d{3})?(?:-T(?<steps>[1-9]\d?)(?<unit>[SMH]))?$/;
const SECONDS_IN: Record<string, number> = { S: 1, M: 60, H: 3600 };

export interface OcraSuite {
  name: string;
  algorithm: Algorithm;
  digits: number;
  hasCounter: boolean;
  /** Alphanumeric, numeric or hexadecimal. */
  questionFormat: 'A' | 'N' | 'H';
  questionLength: number;
  /** Seconds in one time step, if the time goes into the answer. */
  period?: number;
}

/** Refuses a suite that a login could not serve, or not safely. */
export function readOcraSuite(name: string): OcraSuite {
  const parts = SUITE.exec(name)?.groups;
  if (!parts) throw new Refusal('invalid', 'an ocra token needs a suite such as OCRA-1:HOTP-SHA1-6:QN08');
  const unfit = (cause: string): Refusal => new Refusal('invalid', `the suite ${name} ${cause}`);
  const [digits, questionLength] = [Number(parts.digits), Number(parts.length)];
  if (parts.pin) throw unfit("needs a hash of the token's PIN, which Sallyport does not hold");
  if (parts.session) throw unfit('needs session data, which a login does not have');
  if (digits < 6 || digits > 10) throw unfit('must have answers of 6 to 10 digits');
  // With fewer, a question whose answer was overheard would soon come again.
  if (questionLength < 6 || questionLength > 64) throw unfit('must have questions of 6 to 64 characters');
  return {
    name,
    algorithm: parts.hash?.toLowerCase() as Algorithm,
    digits,
    hasCounter: parts.counter !== undefined,
    questionFormat: parts.format as OcraSuite['questionFormat'],
    questionLength,
    period: parts.unit ? Number(parts.steps) * (SECONDS_IN[parts.unit] as number) : undefined,
  };
}
