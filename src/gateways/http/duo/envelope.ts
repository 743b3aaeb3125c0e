import type { Range, Slice } from '../../../store/listings.js';
import type { Service } from '../../service.js';
import { problemFor } from '../problems.js';

/** The first three digits of the code are the HTTP status. */
export class DuoFailure extends Error {
  constructor(
    readonly code: number,
    message: string,
    readonly detail?: string,
  ) {
    super(message);
  }

  get status(): number {
    return Math.floor(this.code / 100);
  }
}

const MESSAGES: Record<number, string> = {
  40002: 'Invalid request parameters',
  40003: 'Duplicate resource',
  40301: 'Access forbidden',
  40401: 'Resource not found',
};
/** An expired key is forbidden rather than unknown: on a 401 some clients would stop asking for second factors. */
const CODE_OF_STATUS: Record<number, number> = { 400: 40002, 401: 40301, 409: 40003 };

export const invalid = (detail: string): DuoFailure => failure(40002, detail);
export const notFound = (detail: string): DuoFailure => failure(40401, detail);

export function found<Thing>(thing: Thing | undefined, noun: string): Thing {
  if (thing === undefined) throw notFound(`there is no such ${noun} within the key's reach`);
  return thing;
}

/** For what a parameter names, as opposed to the path. */
export function named<Thing>(thing: Thing | undefined, parameter: string): Thing {
  if (thing === undefined) throw invalid(`${parameter}: names nothing within the key's reach`);
  return thing;
}

function failure(code: number, detail?: string): DuoFailure {
  const message = MESSAGES[code];
  return message ? new DuoFailure(code, message, detail) : new DuoFailure(code, detail ?? '');
}

export function failureFor(error: unknown, service: Service): DuoFailure {
  if (error instanceof DuoFailure) return error;
  const { status, detail } = problemFor(error, service);
  return failure(CODE_OF_STATUS[status] ?? status * 100 + 1, detail);
}

export class Paged {
  constructor(
    readonly items: unknown[],
    readonly metadata: object,
  ) {}
}

/** The total is left out where it would count what the key may not see. */
export function paged({ items, total }: Slice<unknown>, { offset, limit }: Range, showsTotal = true): Paged {
  return new Paged(items, {
    ...(showsTotal && { total_objects: total }),
    ...(offset + limit < total && { next_offset: offset + limit }),
    prev_offset: Math.max(0, offset - limit),
  });
}

export function cut<Item>(all: Item[], { offset, limit }: Range): Slice<Item> {
  return { items: all.slice(offset, offset + limit), total: all.length };
}

export function envelopeOf(result: unknown): object {
  if (result instanceof DuoFailure)
    return { stat: 'FAIL', code: result.code, message: result.message, message_detail: result.detail };
  if (result instanceof Paged) return { stat: 'OK', response: result.items, metadata: result.metadata };
  return { stat: 'OK', response: result ?? '' };
}
