import { existsSync } from 'node:fs';
import { isAbsolute, resolve, win32 } from 'node:path';
import type { z } from 'zod';
import type { SecretSource } from '../../config/secret.js';
import type { IniOption, IniSection } from '../../wire/files/ini.js';

/** Something to tell the administrator. It names options, and never quotes a value that could be a secret. */
export interface Note {
  line: number;
  section?: string;
  option?: string;
  message: string;
  /** The key or file name in the result that gets it as a comment; `''` is the whole entry. With none, it needs no action. */
  beside?: string;
}

/** Keys of the result. One that is undefined is not written. */
export type Settings = Record<string, unknown>;

/** Thrown where going on would drop a restriction, or give a configuration that cannot work. */
export class Uncarried extends Error {
  constructor(
    readonly option: string | undefined,
    message: string,
  ) {
    super(message);
  }
}

/** One section of authproxy.cfg. It remembers which options were read, so that the rest can be listed. */
export class Section {
  readonly name: string;
  readonly line: number;
  readonly notes: Note[] = [];
  /** Every name that was looked for, whether or not the file has it. */
  readonly asked = new Set<string>();
  readonly options: Map<string, IniOption>;
  isLeftOut = false;

  constructor(
    readonly written: IniSection,
    defaults: IniSection | undefined,
    private readonly folder: string,
  ) {
    this.name = written.name;
    this.line = written.line;
    this.options = new Map([...(defaults?.options ?? []), ...written.options]);
  }

  note(option: string | undefined, message: string, beside?: string): void {
    const line = this.options.get(option ?? '')?.line ?? this.line;
    if (this.notes.some((note) => note.option === option && note.message === message)) return;
    this.notes.push({ line, section: this.name, option, message, beside });
  }

  leaveOut(option: string | undefined, reason: string): void {
    this.isLeftOut = true;
    this.notes.length = 0;
    this.note(option, `${reason}; the whole section is LEFT OUT`, '');
  }

  /** Gives nothing, and leaves the section out, if `read` finds something that cannot be carried. */
  attempt<Result>(read: () => Result): Result | undefined {
    try {
      return this.isLeftOut ? undefined : read();
    } catch (error) {
      if (!(error instanceof Uncarried)) throw error;
      const isDecorated = /^["']|\s[#;]/.test(this.options.get(error.option ?? '')?.value ?? '');
      const hint = isDecorated ? ' (quotes, or a comment on the same line, count as part of the value)' : '';
      this.leaveOut(error.option, error.message + hint);
      return undefined;
    }
  }

  text(option: string): string | undefined {
    this.asked.add(option);
    const value = this.options.get(option)?.value;
    if (value && /\s[#;]/.test(value)) {
      this.note(option, 'what follows # or ; is kept as part of the value; remove it if it is a comment', '');
    }
    return value || undefined;
  }

  /** The value as written on one line, if `schema` takes it. */
  valid(option: string, schema: z.ZodType, what: string): string | undefined {
    const value = this.text(option)?.replaceAll('\n', '');
    if (value === undefined || schema.safeParse(value).success) return value;
    throw new Uncarried(option, `is not ${what}`);
  }

  missing(option: string): never {
    throw new Uncarried(option, 'is required');
  }

  flag(option: string, otherwise: boolean): boolean {
    const value = this.text(option);
    if (value === undefined) return otherwise;
    if (/^(true|yes|on|1)$/i.test(value)) return true;
    if (/^(false|no|off|0)$/i.test(value)) return false;
    throw new Uncarried(option, 'is neither true nor false');
  }

  choice<Choice extends string>(option: string, choices: Choice[]): Choice | undefined {
    const value = this.text(option)?.toLowerCase() as Choice | undefined;
    if (value === undefined || choices.includes(value)) return value;
    throw new Uncarried(option, `is not one of ${choices.join(', ')}`);
  }

  list(option: string): string[] {
    return (this.text(option)?.split(/[,\n]/) ?? []).map((item) => item.trim()).filter(Boolean);
  }

  /** A count or a number of seconds, brought within what Sallyport takes. */
  amount(option: string, min: number, max: number): number | undefined {
    const value = this.text(option);
    if (value === undefined) return undefined;
    if (!/^\d+(\.\d+)?$/.test(value)) throw new Uncarried(option, 'is not a number');
    const amount = Math.min(max, Math.max(min, Math.round(Number(value))));
    if (amount !== Number(value)) this.note(option, `becomes ${amount}, the nearest that Sallyport takes`, '');
    return amount;
  }

  /** The names of `option`, `option_1`, `option_2` and so on that have a value, in the order of their numbers. */
  numbered(option: string): string[] {
    const form = new RegExp(`^${option}(_\\d+)?$`);
    const numberOf = (name: string): number => Number(name.slice(option.length + 1));
    this.asked.add(option);
    return [...this.options.keys()]
      .filter((name) => form.test(name) && this.text(name))
      .sort((a, b) => numberOf(a) - numberOf(b));
  }

  /** An encrypted secret becomes a file that does not exist yet, so `check` and `serve` refuse until it does. */
  secret(option: string): SecretSource | undefined {
    const twin = option.replace(/(_\d+)?$/, '_protected$1');
    const [clear, encrypted] = [this.text(option), this.text(twin)];
    if (!encrypted) return clear;
    if (clear) {
      this.note(twin, `is encrypted by Windows and cannot be read; ${option} is used, so see that it is current`, '');
      return clear;
    }
    const file = `${this.name}.${option}.secret`;
    const advice = `put the secret in the file ${file} beside the configuration; check fails until then`;
    this.note(twin, `is encrypted by Windows and cannot be read; ${advice}`, file);
    return { file };
  }

  /** Looks beside authproxy.cfg, and in the folder above, which is where `conf/ca.pem` starts. */
  path(option: string, beside: string): string | undefined {
    const written = this.text(option)?.replaceAll('\\', '/');
    if (!written) return undefined;
    const name = win32.basename(written);
    const places = [written, ...(isAbsolute(written) ? [] : [`../${written}`, name])];
    const found = places.map((place) => resolve(this.folder, place)).find(existsSync);
    if (found) return found;
    this.note(option, `there is no such file here; copy ${name} beside the configuration, or check fails`, beside);
    return name;
  }
}
