import { beforeAll, expect, it } from 'vitest';
import { element, integer, octets } from '../../src/wire/ldap/ber.js';
import { Op } from '../../src/wire/ldap/protocol.js';
import { ldapcompare, ldapmodify, ldappasswd, ldapsearch, ldapwhoami } from '../support/clients.js';
import { connectLdap } from '../support/ldap-client.js';
import { allPages, replace, search, sequence } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { startSlapd } from '../support/slapd.js';
import { admin, BASE_DN, entry, reader, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob } = users;
const ELSEWHERE = `ou=elsewhere,${BASE_DN}`;

describeWith(['slapd', 'ldapcompare', 'ldappasswd'], 'operations relayed to slapd', () => {
  let slapd;
  let proxy;
  let asAdmin;

  beforeAll(async () => {
    const referral = { objectClass: ['referral', 'extensibleObject'], ou: 'elsewhere', ref: 'ldap://127.0.0.1:1/o=x' };
    slapd = await startSlapd({ bulkUsers: 2500, extraLdif: entry(ELSEWHERE, referral) });
    const service_accounts = [reader.dn, admin.dn];
    proxy = await startProxy({
      directories: { corp: slapd.directory() },
      applications: { main: { ldap: { service_accounts } }, strip: { ldap: { service_accounts, referrals: 'strip' } } },
      enrolled: ['alice', 'bob'],
    });
    asAdmin = { url: proxy.urls.main, ...admin };
  });

  const as = (user) => ({ url: proxy.urls.main, dn: user.dn, password: proxy.field(user) });
  const read = (dn, ...attributes) => ldapsearch({ url: slapd.url, ...admin }, '-b', dn, '-s', 'base', ...attributes);

  async function direct() {
    const client = await connectLdap(slapd.url);
    await client.bind(reader.dn, reader.password);
    return client;
  }

  it('gives 2,500 entries in pages of 500 as the same bytes, cookies included', async () => {
    const query = [500, `ou=people,${BASE_DN}`, '(sn=U)', { attributes: ['*', '+'] }];
    const relayed = await allPages(await proxy.connectAs(reader), ...query);
    const expected = await allPages(await direct(), ...query);
    expect(relayed.map(({ entries }) => entries.length)).toEqual([500, 500, 500, 500, 500]);
    expect(relayed.map(({ bytes }, index) => bytes.equals(expected[index].bytes))).toEqual(Array(5).fill(true));
  });

  it('adds, modifies, renames and deletes', async () => {
    const [before, after] = [`cn=before,${BASE_DN}`, `cn=after,${BASE_DN}`];
    const stdin = [
      `dn: ${before}\nchangetype: add\nobjectClass: person\ncn: before\nsn: one\n`,
      `dn: ${before}\nchangetype: modify\nreplace: sn\nsn: two\n`,
      `dn: ${before}\nchangetype: modrdn\nnewrdn: cn=after\ndeleteoldrdn: 1\n`,
    ].join('\n');
    expect(await ldapmodify({ ...asAdmin, stdin })).toMatchObject({ status: 0 });
    expect((await read(after, 'sn')).stdout).toContain('sn: two');
    expect(await ldapmodify({ ...asAdmin, stdin: `dn: ${after}\nchangetype: delete\n` })).toMatchObject({ status: 0 });
    expect(await read(after)).toMatchObject({ status: 32 });
  });

  it('carries a binary value of 1 MiB both ways', async () => {
    const photo = Buffer.alloc(2 ** 20, Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)));
    const client = await proxy.connectAs(admin);
    expect(await client.request(replace(alice.dn, 'jpegPhoto', photo))).toMatchObject({ code: 0 });
    expect((await client.search(alice.dn)).entries[0].values('jpegPhoto')[0].equals(photo)).toBe(true);
  });

  it("gives a user their own rights, and not the look-up account's or more", async () => {
    const client = await proxy.connectAs(alice);
    const { entries } = await client.search(BASE_DN, '(|(uid=alice)(uid=bob))', { attributes: ['userPassword'] });
    expect(entries.map((one) => one.texts('userPassword'))).toEqual([[alice.password], []]);
    expect(await client.request(replace(bob.dn, 'sn', 'x'))).toMatchObject({ code: 50, diagnostic: '' });
  });

  it('compares', async () => {
    expect(await ldapcompare(as(alice), bob.dn, 'sn:bob')).toMatchObject({ status: 6 });
    expect(await ldapcompare(as(alice), bob.dn, 'sn:other')).toMatchObject({ status: 5 });
  });

  it('lets a user who has passed both factors change their password', async () => {
    expect(await ldappasswd(as(bob), '-a', bob.password, '-s', 'changed')).toMatchObject({ status: 0 });
    expect(await ldapwhoami(as({ ...bob, password: 'changed' }))).toMatchObject({ status: 0 });
  });

  it('relays controls, with their criticality', async () => {
    const find = (...options) => ldapsearch(asAdmin, '-b', bob.dn, '-s', 'base', ...options, 'sn');
    expect(await find('-e', '!assert=(sn=bob)')).toMatchObject({ status: 0 });
    expect(await find('-e', '!assert=(sn=other)')).toMatchObject({ status: 122 });
    expect(await find('-E', '!mv=(sn=bob)')).toMatchObject({ status: 0, stdout: expect.stringContaining('sn: bob') });
    expect(await find('-e', '1.2.3.4')).toMatchObject({ status: 0 });
    expect(await find('-e', '!1.2.3.4')).toMatchObject({ status: 12 });
  });

  it('relays Cancel', async () => {
    const client = await proxy.connectAs(reader);
    const cancel = element(Op.ExtendedRequest, octets('1.3.6.1.1.8', 0x80), octets(sequence(integer(99)), 0x81));
    expect(await client.request(cancel)).toMatchObject({ code: 119 });
  });

  it('gives each of many pipelined searches its own answer', async () => {
    const client = await proxy.connectAs(reader);
    const names = Array.from({ length: 200 }, (_, index) => `user${index}`);
    const frames = names.map((name) => client.frame(search(`uid=${name},ou=people,${BASE_DN}`)));
    const answers = await Promise.all(client.pipeline(...frames));
    expect(answers.map(({ entries }) => entries[0].text('uid'))).toEqual(names);
  });

  it('relays references and referrals as they are', async () => {
    const [relayed, expected] = [await proxy.connectAs(reader), await direct()];
    for (const client of [relayed, expected]) {
      expect((await client.search(BASE_DN, '(uid=bob)')).references).toHaveLength(1);
      expect(await client.search(ELSEWHERE)).toMatchObject({ code: 10 });
    }
    expect(relayed.received).toEqual(expected.received);
  });

  it('strips both under referrals: strip', async () => {
    const client = await proxy.connectAs(reader, 'strip');
    expect(await client.search(BASE_DN, '(uid=bob)')).toMatchObject({ entries: [{ dn: bob.dn }], references: [] });
    const answer = await client.search(ELSEWHERE);
    expect(answer.code).toBe(32);
    expect(answer.bytes.includes('ldap://')).toBe(false);
  });
});
