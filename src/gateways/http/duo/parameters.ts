import { parseRange, toNetworks } from '../../../admin/duo/ranges.js';
import type { Range } from '../../../store/listings.js';
import { DuoFailure, invalid } from './envelope.js';

const MAX_TEXT_LENGTH = 4096;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Reads a form's texts and JSON's types alike. Each refusal names its parameter. */
export class Params {
  readonly values: Record<string, unknown>;

  constructor(
    values: unknown,
    private readonly prefix = '',
  ) {
    if (!isObject(values)) throw invalid(`${prefix.slice(0, -1) || 'body'}: must be an object`);
    this.values = values;
  }

  has(name: string): boolean {
    return Object.hasOwn(this.values, name) && this.values[name] !== null;
  }

  refusal(name: string, why: string): DuoFailure {
    return invalid(`${this.prefix}${name}: ${why}`);
  }

  /** As it came, for what a login judges and records by itself. */
  typed(name: string): string | undefined {
    if (!this.has(name)) return undefined;
    if (typeof this.values[name] === 'object') throw this.refusal(name, 'must be one value');
    return String(this.values[name]);
  }

  text(name: string): string | undefined {
    const text = this.typed(name);
    if (text && (text.length > MAX_TEXT_LENGTH || text.includes('\0')))
      throw this.refusal(name, `must be up to ${MAX_TEXT_LENGTH} characters, with no NUL`);
    return text;
  }

  required(name: string): string {
    return this.text(name) || this.missing(name);
  }

  missing(name: string): never {
    throw new DuoFailure(40001, 'Missing required request parameters', this.prefix + name);
  }

  integer(name: string, min: number, max = Number.MAX_SAFE_INTEGER): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw this.refusal(name, `must be a whole number from ${min} to ${max}`);
  }

  flag(name: string): boolean | undefined {
    const word = this.choice(name, ['1', '0', 'true', 'false']);
    return word === undefined ? undefined : word === '1' || word === 'true';
  }

  /** In any case. */
  choice<Word extends string>(name: string, words: readonly Word[]): Word | undefined {
    const text = this.text(name)?.toLowerCase();
    const word = words.find((one) => one.toLowerCase() === text);
    if (text !== undefined && !word) throw this.refusal(name, `must be one of: ${words.join(', ')}`);
    return word;
  }

  /** A repeated parameter, or an array. */
  repeated(name: string): string[] | undefined {
    return this.has(name) ? [this.values[name]].flat().map((item) => this.#item(name, item)) : undefined;
  }

  /** The same, or a text with commas. */
  list(name: string): string[] | undefined {
    return this.repeated(name)
      ?.flatMap((text) => text.split(','))
      .map((item) => item.trim())
      .filter(Boolean);
  }

  /** Addresses, ranges and networks. */
  networks(name: string): string[] | undefined {
    return this.list(name)?.flatMap((text) => {
      const range = parseRange(text);
      if (!range) throw this.refusal(name, `"${text}" is not an address, a range or a network`);
      return toNetworks(range);
    });
  }

  /** An array, perhaps written as JSON within a text. */
  array(name: string, maxLength: number): unknown[] | undefined {
    const value = this.#json(name);
    if (value === undefined || (Array.isArray(value) && value.length <= maxLength)) return value;
    throw this.refusal(name, `must be a JSON array of up to ${maxLength}`);
  }

  texts(name: string, maxLength: number): string[] | undefined {
    return this.array(name, maxLength)?.map((item) => this.#item(name, item));
  }

  objects(name: string, maxLength: number): Params[] | undefined {
    return this.array(name, maxLength)?.map((item, index) => new Params(item, `${this.prefix}${name}.${index}.`));
  }

  /** Empty if it was not given. */
  object(name: string): Params {
    return new Params(this.#json(name) ?? {}, `${this.prefix}${name}.`);
  }

  /** Where a name that we do not know might have been meant to restrict. */
  only(...names: string[]): this {
    const unknown = Object.keys(this.values).find((name) => !names.includes(name));
    if (unknown !== undefined) throw this.refusal(unknown.slice(0, 100), 'is not supported');
    return this;
  }

  range(maxLimit = 500, usualLimit = 100): Range {
    return {
      offset: this.integer('offset', 0) ?? 0,
      limit: Math.min(this.integer('limit', 1) ?? usualLimit, maxLimit),
    };
  }

  #item(name: string, item: unknown): string {
    return new Params({ [name]: item }, this.prefix).text(name) ?? '';
  }

  #json(name: string): unknown {
    const value = this.has(name) ? this.values[name] : undefined;
    try {
      return typeof value === 'string' ? JSON.parse(value) : value;
    } catch {
      throw this.refusal(name, 'must be JSON');
    }
  }
}
