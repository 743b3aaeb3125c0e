import { beforeAll, expect, it } from 'vitest';
import { startPostgres } from '../support/postgres.js';
import { describeWith } from '../support/tools.js';
import { siteUnderLoad, startDirectory } from './site.js';

async function killRepeatedly({ load, serve, expectSoundRecord }, times, afterRestart = () => {}) {
  let daemon = await serve();
  for (let kill = 0; kill < times; kill++) {
    load.start();
    await load.everyoneGetsIn();
    // The instant after an accept is when one sent ahead of its commit would be lost.
    await load.nextAccept();
    await Promise.all([daemon.stop('SIGKILL'), load.stop()]);

    daemon = await serve();
    afterRestart();
    // These go first, since a later code would spend the earlier ones again.
    const replays = await Promise.all(load.users.map((user) => load.send(user, 'replay')));
    expect(replays.filter(({ reply }) => reply !== 'Access-Reject')).toEqual([]);
  }
  await expectSoundRecord();
}

describeWith(['slapd'], 'kill -9 under load', () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startDirectory();
  });

  it('loses no spent code and no audit record on SQLite, twenty times', { timeout: 240_000 }, async () => {
    const site = await siteUnderLoad(slapd);
    await killRepeatedly(site, 20, () => expect(site.integrity()).toBe('ok'));
  });

  describeWith(['postgresql'], 'on PostgreSQL', () => {
    it('loses no spent code and no audit record', { timeout: 120_000 }, async () => {
      const postgres = await startPostgres();
      await killRepeatedly(await siteUnderLoad(slapd, { database: await postgres.newDatabase() }), 3);
    });
  });
});
