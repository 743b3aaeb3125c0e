import type { OutageReason } from './reasons.js';

/** Something a login depends on is down or misconfigured. A denial is a value; only an outage is thrown. */
export class Outage extends Error {
  constructor(
    readonly reason: OutageReason,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export type RefusalCode = 'invalid' | 'unauthenticated' | 'forbidden' | 'not_found' | 'conflict';

/** An administrator asked for something that cannot be done. The message says why and is safe to show. */
export class Refusal extends Error {
  constructor(
    readonly code: RefusalCode,
    message: string,
  ) {
    super(message);
  }
}

/** Bytes from the network that break their protocol. */
export class Malformed extends Error {}

export interface LineFault {
  line: number;
  message: string;
}

/** A file that cannot be used, with every line at fault. */
export class BadFile extends Error {
  constructor(readonly faults: LineFault[]) {
    super(faults.map(({ line, message }) => `line ${line}: ${message}`).join('\n'));
  }
}

export function messageOf(error: unknown): string {
  // Node reports a host whose every address failed as an AggregateError with no message of its own.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a Node or SQLite error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === 'string' ? code : undefined;
}
