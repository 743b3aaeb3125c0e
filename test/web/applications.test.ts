import { afterEach, beforeAll, describe, expect, it } from 'vitest';
import { setRole } from '../../src/admin/roles.js';
import { setUser } from '../../src/admin/users.js';
import { qrImage } from '../../src/gateways/http/qr-image.js';
import { ACCEPTED } from '../support/push-site.js';
import { describeWith } from '../support/tools.js';
import { addAuthenticator, decodeQr, QUESTIONS, startApplicationSite } from './application-site.js';
import { press, review } from './site.js';

const PAYMENT = { Payee: 'Müller & Söhne', Amount: '1 200.50 EUR' };

describeWith(['chromium', 'aiosmtpd'], 'passkeys, approvals and recovery in Chromium', () => {
  let web;
  let user;
  let phone;
  let computer;
  beforeAll(async () => {
    web = await startApplicationSite();
    user = await web.newUser({ token: false });
    phone = await web.pairPhone(await web.newPage(), user);
    await phone.context().grantPermissions(['camera']);
    computer = await web.newPage();
  });
  afterEach(() => expect(web.complaints).toEqual([]));

  const heading = (page, name) => page.getByRole('heading', { name }).waitFor();
  const alert = (page, text) => page.getByRole('alert').getByText(text).waitFor();
  const startLogin = ({ name, password }, more) => web.api('/logins', { username: name, password, ...more });
  const resultOf = ({ id }) => web.api(`/logins/${id}?wait=10`);
  const shownDetails = () => phone.locator('.signed > *').allInnerTexts();

  async function fill(page, fields) {
    for (const [label, value] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(value);
  }

  async function givePassword(page, { name, password }, path = '/portal/') {
    await page.context().clearCookies();
    await page.goto(web.origin + path);
    await fill(page, { 'User name': name, Password: password });
    await press(page, 'Continue');
  }

  describe('a passkey', () => {
    let holder;
    let page;
    let authenticator;
    beforeAll(async () => {
      holder = await web.newUser({ token: false });
      page = await web.newPage();
      authenticator = await addAuthenticator(page);
      await page.goto(await web.link(holder));
      await heading(page, 'Use a passkey');
      await review(page, 'enroll-passkey');
      await press(page, 'Use a passkey or security key');
      await page.getByText('Your passkey now works').waitFor();
    });

    it('logs in to the portal, asked for at once if it is the only factor', async () => {
      await givePassword(page, holder);
      await heading(page, `Second factors of ${holder.name}`);
      expect((await web.records(holder)).at(-1)).toMatchObject({ result: 'accepted', factor: 'passkey' });
    });

    it('logs in to the console, but only someone who has a role', async () => {
      await givePassword(page, holder, '/console/');
      await alert(page, 'did not work');
      expect((await web.reasons(holder)).at(-1)).toBe('no_role');

      await setRole(web.admin, holder.name, { role: 'read-only' });
      await press(page, 'Continue');
      await heading(page, 'Overview');
      expect((await web.records(holder)).at(-1)).toMatchObject({
        application: 'Sallyport (console)',
        result: 'accepted',
        factor: 'passkey',
      });
    });

    it("logs in through the API from the application's page, and from no other", async () => {
      async function signAt(url) {
        await page.goto(url);
        const { id, passkey: options } = await startLogin(holder);
        const passkey = await page.evaluate(async (json) => {
          const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(json);
          return (await navigator.credentials.get({ publicKey })).toJSON();
        }, options);
        return web.api(`/logins/${id}`, { passkey });
      }
      expect(await signAt(web.shopOrigin)).toMatchObject({ status: 'accepted', ticket: expect.any(String) });
      expect((await signAt(`${web.origin}/portal/`)).status).toBe('denied');
      expect((await web.reasons(holder)).at(-1)).toBe('proof_invalid');
    });

    it('approves a push under user_verification only once it has verified the user', async () => {
      await web.pairPhone(page, holder);
      const login = await web.begin(holder, { application: 'vault' });

      await authenticator('setResponseOverrideBits', { isBadUV: true });
      await press(page, 'Approve');
      await alert(page, 'must be approved with one of your passkeys');
      await review(page, 'app-passkey-refused');
      expect((await web.reasons(holder)).at(-1)).toBe('push_sent');

      await authenticator('setResponseOverrideBits', {});
      await press(page, 'Approve');
      expect(await login.end()).toBe(ACCEPTED);
    });

    it('is offered in the portal beside other factors, and can be tried again', async () => {
      await givePassword(page, holder);
      await authenticator('setResponseOverrideBits', { isBogusSignature: true });
      await press(page, 'Use a passkey or security key');
      await alert(page, 'That passkey was not accepted');
      await review(page, 'portal-passkey');
      await authenticator('setResponseOverrideBits', {});
      await press(page, 'Use a passkey or security key');
      await heading(page, `Second factors of ${holder.name}`);
    });

    it('says so when the fingerprint is not recognised, and the login can still be denied', async () => {
      await page.goto(`${web.origin}/app/`);
      const login = await web.begin(holder, { application: 'vault' });
      await authenticator('setUserVerified', { isUserVerified: false });
      await press(page, 'Approve');
      await alert(page, 'No passkey was used');
      await press(page, 'Deny');
      expect(await login.end()).toBe('Access-Reject push_denied');
    });
  });

  it('shows details exactly, with markup as text, and the approval gives a proof of them', async () => {
    const details = { ...PAYMENT, '<b>Note</b>': '<img src=x onerror=alert(1)>  &amp;', Fee: 0, Urgent: false };
    const login = await startLogin(user, { details });
    await heading(phone, 'Do you approve this for shop?');
    expect(await shownDetails()).toEqual(Object.entries(details).flat().map(String));
    expect(await phone.locator('main').locator('img, b').count()).toBe(0);
    await review(phone, 'app-details');
    await press(phone, 'Approve');
    const { proof } = await resultOf(login);
    expect(await web.api('/proofs/check', { proof, details })).toMatchObject({ valid: true });
  });

  describe('an offline code', () => {
    const linkTo = (display) => `${web.origin}/app/#sign=${Buffer.from(JSON.stringify(display)).toString('base64url')}`;

    it("is made with no network, by the app's own camera, after the details have been shown", async () => {
      const login = await startLogin(user, { details: PAYMENT, factor: 'offline' });
      web.holdToCamera(await web.onScreen(login.scan_qr));
      await phone.evaluate(() => navigator.serviceWorker.ready);
      await phone.context().setOffline(true);
      await phone.reload();
      await phone.getByText('No connection').waitFor();
      await press(phone, 'Scan a code');
      await phone.getByText('only as honest as the screen').waitFor();
      expect(await shownDetails()).toEqual(Object.entries(PAYMENT).flat());
      const digits = phone.getByText(/^\d{4} \d{4}$/);
      expect(await digits.count()).toBe(0);
      await review(phone, 'app-offline-details');
      await press(phone, 'Show the code');
      const code = await digits.innerText();
      await review(phone, 'app-offline-code');
      await press(phone, 'Done');
      await phone.context().setOffline(false);

      const { proof } = await web.api(`/logins/${login.id}`, { code });
      expect(await web.api('/proofs/check', { proof, details: PAYMENT })).toMatchObject({ valid: true });
    });

    it("is refused for an expired, malformed or other user's request, and is useless for an altered one", async () => {
      const login = await startLogin(user, { details: PAYMENT, factor: 'offline' });
      const display = JSON.parse(Buffer.from(login.scan.split('=')[1], 'base64url'));
      for (const [change, words] of [
        [{ expires: new Date(web.clock() - 5000).toISOString() }, 'has expired'],
        [{ expires: 'never' }, 'damaged'],
        [{ user: 'someone-else' }, 'for another user'],
        [{ details: { Amount: { hidden: 1 } } }, 'damaged'],
        [{ details: { Amount: '\u202e001' } }, 'damaged'],
        [{ details: undefined }, 'damaged'],
      ]) {
        await phone.goto(linkTo({ ...display, ...change }));
        await alert(phone, words);
        await press(phone, 'Close');
        await heading(phone, 'Authenticator');
      }
      await phone.goto(linkTo({ ...display, details: { ...PAYMENT, Amount: '1 EUR' } }));
      await press(phone, 'Show the code');
      const code = (await phone.getByText(/^\d{4} \d{4}$/).innerText()).replace(' ', '');
      await press(phone, 'Done');
      expect((await web.api(`/logins/${login.id}`, { code })).status).toBe('denied');
      expect((await web.reasons(user)).at(-1)).toBe('wrong_code');
    });
  });

  it("does not follow another site's QR code", async () => {
    web.holdToCamera(await web.onScreen(await qrImage(`${web.shopOrigin}/app/#scan=abc`)));
    await press(phone, 'Scan a code');
    await alert(phone, 'not a login or approval code');
    await review(phone, 'app-scanner');
    await press(phone, 'Cancel');
  });

  it('logs in by a QR code from a screenshot, once, as the account that is picked', async () => {
    const second = await web.newUser({ token: false });
    await web.pairPhone(phone, second);
    const login = await web.api('/qr-logins', { address: '203.0.113.7' });
    const link = decodeQr(await web.onScreen(login.scan_qr));

    await computer.goto(link);
    await heading(computer, 'This browser is not paired');
    await phone.goto(link);
    await heading(phone, 'Log in on another screen');
    await review(phone, 'app-scanned-login');
    await press(phone, `Continue as ${second.name}`);
    await heading(phone, 'Are you logging in to shop?');
    await press(phone, 'Approve');
    expect(await resultOf(login)).toMatchObject({ status: 'accepted', user: second.name });

    await phone.goto(link);
    await press(phone, `Continue as ${user.name}`);
    await alert(phone, 'has been used');
    await press(phone, 'Cancel');
  });

  it('shows a login that needed only the password, to confirm or to report', async () => {
    await setUser(web.admin, user.name, { status: 'bypass' });
    expect((await web.login(user.name, user.password)).code).toBe('Access-Accept');
    await heading(phone, 'Did you log in to vpn?');
    await review(phone, 'app-notice');
    await press(phone, 'That was me');
    await phone.getByRole('region', { name: 'Earlier login' }).waitFor({ state: 'detached' });

    expect((await web.login(user.name, user.password)).code).toBe('Access-Accept');
    await press(phone, "This wasn't me");
    await press(phone, 'Report');
    await phone.getByText('Reported.').waitFor();
    expect((await web.records(user)).filter(({ result }) => result === 'alert')).toMatchObject([
      { reason: 'fraud_reported', application: 'vpn' },
    ]);
  });

  describe('a password', () => {
    const newPassword = (password, again = password) => ({ 'New password': password, 'New password again': again });
    const answers = (...given) => Object.fromEntries(QUESTIONS.map((question, at) => [question, given[at]]));

    async function giveCode(code, button) {
      await computer.getByLabel('Code or recovery code').fill(code);
      await press(computer, button);
    }

    async function finishReset(owner, password) {
      await giveCode(owner.next(), 'Confirm');
      await fill(computer, newPassword(password));
      await review(computer, 'portal-new-password');
      await press(computer, 'Save');
      await computer.getByText('You can log in with it now').waitFor();
      expect((await web.login(owner.name, `${password},${owner.next()}`)).code).toBe('Access-Accept');
    }

    it('is reset by a mailed link and a second factor, once', async () => {
      const owner = await web.newUser({ email: 'owner@example.org' });
      await computer.goto(`${web.origin}/portal/`);
      await press(computer, 'Forgot your password?');
      await computer.getByRole('region', { name: 'by mail' }).getByLabel('User name').fill(owner.name);
      await press(computer, 'Mail me a link');
      await computer.getByText('a link is on its way').waitFor();
      await review(computer, 'portal-forgot');
      const [link] = (await web.smtp.take()).text.match(/http\S+#reset=[\w-]+/);

      await computer.goto(link);
      await computer.getByText('First confirm').waitFor();
      await press(computer, 'Continue');
      await giveCode('0000000', 'Confirm');
      await alert(computer, 'did not work');
      await finishReset(owner, 'a mailed new password');

      await computer.goto(link);
      await computer.getByText('First confirm').waitFor();
      await press(computer, 'Continue');
      await alert(computer, 'has been used or has expired');
      await review(computer, 'portal-reset-used');
    });

    it('is changed in the portal, and reset by the answers that were given there', async () => {
      const owner = await web.newUser();
      await givePassword(computer, owner);
      await giveCode(owner.next(), 'Log in');
      await press(computer, 'Change password');
      await fill(computer, { 'Current password': owner.password, ...newPassword('a changed password', 'a slip') });
      await press(computer, 'Save');
      await alert(computer, 'passwords differ');
      await press(computer, 'Cancel');
      await press(computer, 'Change password');
      await fill(computer, { 'Current password': owner.password, ...newPassword('a changed password') });
      expect(await computer.getByRole('alert').count()).toBe(0);
      await press(computer, 'Save');
      await computer.getByText('Your new password is saved').waitFor();
      expect((await web.login(owner.name, `a changed password,${owner.next()}`)).code).toBe('Access-Accept');

      await press(computer, 'Answer the questions');
      await fill(computer, {
        ...answers('Elm Row', 'Mr. Okafor', 'The Kinks'),
        'Current password': 'a changed password',
      });
      await review(computer, 'portal-answers');
      await press(computer, 'Save');
      await computer.getByText('Your answers are saved').waitFor();
      await press(computer, 'Log out');

      await press(computer, 'Forgot your password?');
      const form = computer.getByRole('region', { name: 'recovery questions' });
      await fill(form, { 'User name': owner.name, ...answers('elm row', 'mr okafor', 'the kinks') });
      await press(computer, 'Check my answers');
      await press(computer, 'Continue');
      await finishReset(owner, 'an answered new password');
    });
  });
});
