import { beforeAll, expect, it } from 'vitest';
import { mockUpstream } from '../support/mock-upstream.js';
import { microsoft, msChapAttributes } from '../support/ms-chap.js';
import { embedRadius } from '../support/radius-site.js';
import { startSamba } from '../support/samba.js';
import { describeWith } from '../support/tools.js';

describeWith(['samba'], 'Active Directory as the lookup of an upstream server that accepts anyone', () => {
  let mock;
  let site;

  beforeAll(async () => {
    mock = await mockUpstream((request) => request.reply('Access-Accept', [microsoft(26, Buffer.from('\x07S=proof'))]));
    site = await embedRadius({
      policy: { unenrolled: 'allow' },
      directories: { corp: (await startSamba()).directory(), nps: mock.directory({ lookup: 'corp' }) },
      applications: { vpn: { directory: 'nps' } },
    });
  });

  const byMsChap = (name) => site.login(name, undefined, { attributes: msChapAttributes(name) });

  it.each([
    ['disabled', 'directory_account_disabled'],
    ['lapsed', 'directory_account_expired'],
    ['OTHER\\alice', 'foreign_domain'],
  ])('keeps out %s', async (name, reason) => {
    expect([await site.reason(name, 'anything'), (await byMsChap(name)).reason]).toEqual([reason, reason]);
  });

  it.each(['CORP\\alice', 'alice@corp.example.org'])('takes %s for alice', async (name) => {
    const accepted = { userName: 'alice', reason: 'unenrolled_allowed' };
    expect((await site.login(name, 'anything')).record).toMatchObject(accepted);
    expect((await byMsChap(name)).record).toMatchObject(accepted);
    // An MS-CHAPv2 response covers the name as it was typed.
    expect(mock.requests.slice(-2).map(({ username }) => username)).toEqual(['alice', name]);
  });

  it('takes a mail address in PAP alone', async () => {
    expect(await site.reason('alice@example.org', 'anything')).toBe('unenrolled_allowed');
    expect((await byMsChap('alice@example.org')).reason).toMatch(/^(unknown_user|foreign_domain)$/);
  });
});
