import { readFileSync } from 'node:fs';
import { afterEach, beforeAll, expect, it } from 'vitest';
import { startEmergency, stopEmergency } from '../../src/admin/emergency.js';
import { exportTokens } from '../../src/admin/export-tokens.js';
import { addToken, removeToken } from '../../src/admin/tokens.js';
import { addUser, setUser } from '../../src/admin/users.js';
import { CSRF_HEADER } from '../../src/core/web-api.js';
import { PHONE } from '../support/browser.js';
import { startGateway } from '../support/delivery.js';
import { hotp, newSecret, totp } from '../support/otp.js';
import { wrongCode } from '../support/radius-site.js';
import { describeWith } from '../support/tools.js';
import { DESK, MARKUP, startConsoleSite } from './console-site.js';
import { press, review } from './site.js';

describeWith(['chromium', 'slapd', 'radclient'], 'the console in Chromium', () => {
  let web;
  let desk;
  let admin;
  beforeAll(async () => {
    web = await startConsoleSite();
    desk = await web.logIn(web.users.bob, await totp(web.secretOfBob));
    admin = await web.logIn(web.users.carol);
  });
  afterEach(() => expect(web.complaints).toEqual([]));

  const open = (page, route) => page.goto(`${web.origin}/console/#/${route}`);
  const follow = (page, name) => page.getByRole('link', { name, exact: true }).first().click();
  const see = (page, text) => page.getByText(text).first().waitFor();
  const buttonsOf = (page) => page.getByRole('main').getByRole('button').allInnerTexts();
  const dialogOf = (page) => page.getByRole('dialog');
  const choose = (name, content) =>
    admin.getByLabel('File').setInputFiles({ name, mimeType: 'text/plain', buffer: Buffer.from(content) });

  async function perform(page, label, verb = label, fields = {}) {
    await press(page, label);
    for (const [name, value] of Object.entries(fields)) await dialogOf(page).getByLabel(name).fill(value);
    await press(dialogOf(page), verb);
  }

  it('takes the help desk from a locked user to her login', async () => {
    const { alice } = web.users;
    const phone = await web.pairedPhone(alice);
    for (const code of [wrongCode(), wrongCode(), wrongCode(), 'push'])
      expect((await web.radius(alice, `${alice.password},${code}`)).code).toBe('Access-Reject');

    await desk.reload();
    await see(desk, 'The user is locked');
    await review(desk, 'console-overview');
    await follow(desk, 'Users');
    await see(desk, 'Grace Green');
    await review(desk, 'console-users');
    await desk.getByLabel('Search').pressSequentially('ali');
    await see(desk, /^1 shown/);
    await follow(desk, 'alice');
    await see(desk, 'Cannot log in until');
    await see(desk, 'The user is locked, by wrong codes');
    await see(desk, 'Fix: If it recurs, check');
    await review(desk, 'console-user');

    await perform(desk, 'Verify caller', 'Send push');
    const number = await dialogOf(desk).getByText(/^\d+$/).innerText();
    await review(desk, 'console-verification');
    await phone.getByLabel('The number from your login').fill(number);
    await press(phone, 'Approve');
    await see(desk, 'Verified: the caller holds the phone of alice.');
    await desk.keyboard.press('Escape');

    await perform(desk, 'Unlock');
    await see(desk, 'Nothing here stops a login.');
    const login = web.radius(alice);
    await press(phone, 'Approve');
    expect((await login).code).toBe('Access-Accept');
    await see(desk, 'second_factor_passed');
    await see(desk, 'by console:bob');

    await perform(desk, 'Verify caller', 'Send push');
    await press(phone, 'Deny');
    await see(desk, /Not verified.*denied/);
    await press(desk, 'Close');
    await desk.goBack();
    expect(await desk.getByLabel('Search').inputValue()).toBe('ali');
    await phone.close();
  });

  it('gives a link, a code and a token to someone who has no record', async () => {
    const { jürgen } = web.users;
    await open(desk, 'users?search=jürgen');
    await follow(desk, 'jürgen');
    await see(desk, 'In the directory, but with no record');
    await perform(desk, 'Enrolment link', 'Make link');
    expect(await dialogOf(desk).getByLabel('Link', { exact: true }).inputValue()).toContain(`${web.origin}/enroll`);
    await press(desk, 'Close');

    await perform(desk, 'Bypass code', 'Make code');
    const code = await dialogOf(desk)
      .getByText(/^[\d-]+$/)
      .innerText();
    expect((await web.radius(jürgen, `${jürgen.password},${code}`)).code).toBe('Access-Accept');
    await press(desk, 'Close');

    await perform(desk, 'Assign token', 'Assign', { Serial: 'HW-1003' });
    await see(desk, 'jürgen now has HW-1003.');
    await perform(desk, 'Take back');
    await see(desk, 'No token or device.');
  });

  it('resynchronises and removes a token, and resets a user', async () => {
    const { secret } = await web.asAdmin((one) => addToken(one, 'dave', { type: 'hotp' }));
    await open(desk, 'users/dave');
    await perform(desk, 'Resync', 'Resync', {
      'First code': await hotp(secret, 50),
      'Next code': await hotp(secret, 51),
    });
    await see(desk, /^Resynchronised/);
    await perform(desk, 'Remove');
    await see(desk, 'Has no token or device that can be used.');
    await perform(desk, 'Reset');
    await see(desk, 'Has no second factor yet.');
  });

  it('offers each role only what it may do', async () => {
    expect(await buttonsOf(desk)).not.toContain('Change status');
    await open(desk, 'users/bob');
    await see(desk, 'This is your own account.');
    expect(await buttonsOf(desk)).toEqual([]);
    await open(desk, 'users/carol');
    await perform(desk, 'Reset');
    await see(desk, 'carol has rights in the console that the caller lacks');
    await press(desk, 'Cancel');

    const reader = await web.logIn(web.users.erin);
    await see(reader, /^1 shown/);
    expect(await reader.getByRole('navigation').getByRole('link').allInnerTexts()).not.toContain('Overview');
    await follow(reader, 'bob');
    await see(reader, 'Nothing here stops a login.');
    expect(await buttonsOf(reader)).toEqual([]);

    await web.asAdmin((one) => setUser(one, 'erin', { status: 'disabled' }));
    await open(reader, 'log');
    await see(reader, 'Your session has ended.');
    await reader.close();
  });

  it("ends a user's sessions, and leaves their second factor", async () => {
    await open(admin, 'users/bob');
    await perform(admin, 'End sessions', 'End');
    await see(admin, 'sessions_revoked');
    await see(admin, 'Nothing here stops a login.');
    await open(desk, 'log');
    await see(desk, 'Your session has ended.');
  });

  it('imports tokens after a dry run, listing bad lines and asking for what is missing', async () => {
    await open(admin, 'tokens');
    await press(admin, 'Import');
    await choose('bad.csv', `serial,secret\nA1,${newSecret()}\nA2,not!a!secret\n`);
    await press(admin, 'Check the file');
    await see(admin, /^Line 3: /);
    await review(admin, 'console-import');

    await choose('legacy.csv', Buffer.from(`username,secret\njürgen,${newSecret()}\n`, 'latin1'));
    await press(admin, 'Check the file');
    await see(admin, /^Line 2: .*name its encoding/);
    await admin.getByText(/^Options/).click();
    await admin.getByLabel('Text encoding').fill('windows-1252');
    await press(admin, 'Check the file');
    await see(admin, 'Nothing is imported yet.');

    await choose('unclear.csv', `serial,secret\nA1,${'ABCDEF23'.repeat(5)}\n`);
    await press(admin, 'Check the file');
    await admin.getByLabel('The secrets are in').selectOption('hex');
    await press(admin, 'Check the file');
    await see(admin, 'Nothing is imported yet.');

    const passphrase = 'a long enough passphrase';
    const { pskc } = await web.asAdmin(async (one) => {
      const exported = await exportTokens(one, { passphrase, serials: ['HW-1004'] });
      await removeToken(one, 'HW-1004');
      return exported;
    });
    await choose('tokens.pskc', pskc);
    await press(admin, 'Check the file');
    await see(admin, 'encrypted with a passphrase. Fill in the option below.');
    await review(admin, 'console-import-options');
    await admin.getByLabel('Passphrase').fill(passphrase);
    await press(admin, 'Check the file');
    await press(admin, 'Import 1 token');
    await see(admin, 'Imported 1 token.');
    await see(admin, 'HW-1004');
    await review(admin, 'console-tokens');
  });

  it('lets an administrator edit stored applications, and not those of the file', async () => {
    await open(admin, 'applications');
    await perform(admin, 'Add application', 'Add', { Name: 'shop', Settings: '{"api": {}, "mode": "wrong"}' });
    await see(dialogOf(admin), /^mode: /);
    await dialogOf(admin).getByLabel('Settings').fill('{"api": {}}');
    await press(admin, 'Add');
    await perform(admin, 'Edit', 'Save', { Settings: '{"api": {}, "allow_groups": ["vpn"]}' });
    await expect.poll(() => admin.getByRole('region', { name: 'shop' }).textContent()).toContain('allow_groups');
    expect(await buttonsOf(admin)).toEqual(['Add application', 'Edit', 'Remove']);
    await review(admin, 'console-applications');
  });

  it('follows the cursor through an empty page', async () => {
    const empty = { items: [], next_cursor: Buffer.from('"f"').toString('base64url') };
    await admin.route('**/api/users?*', (route) => route.fulfill({ json: empty }), { times: 1 });
    await open(admin, 'users');
    await see(admin, 'Grace Green');
    expect(await admin.getByRole('link', { name: 'alice' }).count()).toBe(0);
  });

  it('shows markup in a name as text on every page, at a desk and on a phone, with no error', async () => {
    await open(admin, 'log');
    await see(admin, '50 shown.');
    await review(admin, 'console-log');
    await web.asAdmin(async (one) => {
      await addUser(one, MARKUP, { displayName: MARKUP });
      await addToken(one, MARKUP, {});
      await startEmergency(one, { until: '1h', reason: MARKUP, application: 'wiki' });
    });
    const noteError = (line) => line.type() === 'error' && web.complaints.push(line.text());
    admin.on('console', noteError);
    await follow(admin, MARKUP);
    await press(admin, 'Change status');
    await dialogOf(admin).getByRole('combobox').selectOption('bypass');
    await press(admin, 'Change');
    await see(admin, 'Logs in with a password alone');

    const name = encodeURIComponent(MARKUP);
    const pages = {
      overview: 'Silent',
      users: 'Bypass',
      [`users/${name}`]: 'token_added',
      'tokens?kind=any': MARKUP,
      applications: 'In the file, read-only',
      [`log?user=${name}`]: 'token_added',
    };
    for (const [index, [route, text]] of Object.entries(pages).entries()) {
      await open(admin, route);
      await admin.getByRole('main').getByText(text).filter({ visible: true }).last().waitFor();
      await see(admin, /^Emergency: a password alone opens wiki .*<img>/);
      expect(await admin.locator('main :is(img, b)').count()).toBe(0);
      for (const [size, { viewport }] of Object.entries({ phone: PHONE, desk: DESK })) {
        await admin.setViewportSize(viewport);
        await review(admin, `console-markup-${index}-${size}`);
      }
    }

    const [download] = await Promise.all([admin.waitForEvent('download'), press(admin, 'Export CSV')]);
    const lines = readFileSync(await download.path(), 'utf8')
      .trim()
      .split('\n');
    expect(lines.slice(1).map((line) => line.includes(`"'+<img`))).toEqual([true, true, true, true]);
    admin.off('console', noteError);
    await web.asAdmin((one) => stopEmergency(one));
  });

  it('keeps to the chosen realm, and sends a link and grants a fallback there', async () => {
    const gateway = await startGateway();
    await web.addRealm('partners', { delivery: { sms: gateway.sms } });
    const phone = '+15555550100';
    await web.asAdmin((one) => addUser({ ...one, realm: 'partners' }, 'alice', { phone }));
    await open(admin, 'users');
    await admin.reload();
    await admin.getByLabel('Realm').selectOption('partners');
    await see(admin, /^1 shown/);
    await follow(admin, 'alice');
    await see(admin, 'Has no second factor yet.');

    await press(admin, 'Enrolment link');
    await admin.getByLabel('Delivery').selectOption('email');
    await press(admin, 'Make link');
    await see(admin, 'no way to send by email');
    await admin.getByLabel('Delivery').selectOption('sms');
    await press(admin, 'Make link');
    await see(admin, `Sent the link to ${phone}.`);
    expect(gateway.sentTo(phone)[0].text).toContain(`${web.origin}/enroll`);

    await perform(admin, 'Fallback', 'Allow');
    await see(admin, 'Fallback by text message');
    await perform(admin, 'Fallback', 'Allow', { 'Number or address': '+15555550111' });
    await see(admin, 'Codes now go to +15555550111.');
  });

  it('logs out', async () => {
    await press(admin, 'Log out');
    await see(admin, 'You have logged out.');
    await review(admin, 'console-login');
    const headers = { [CSRF_HEADER]: '1' };
    const status = (init) => fetch('/console/api/caller', init).then((response) => response.status);
    expect(await admin.evaluate(status, { headers })).toBe(401);
  });
});
