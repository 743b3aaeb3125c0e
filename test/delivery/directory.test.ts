import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { grantFallback } from '../../src/admin/fallback.js';
import { setPin } from '../../src/admin/pins.js';
import { sendEnrolmentLink, sendEnrolmentLinks } from '../../src/admin/send-enrolment.js';
import { setUser, showUser } from '../../src/admin/users.js';
import { HOUR, MINUTE } from '../../src/core/clock.js';
import { collect } from '../support/admin.js';
import { codeIn, startGateway, startSmtp } from '../support/delivery.js';
import { pairDevice } from '../support/device.js';
import { connectLdap } from '../support/ldap-client.js';
import { freePort, waitFor } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { entry, groupDn } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';
import { addPerson, germanFile, newNumber } from './site.js';

const PASSED = 'second_factor_passed';
const HELP_DESK = '+15555559999';

describeWith(['slapd', 'aiosmtpd'], 'messages to people in a directory', () => {
  let site;
  let slapd;
  let smtp;
  let gateway;
  let ldapUrl;
  beforeAll(async () => {
    [slapd, smtp, gateway] = await Promise.all([startSlapd(), startSmtp(), startGateway()]);
    ldapUrl = `ldap://127.0.0.1:${await freePort()}`;
    site = await embedPush({
      listen: [ldapUrl],
      time_zone: 'Europe/Berlin',
      directories: { main: slapd.directory() },
      delivery: { mail: smtp.startTls, sms: gateway.sms, notify: [HELP_DESK], messages: { 'de-DE': germanFile() } },
      applications: {
        vpn: { ldap: { clients: ['127.0.0.1'] }, policy: { lockout: { failures: 2, permanent_after: 3 } } },
        swivel: { pin: 'positional', ldap: { clients: ['127.0.0.2'] } },
        mailing: { policy: { factors: ['email'] } },
      },
    });
  });

  const newPerson = (attributes) => addPerson({ site, slapd, gateway }, attributes);

  async function bind({ dn, password }, answer, source) {
    const { code } = await (await connectLdap(ldapUrl, { source })).bind(dn, `${password}${answer && `,${answer}`}`);
    return [code, (await site.lastRecord()).reason];
  }

  describe('a login', () => {
    it('takes one LDAP bind to ask for a code, and one to give it', async () => {
      const person = await newPerson();
      expect(await bind({ ...person, password: 'wrong' }, 'sms')).toEqual([49, 'wrong_password']);
      expect(await bind(person, '')).toEqual([49, 'factor_required']);
      expect(gateway.sentTo(person.mobile)).toEqual([]);
      expect(await bind(person, 'sms')).toEqual([49, 'code_sent']);
      expect(await bind(person, gateway.lastCode())).toEqual([0, PASSED]);
      expect(await bind(person, gateway.lastCode())).toEqual([49, 'code_replayed']);
    });

    it('takes a positional PIN over LDAP', async () => {
      const person = await newPerson();
      await setPin(site.admin, person.name, { pin: '90210473' });
      expect(await bind(person, 'sms', '127.0.0.2')).toEqual([49, 'code_sent']);
      const picked = [8, 9, 1, 0, 9, 3, 6, 2].map((index) => gateway.lastCode()[index]).join('');
      expect(await bind(person, picked, '127.0.0.2')).toEqual([0, PASSED]);
    });

    it('gets a mailed code only where policy names email', async () => {
      const person = await newPerson();
      expect((await person.login('email')).hint).toContain('Policy does not count email');
      const options = { application: 'mailing' };
      const { message, state } = await site.login(person.name, person.password, options);
      expect(message).toBe('A code was sent to m***@example.org. Enter it: ');
      const mail = await smtp.take();
      expect(mail).toMatchObject({ recipients: [person.mail], isEncrypted: true });
      expect(await site.reason(person.name, codeIn(mail), { ...options, state })).toBe(PASSED);
    });

    it.each([
      ['da, de-AT;q=0.8', 'de-DE', 'ist Ihr Code für vpn'],
      ['de', 'de-DE', 'ist Ihr Code'],
      ['en-GB, de', 'en', 'is your Sallyport code'],
      ['"}<', 'en', 'is your Sallyport code'],
    ])('is written for the preferredLanguage %s in %s', async (preferredLanguage, language, words) => {
      await (await newPerson({ preferredLanguage })).textedAt();
      expect(gateway.last()).toMatchObject({ language, text: expect.stringContaining(words) });
    });
  });

  describe('an address', () => {
    it('is pinned at first use, and then moved only by an administrator', async () => {
      const person = await newPerson();
      expect(await person.textedAt()).toBe(person.mobile);
      await person.change('mobile', newNumber());
      expect(await person.textedAt()).toBe(person.mobile);
      expect(await person.tries(gateway.lastCode())).toBe(PASSED);
      expect(await person.textedAt()).toBe(person.mobile);
      const phone = newNumber();
      await setUser(site.admin, person.name, { phone });
      expect(await person.textedAt()).toBe(phone);
    });

    it('of another kind is not taken on trust once one is pinned', async () => {
      const person = await newPerson();
      await person.textedAt();
      expect(await person.tries('email', { application: 'mailing' })).toBe('unenrolled');
    });

    it("is not taken from an enrolled user's entry on the password alone", async () => {
      const person = await newPerson();
      const token = await site.enrol(person.name);
      expect((await person.login('sms')).hint).toContain('`trust_addresses`');
      expect(gateway.sentTo(person.mobile)).toEqual([]);
      expect(await person.tries(token.next())).toBe(PASSED);
      expect(await person.tries('sms')).toBe('factor_unavailable');
    });

    it("that was added to an enrolled user's entry is not pinned by their next login", async () => {
      const person = await newPerson({ mobile: [] });
      const token = await site.enrol(person.name);
      await person.tries(token.next());
      await person.change('mobile', newNumber());
      await person.tries(token.next());
      expect(await person.tries('sms')).toBe('factor_unavailable');
    });

    it('is not pinned if the user was enrolled while the first code was on its way', async () => {
      const person = await newPerson();
      const meanwhile = (_, response) => site.enrol(person.name).then(() => response.end());
      expect(await gateway.whileAnswering(meanwhile, () => person.tries('sms'))).toBe('challenge_invalid');
      expect((await showUser(site.admin, person.name)).code_phone).toBeNull();
    });

    it('that lists two mailboxes gets nothing', async () => {
      const person = await newPerson({ mail: 'one@example.org, two@example.org', mobile: [] });
      expect(await person.tries('email', { application: 'mailing' })).toBe('unenrolled');
    });

    it('is pinned for a fallback with a warning', async () => {
      const person = await newPerson();
      await site.enrol(person.name);
      const { warning } = await grantFallback(site.admin, person.name, { channel: 'sms', until: '1h' });
      expect(warning).toContain(`${person.mobile} comes from the directory`);
      expect(await person.textedAt()).toBe(person.mobile);
    });
  });

  describe('the portal', () => {
    async function openPortal() {
      const person = await newPerson();
      await setUser(site.admin, person.name, { phone: person.mobile });
      const { call } = await site.portal(person, (await site.enrol(person.name)).next());
      async function offer(address, kind = 'phone') {
        const { json } = await call('POST', '/address-offers', { kind, address });
        return { ...json, code: kind === 'phone' ? gateway.lastCode() : codeIn(await smtp.take()) };
      }
      return { person, call, offer, confirm: async (proof) => (await call('PUT', '/address', proof)).text };
    }

    it('changes an address for the code that went there, once', async () => {
      const { person, offer, confirm } = await openPortal();
      const [first, second] = [newNumber(), newNumber()];
      const proof = await offer(first);
      expect(gateway.last().to).toBe(first);
      expect(await person.textedAt()).toBe(person.mobile);
      const earlier = gateway.lastCode();
      expect(await confirm({ ...proof, code: wrongCode() })).toContain('not right');
      expect(await confirm(proof)).toBe('{}');
      expect(await person.tries(earlier)).toBe('wrong_code');
      expect(await confirm(await offer(second))).toBe('{}');
      expect(await confirm(proof)).toContain('expired');
      expect(await person.textedAt()).toBe(second);
      expect(await confirm(await offer('home@example.org', 'email'))).toBe('{}');
      expect((await showUser(site.admin, person.name)).code_email).toBe('home@example.org');
    });

    it("refuses an offer that is old, made up or someone else's, and the eleventh guess", async () => {
      const [own, other] = [await openPortal(), await openPortal()];
      const old = await own.offer(newNumber());
      expect(await other.confirm(old)).toContain('expired');
      expect(await other.confirm({ offer: 'AAAA', code: '123456' })).toContain('expired');
      site.advance(5 * MINUTE);
      expect(await own.confirm(old)).toContain('expired');
      const proof = await own.offer(newNumber());
      const guesses = await Promise.all(Array.from({ length: 12 }, () => own.confirm({ ...proof, code: wrongCode() })));
      expect(guesses.filter((text) => text.includes('not right'))).toHaveLength(9);
      expect(await own.confirm(proof)).toContain('Too many tries');
    });

    it('sends nothing without a session or to what is no address, and hides why a gateway failed', async () => {
      const { person, call } = await openPortal();
      const body = { kind: 'phone', address: newNumber() };
      expect((await site.page('/portal/api/address-offers', { body })).status).toBe(401);
      expect((await call('POST', '/address-offers', { ...body, address: '555' })).text).toContain('country code');
      expect(gateway.sentTo(body.address)).toEqual([]);
      const refuse = (_, response) => response.writeHead(402).end('Out of credit');
      const { text } = await gateway.whileAnswering(refuse, () => call('POST', '/address-offers', body));
      expect(text).toContain('could not be sent');
      expect(text).not.toContain('credit');
      expect((await site.records(person)).at(-1).hint).toContain('Out of credit');
    });
  });

  describe('an enrolment link', () => {
    const order = { channel: 'email', valid: '3d' };
    const linkIn = ({ text }) => /http\S+/.exec(text)[0];
    const group = (cn, member) => slapd.modify(entry(groupDn(cn), { objectClass: 'groupOfNames', cn, member }));
    const resultsOf = async (name, more) =>
      (await collect(sendEnrolmentLinks(site.admin, name, { ...order, ...more }))).map(
        ({ result, to, cause }) => `${result}: ${cause ?? to}`,
      );

    it('works when it has been texted', async () => {
      const person = await newPerson();
      await sendEnrolmentLink(site.admin, person.name, { ...order, channel: 'sms' });
      await pairDevice(linkIn(gateway.sentTo(person.mobile)[0]), { clock: site.clock });
      expect((await showUser(site.admin, person.name)).tokens).toMatchObject([{ type: 'push' }]);
    });

    it('goes to an enrolled user only at a pinned address', async () => {
      const person = await newPerson();
      await site.enrol(person.name);
      expect((await sendEnrolmentLink(site.admin, person.name, order)).cause).toContain('no pinned email');
      await setUser(site.admin, person.name, { email: 'checked@example.org' });
      await sendEnrolmentLink(site.admin, person.name, order);
      expect((await smtp.take()).recipients).toEqual(['checked@example.org']);
    });

    it("goes to no address of the directory's once a pinned number or a bypass code protects the user", async () => {
      const [texted, excused] = [await newPerson(), await newPerson()];
      await setUser(site.admin, texted.name, { phone: texted.mobile });
      await createBypassCodes(site.admin, excused.name, { count: 1, uses: 1, valid: '1d' });
      for (const { name } of [texted, excused])
        expect((await sendEnrolmentLink(site.admin, name, { ...order, dryRun: true })).cause).toContain(
          'no pinned email',
        );
    });

    it('ends the earlier ones only once it has been sent', async () => {
      const person = await newPerson();
      const earlier = await site.link(person);
      const statusOf = async (link) =>
        (await site.page('/enroll/api/invitation', { body: { key: new URL(link).hash.slice(1) } })).status;
      const send = () => sendEnrolmentLink(site.admin, person.name, { ...order, channel: 'sms' });
      const refuse = (_, response) => response.writeHead(503).end();
      expect((await gateway.whileAnswering(refuse, send)).cause).toContain('answered 503');
      expect(await statusOf(earlier)).toBe(200);
      await send();
      expect([await statusOf(earlier), await statusOf(linkIn(gateway.last()))]).toEqual([404, 200]);
    });

    it('goes to each member of a group and its subgroups who needs one', async () => {
      const people = [];
      for (const attributes of [{}, {}, {}, { mail: [] }, {}]) people.push(await newPerson(attributes));
      const [nested, enrolled, disabled, mailless] = people;
      await site.enrol(enrolled.name);
      await setUser(site.admin, disabled.name, { status: 'disabled' });
      await group('inner', nested.dn);
      await group('outer', [groupDn('inner'), enrolled.dn, disabled.dn, mailless.dn]);
      const rest = ['skipped: already enrolled', 'skipped: user_disabled', 'failed: no email is known'];

      expect(await resultsOf('outer', { dryRun: true })).toEqual([`would_send: ${nested.mail}`, ...rest]);
      expect(await site.records(nested)).toEqual([]);
      expect(await resultsOf('outer')).toEqual([`sent: ${nested.mail}`, ...rest]);
      const mail = await smtp.take();
      expect(mail).toMatchObject({ recipients: [nested.mail], text: expect.stringContaining('(Europe/Berlin)') });
      await pairDevice(linkIn(mail), { clock: site.clock });
      expect((await resultsOf('outer'))[0]).toBe('skipped: already enrolled');
      await expect(resultsOf('outre')).rejects.toThrow('is a member of "outre"');
    });

    it('is not tried for the rest of a group after five failures, whose causes hold no link', async () => {
      const members = [];
      for (let count = 0; count < 6; count++) members.push((await newPerson()).dn);
      await group('unlucky', members);
      const refuse = ({ body }, response) => response.writeHead(500).end(body.replaceAll('/', '\\/'));
      const results = await gateway.whileAnswering(refuse, () => resultsOf('unlucky', { channel: 'sms' }));
      expect(results).toEqual([
        ...Array(5).fill(expect.stringMatching(/^failed: .*answered 500.*#\(masked\)"/)),
        'failed: not tried, after 5 failures in a row',
      ]);
    });
  });

  describe('a notice', () => {
    const toHelpDesk = ({ name }, words) =>
      waitFor(() => gateway.sentTo(HELP_DESK).find(({ text }) => text.includes(`${name} ${words}`)));

    it("of a lockout goes to the user's pinned address in their language, and to the help desk", async () => {
      const person = await newPerson({ preferredLanguage: 'de' });
      await site.enrol(person.name);
      await setUser(site.admin, person.name, { email: person.mail });
      await person.change('mail', 'elsewhere@example.org');
      const attributes = [['Calling-Station-Id', 'a"\r\nBcc: b@example.org']];
      for (let count = 0; count < 2; count++) await person.tries(wrongCode(), { attributes });
      expect(await smtp.take()).toMatchObject({ recipients: [person.mail], subject: `${person.name} ist gesperrt` });
      expect((await toHelpDesk(person, 'is locked until 2030')).language).toBe('en');

      site.advance(HOUR);
      await person.tries(wrongCode());
      expect((await smtp.take()).text).toContain('until the help desk unlocks it');
      await toHelpDesk(person, 'is locked until the help desk');
    });

    it('of a reported push goes to both, and a failure to send it is logged', async () => {
      const person = await newPerson();
      const user = { ...person, device: await site.pair(person) };
      const refuse = (_, response) => response.writeHead(503).end();
      await gateway.whileAnswering(refuse, async () => {
        expect(await site.answered(user, 'fraud')).toBe('Access-Reject push_fraud');
        expect((await site.waitForLog(({ msg }) => msg === 'a notice was not sent')).cause).toContain('answered 503');
      });
      await toHelpDesk(person, 'reported a login to vpn from 198.51.100.7');
      expect(await smtp.take()).toMatchObject({
        recipients: [person.mail],
        subject: `Sallyport: ${person.name} reported a login`,
      });
    });
  });
});
