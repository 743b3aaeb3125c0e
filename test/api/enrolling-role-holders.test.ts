import { beforeAll, expect, it } from 'vitest';
import { embedApi, ok } from '../support/api-site.js';
import { startGateway } from '../support/delivery.js';
import { pairDevice } from '../support/device.js';
import { waitFor } from '../support/process.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, entry, groupDn, reader } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const dnOf = (name) => `cn=${name},ou=people,${BASE_DN}`;
const change = (dn, how, attribute, value) =>
  `dn: ${dn}\nchangetype: modify\n${how}: ${attribute}\n${attribute}: ${value}\n`;

describeWith(['slapd'], 'a second factor for someone with a role', () => {
  let slapd;
  let gateway;
  let site;
  let root;
  beforeAll(async () => {
    [slapd, gateway] = await Promise.all([startSlapd(), startGateway()]);
    await slapd.modify(entry(groupDn('owners'), { objectClass: 'groupOfNames', cn: 'owners', member: reader.dn }));
    site = await embedApi({
      // The VPN's view of the directory does not show the group.
      directories: { corp: slapd.directory(), narrow: slapd.directory({ group_base_dn: `ou=people,${BASE_DN}` }) },
      console: { directory: 'corp', roles: [{ group: 'owners', role: 'owner' }] },
      portal: { directory: 'corp' },
      delivery: { sms: gateway.sms },
      applications: { vpn: { directory: 'narrow', policy: { unenrolled: 'enroll' } } },
    });
    root = await site.key(['admin']);
  });

  let hired = 0;
  async function hire(more) {
    const name = `person${++hired}`;
    const attributes = { objectClass: 'inetOrgPerson', cn: name, sn: name, uid: name, userPassword: 'password' };
    await slapd.modify(entry(dnOf(name), { ...attributes, ...more }));
    return name;
  }
  const withMobile = () => hire({ mobile: `+15555550${100 + hired}` });
  const byGroup = (name) => slapd.modify(change(groupDn('owners'), 'add', 'member', dnOf(name)));
  const byName = (name) => ok(root(`PUT /users/${name}/role`, { role: 'owner' }));
  const sendLink = (name) => root(`POST /users/${name}/enrollment-message`, { channel: 'sms' });
  const WAYS = [
    ['by group', byGroup],
    ['by name', byName],
  ];

  it.each(WAYS)('%s does not come from a link for the password alone', async (_, promote) => {
    const name = await hire();
    expect((await site.login(name, 'password')).reason).toBe('enroll_link_given');
    await promote(name);
    expect(await site.login(name, 'password')).toMatchObject({ reason: 'unenrolled', message: '' });
    expect((await site.lastRecord()).hint).toContain('has a role in the console');
  });

  it.each(WAYS)('%s is not a number that only the directory has', async (_, promote) => {
    const [other, name] = [await withMobile(), await withMobile()];
    await promote(name);
    expect((await site.login(other, 'password,sms')).code).toBe('Access-Challenge');
    expect(await site.login(name, 'password,sms')).toMatchObject({ code: 'Access-Reject', reason: 'unenrolled' });
    const atConsole = await site.withCookie()('POST /login', { username: name, field: 'password' });
    expect([atConsole.status, (await site.lastRecord()).reason]).toEqual([401, 'unenrolled']);
    expect((await sendLink(name)).text).toContain('a role in the console, and no pinned phone');

    await ok(root(`PATCH /users/${name}`, { phone: '+15555550999' }));
    expect((await site.login(name, 'password,sms')).code).toBe('Access-Challenge');
    expect(gateway.last().to).toBe('+15555550999');
  });

  it('does not come from a link that the password won before a group gave the role', async () => {
    const name = await hire();
    const [link] = /http\S+/.exec((await site.login(name, 'password')).message);
    await byGroup(name);
    await expect(pairDevice(link, { clock: site.clock })).rejects.toThrow('needs a link from an administrator');
    await pairDevice((await ok(root(`POST /users/${name}/enrollment-link`, {}))).url, { clock: site.clock });
    expect((await ok(root(`GET /users/${name}`))).factors).toContain('push');
  });

  it('does not come from the codes or the number of a record prepared under their next name', async () => {
    const name = await hire();
    const token = await site.enrol(name);
    await byGroup(name);
    const { codes } = await ok(root('POST /users/renamed/bypass-codes', {}));
    await ok(root('PATCH /users/renamed', { phone: '+15555550998' }));
    await slapd.modify(change(dnOf(name), 'replace', 'uid', 'renamed'));
    expect((await site.login('renamed', `password,${token.next()}`)).code).toBe('Access-Accept');
    expect((await ok(root('GET /log?reason=users_merged'))).items).toMatchObject([{ user: 'renamed' }]);
    expect((await site.login('renamed', `password,${codes[0]}`)).reason).toBe('wrong_code');
    expect((await site.login('renamed', 'password,sms')).code).toBe('Access-Reject');
  });

  it('comes from the later of two links whose sendings overlap', async () => {
    const name = await withMobile();
    const held = [];
    await gateway.whileAnswering(
      (_, response) => held.push(response),
      async () => {
        const sendings = [];
        for (const count of [1, 2]) {
          sendings.push(sendLink(name));
          await waitFor(() => held.length === count);
        }
        for (const [at, sending] of sendings.entries()) {
          held[at].writeHead(201).end('{}');
          await ok(sending);
        }
      },
    );
    await pairDevice(/http\S+#\w+/.exec(gateway.last().text)[0], { clock: site.clock });
    expect((await ok(root(`GET /users/${name}`))).factors).toContain('push');
  });
});
