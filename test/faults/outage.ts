import { expect } from 'vitest';
import { ResultCode } from '../../src/wire/ldap/protocol.js';
import { SLOW } from './load.js';

export const LONG = { timeout: 120_000 };

/** Holds a fault under load until the daemon has given up on logins begun during it, then mends it. */
export async function expectToRideOut({ load, serve, bind, expectSoundRecord }, reason, { begin, end }) {
  const daemon = await serve();
  load.start();
  await load.everyoneGetsIn();

  try {
    await begin(daemon);
    const from = load.attempts.length;
    const during = () => load.attempts.slice(from);
    const isGivenUp = (line) =>
      line.reason === reason && during().some(({ kind, station }) => kind === 'right' && station === line.station);
    const [code] = await Promise.all([bind(), daemon.waitForLog(isGivenUp, SLOW)]);
    expect(code).toBe(ResultCode.Unavailable);
    expect(during().filter(({ reply }) => reply)).toEqual([]);
  } finally {
    await end(daemon);
  }

  await load.everyoneGetsIn();
  expect(await bind()).toBe(ResultCode.Success);
  await expectSoundRecord();
  expect(daemon.logs.filter((line) => line.err || line.reason === 'internal_error')).toEqual([]);
  expect(await daemon.stop()).toMatchObject({ status: 0, stderr: '' });
}
