import { Refusal } from '../core/errors.js';
import { packagedText } from '../core/package.js';
import { didYouMean } from '../core/suggest.js';
import { readSmallText } from './read-file.js';
import { parseYaml } from './yaml.js';

export type MessageName =
  | 'code'
  | 'positions'
  | 'address_proof'
  | 'enrollment'
  | 'lockout'
  | 'permanent_lockout'
  | 'fraud'
  | 'password_reset'
  | 'password_changed'
  | 'sync_stopped';

export type Template = Partial<Record<'subject' | 'mail' | 'sms' | 'voice', string>>;
export type Messages = Record<MessageName, Template>;

const PLACEHOLDER = /\{([\p{L}\p{N}_]+)\}/gu;
/** A message without these would be no use to whoever gets it. */
const ESSENTIAL = ['code', 'link'];

/** One pass, so that a value that looks like a placeholder stays as it is. */
export function fill(
  template: string,
  values: Record<string, string | undefined>,
  escapeValue = (value: string): string => value,
): string {
  return template.replace(PLACEHOLDER, (whole, name: string) =>
    Object.hasOwn(values, name) ? escapeValue(values[name] ?? '') : whole,
  );
}

export function placeholdersIn(template: string): string[] {
  return [...template.matchAll(PLACEHOLDER)].map(([, name]) => name as string);
}

/** The English messages, with those of `file` in their place. */
export function readMessages(file?: string): Messages {
  const messages = parseYaml(packagedText('config/messages.yaml')).data as Messages;
  if (file === undefined) return messages;
  const { data, faults, lineOf } = parseYaml(readSmallText(file));
  const refuse = (line: number, message: string): never => {
    throw new Refusal('invalid', `${file}, line ${line}: ${message}`);
  };
  if (faults[0]) refuse(faults[0].line, faults[0].message);
  if (!isSection(data)) return refuse(1, 'this is not a file of messages');

  for (const [name, parts] of Object.entries(data)) {
    if (!Object.hasOwn(messages, name))
      refuse(lineOf([name]), `there is no message "${name}"${didYouMean(name, Object.keys(messages))}`);
    const english = messages[name as MessageName];
    if (!isSection(parts)) return refuse(lineOf([name]), `${name} must hold ${Object.keys(english).join(', ')}`);
    for (const [part, written] of Object.entries(parts)) {
      const fault = faultIn(english, part, written);
      if (fault) refuse(lineOf([name, part]), `${name}.${part} ${fault}`);
    }
    messages[name as MessageName] = { ...english, ...parts };
  }
  return messages;
}

function faultIn(english: Template, part: string, written: unknown): string | undefined {
  if (!Object.hasOwn(english, part)) return `is not one of ${Object.keys(english).join(', ')}`;
  if (typeof written !== 'string' || written.trim() === '')
    return 'must be text; put quotes around it if it begins with "{"';
  const known = [...new Set(['issuer', 'user', ...Object.values(english).flatMap(placeholdersIn)])];
  const used = placeholdersIn(written);
  const unknown = used.find((name) => !known.includes(name));
  if (unknown) return `cannot use {${unknown}}; there are ${known.map((name) => `{${name}}`).join(', ')}`;
  const missing = ESSENTIAL.find((name) => part !== 'subject' && known.includes(name) && !used.includes(name));
  return missing && `must hold {${missing}}`;
}

function isSection(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
