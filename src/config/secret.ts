import { randomInt } from 'node:crypto';
import { Refusal } from '../core/errors.js';
import { readSmallText } from './read-file.js';

export type SecretSource = string | { file: string } | { env: string };

/** A secret from the configuration. It is fetched on first use, and never shows in JSON or a log. */
export class Secret {
  readonly #source: SecretSource;
  #value: string | undefined;

  constructor(source: SecretSource) {
    this.#source = source;
  }

  get file(): string | undefined {
    return typeof this.#source === 'object' && 'file' in this.#source ? this.#source.file : undefined;
  }

  reveal(): string {
    this.#value ??= fetchSecret(this.#source);
    return this.#value;
  }
}

function fetchSecret(source: SecretSource): string {
  if (typeof source === 'string') return source;
  if ('env' in source) {
    const value = process.env[source.env];
    if (!value) throw new Refusal('invalid', `the environment variable ${source.env} is not set, or is empty`);
    return value;
  }
  const value = readSmallText(source.file);
  if (value === '') throw new Refusal('invalid', `${source.file} is empty`);
  if (value.includes('\n')) throw new Refusal('invalid', `${source.file} has more than one line`);
  // `echo secret > file` on Windows leaves a space, and a wrong RADIUS secret shows only as silence.
  if (value !== value.trim()) {
    const advice = 'remove it, or if it belongs to the secret, give that by other means than a file';
    throw new Refusal('invalid', `${source.file} begins or ends with a space; ${advice}`);
  }
  return value;
}

const LETTERS_AND_DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';

/** SonicWall takes at most 31 characters, and many devices mangle punctuation. */
export function generateSharedSecret(): string {
  return Array.from({ length: 31 }, () => LETTERS_AND_DIGITS[randomInt(LETTERS_AND_DIGITS.length)]).join('');
}
