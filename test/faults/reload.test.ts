import { expect, it } from 'vitest';
import { ResultCode } from '../../src/wire/ldap/protocol.js';
import { freePort, waitFor } from '../support/process.js';
import { describeWith } from '../support/tools.js';
import { SLOW } from './load.js';
import { siteUnderLoad, startDirectory } from './site.js';

describeWith(['slapd'], 'reloading under load', () => {
  it('loses no login, whether the new file is taken up or refused', { timeout: 120_000 }, async () => {
    const slapd = await startDirectory();
    const { site, settings, load, serve, bind, expectSoundRecord } = await siteUnderLoad(slapd);
    const changes = [
      [{}, 'reloaded'],
      [{ directories: { corp: slapd.directory({ pool_size: 2 }) } }, 'reloaded'],
      [{ listen: [...settings.listen, `radius://127.0.0.1:${await freePort()}`] }, 'reloaded'],
      [{ no_such_key: true }, 'the reload failed'],
      [{ listen: [...settings.listen, slapd.url] }, 'the reload failed'],
    ];
    const daemon = await serve();
    load.start();

    for (const [change, outcome] of Array(4).fill(changes).flat()) {
      await load.everyoneGetsIn();
      site.rewrite({ ...settings, ...change });
      const from = daemon.logs.length;
      const binding = bind();
      daemon.signal('SIGHUP');
      const line = await daemon.waitForLog(({ msg }) => msg.includes('reload'), { from, ...SLOW });
      expect(line.msg).toContain(outcome);
      expect(await binding).toBe(ResultCode.Success);
    }

    await load.everyoneGetsIn();
    await load.stop();
    await waitFor(() => load.attempts.every(({ reply }) => reply), { what: 'an answer to every login' });
    await expectSoundRecord();
  });
});
