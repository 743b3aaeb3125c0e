/** Milliseconds since 1970. Everything that expires takes its time from one of these. */
export type Clock = () => number;

export const systemClock: Clock = () => Date.now();

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** The end of year 9999: stored where something lasts until an administrator ends it. */
export const FOREVER = Date.UTC(9999, 11, 31);

const UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY };
export const DURATION_PATTERN = /^(\d{1,5})(ms|s|m|h|d)$/;

export function parseDuration(text: string): number | undefined {
  const [, amount, unit] = DURATION_PATTERN.exec(text) ?? [];
  return unit === undefined ? undefined : Number(amount) * (UNITS[unit] as number);
}

export function isoTime(time: number | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}

/** Whole seconds since 1970, as JWTs and other systems write a time. */
export function seconds(time: number): number {
  return Math.floor(time / SECOND);
}
