import { isUtf8 } from 'node:buffer';
import type { Application } from '../config/application-schema.js';
import { BYPASS_CODE_FORM } from '../factors/bypass-code.js';
import { YUBICO_CODE_FORM } from '../factors/yubico.js';

export type FieldRules = Pick<
  Application,
  'mode' | 'delimiter' | 'code_length' | 'code_position' | 'check_password' | 'pin'
>;

export interface Field {
  password: string;
  /** A code or a keyword. */
  answer?: string;
}

const KEYWORD = /push(?::\d{1,3})?|sms|voice|phone|email/;
const WHOLE_KEYWORD = new RegExp(`^(?:${KEYWORD.source})$`, 'i');
/** One mOTP code in 360 has no digit and is not split, so that a password may end in a word such as ",decade". */
const MOTP_CODE = /(?![a-f]{6})[0-9a-f]{6}/;
const WHOLE_FACTOR = new RegExp(
  `^(?:\\d{3,4} ?\\d{3,4}|${MOTP_CODE.source}|${YUBICO_CODE_FORM.source}|${BYPASS_CODE_FORM.source}|${KEYWORD.source})$`,
  'i',
);
const STATIC_CHALLENGE = /^SCRV1:([A-Za-z0-9+/]*={0,2}):([A-Za-z0-9+/]*={0,2})$/;

/** Decides once where the password ends, since trying a second reading would cost a second bind. */
export function splitField(text: string, rules: FieldRules): Field {
  const openVpn = readStaticChallenge(text);
  if (!rules.check_password) return field('', openVpn ? withPinOf(openVpn, rules) : text);
  if (openVpn) return openVpn;
  if (rules.mode === 'challenge') return { password: text };
  return rules.delimiter === '' ? splitGlued(text, rules) : splitAtDelimiter(text, rules);
}

/** Apps show a code as "123 456", and people type it so. */
export function tidyAnswer(text: string): string | undefined {
  return text.replace(/\s/g, '').toLowerCase() || undefined;
}

export function isKeyword(answer: string): boolean {
  return WHOLE_KEYWORD.test(answer);
}

function field(password: string, answer: string): Field {
  return { password, answer: tidyAnswer(answer) };
}

/** OpenVPN asks for a password and a code, and a PIN is typed as the password. */
function withPinOf({ password, answer = '' }: Field, { pin }: FieldRules): string {
  if (pin === 'before') return password + answer;
  return pin === 'after' ? answer + password : answer;
}

/** What OpenVPN sends for `static-challenge`. */
function readStaticChallenge(text: string): Field | undefined {
  const [password, answer] =
    STATIC_CHALLENGE.exec(text)
      ?.slice(1)
      .map((part) => Buffer.from(part, 'base64')) ?? [];
  if (!password || !answer) return undefined;
  return field(password.toString(isUtf8(password) ? 'utf8' : 'latin1'), answer.toString());
}

function splitAtDelimiter(text: string, { delimiter, code_position, mode, pin }: FieldRules): Field {
  const at = code_position === 'after' ? text.lastIndexOf(delimiter) : text.indexOf(delimiter);
  if (at < 0) return { password: text };
  const [head, tail] = [text.slice(0, at), text.slice(at + delimiter.length)];
  const [password, answer] = code_position === 'after' ? [head, tail] : [tail, head];
  const isFactor = WHOLE_FACTOR.test(answer) || (pin === 'positional' && /^\d{4,12}$/.test(answer));
  return mode === 'append' || isFactor ? field(password, answer) : { password: text };
}

/** Glued, a bypass code needs its dashes, and a keyword cannot be told from the end of a password. */
function splitGlued(text: string, { code_length, code_position }: FieldRules): Field {
  const code = `(?<answer>\\d{4}-\\d{4}-\\d{4}|\\d{${code_length}})`;
  const form = code_position === 'after' ? `^(?<password>.*?)${code}$` : `^${code}(?<password>.*)$`;
  const { password = text, answer = '' } = new RegExp(form, 's').exec(text)?.groups ?? {};
  return field(password, answer);
}
