type Write = (fields: object, message: string) => void;

/** The part of pino that the code uses. */
export type Log = Record<'debug' | 'info' | 'warn' | 'error', Write>;

const ignore: Write = () => {};

export const NO_LOG: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
