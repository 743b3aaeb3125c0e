import { DAY, FOREVER, isoTime, parseDuration } from '../core/clock.js';
import { Refusal } from '../core/errors.js';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/;

/** A duration from `now`, or an ISO date or time. With no zone it is UTC. */
export function parseTime(text: string, now: number): number {
  const duration = parseDuration(text);
  if (duration !== undefined) return now + duration;
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const time = Date.parse(`${day}T${clock}${zone}`);
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(time) || time > FOREVER - DAY || !isoTime(Date.parse(day ?? ''))?.startsWith(day ?? '')) {
    throw new Refusal(
      'invalid',
      `"${text}" is not a duration such as 8h, or a time such as 2030-01-31 or 2030-01-31T17:00Z`,
    );
  }
  return time;
}
