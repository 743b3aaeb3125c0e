import { destination, type Logger, pino, stdTimeFunctions } from 'pino';

/** A reader that stalls must not stall logins, so lines queue up to this size and are then dropped. */
const MAX_QUEUED_BYTES = 16 * 1024 * 1024;

/** One JSON object a line, on standard output. */
export function createLog(level: string): Logger {
  const output = destination({ dest: 1, sync: false, minLength: 8192, periodicFlush: 50, maxLength: MAX_QUEUED_BYTES });
  // A full disk under the log is no reason to stop serving; the audit record is kept apart.
  let isFailing = false;
  output.on('error', () => {
    isFailing = true;
  });
  output.on('write', () => {
    isFailing = false;
  });
  // At exit pino 10 retries a failing write for ever, so the last lines are tried first, and given up if they fail.
  process.once('beforeExit', () => output.flush());
  process.prependListener('exit', () => isFailing && output.destroy());
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino({ level, base: undefined, timestamp: stdTimeFunctions.isoTime, formatters }, output);
}
