import { beforeAll, expect, it } from 'vitest';
import { openSite, resetsAt } from '../applications/site.js';
import { ldapmodify } from '../support/clients.js';
import { mockUpstream } from '../support/mock-upstream.js';
import { microsoft, msChapAttributes } from '../support/ms-chap.js';
import { embedRadius } from '../support/radius-site.js';
import { startSamba } from '../support/samba.js';
import { describeWith } from '../support/tools.js';

/** Provisioning takes long, so the suites below share one domain. */
let started;
function domain() {
  started ??= startSamba();
  return started;
}

describeWith(['samba'], 'Active Directory as the lookup of an upstream server that accepts anyone', () => {
  let mock;
  let site;

  beforeAll(async () => {
    mock = await mockUpstream((request) => request.reply('Access-Accept', [microsoft(26, Buffer.from('\x07S=proof'))]));
    site = await embedRadius({
      policy: { unenrolled: 'allow' },
      directories: { corp: (await domain()).directory(), nps: mock.directory({ lookup: 'corp' }) },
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

describeWith(['samba', 'ldapmodify'], 'Active Directory', () => {
  let samba;
  beforeAll(async () => {
    samba = await domain();
  });

  it('has a password changed in the portal, and reset only by an account with that right', async () => {
    const [changed, reset, answers] = ['Chänged-passw0rd', 'Rëset "passw0rd"', ['one', 'two', 'three']];
    const open = (account, more) =>
      openSite({
        directories: { corp: samba.directory({ bind_dn: account.dn, bind_password: account.password }) },
        recovery: { questions: ['First?', 'Second?', 'Third?'] },
        applications: { shop: {} },
        ...more,
      });
    const reading = await open(samba.reader);
    const user = { ...samba.users.carol, ...(await reading.enrol('carol')) };
    const { call } = await reading.portal(user);
    await call('PUT', '/recovery-answers', { answers, current: user.password });
    const change = async (password) =>
      (await call('PUT', '/password', { current: user.password, password })).json.detail;
    expect(await change(changed)).toContain('too new');
    await ldapmodify({
      ...{ url: samba.ldapsUrl, caFile: samba.caFile, dn: samba.admin.dn, password: samba.admin.password },
      stdin: `dn: ${samba.baseDn}\nchangetype: modify\nreplace: minPwdAge\nminPwdAge: 0\n`,
    });
    expect(await change('weak')).toContain('too simple');
    expect(await change(changed)).toBeUndefined();
    expect((await reading.shop.byCode({ ...user, password: changed })).status).toBe('accepted');

    async function resetAt(site) {
      const resets = resetsAt(site);
      const begun = (await resets.call('/answers', { username: 'CORP\\carol', answers })).json;
      return (await resets.setPassword((await resets.pass(begun.key, user.next())).key, reset)).status;
    }
    expect(await resetAt(reading)).toBe(400);
    expect((await reading.lastRecord()).hint).toContain('`bind_dn` needs the right to reset passwords');
    const writing = await open(samba.admin, { data_dir: reading.admin.config.data_dir });
    expect(await resetAt(writing)).toBe(200);
    expect((await writing.shop.byCode({ ...user, password: reset })).status).toBe('accepted');
  });
});
