import { closeSync, openSync } from 'node:fs';
import { expect, it } from 'vitest';
import { describeWith } from '../support/tools.js';
import { siteUnderLoad, startDirectory } from './site.js';

describeWith(['slapd'], 'a log on a full disk', () => {
  it('keeps nobody out, and does not keep the daemon from stopping', async () => {
    const { site, load, expectSoundRecord } = await siteUnderLoad(await startDirectory(), { log_level: 'info' });
    const full = openSync('/dev/full', 'w');
    const daemon = site.background('serve', { stdout: full });
    closeSync(full);

    load.start();
    for (let round = 0; round < 5; round++) await load.everyoneGetsIn();
    await expectSoundRecord();
    expect(await daemon.stop()).toMatchObject({ status: 0, stderr: '' });
  });
});
