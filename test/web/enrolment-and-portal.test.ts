import { afterEach, beforeAll, expect, it } from 'vitest';
import { addToken } from '../../src/admin/tokens.js';
import { setUser, showUser } from '../../src/admin/users.js';
import { openAdmin } from '../support/admin.js';
import { IPHONE } from '../support/browser.js';
import { startGateway } from '../support/delivery.js';
import { hotp, newSecret, totp } from '../support/otp.js';
import { wrongCode } from '../support/radius-site.js';
import { describeWith } from '../support/tools.js';
import { press, review, startWebSite } from './site.js';

describeWith(['chromium', 'slapd', 'radclient'], 'enrolment and the portal in Chromium', () => {
  let web;
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway();
    const swivel = { pin: 'positional', ldap: { clients: ['127.0.0.2'] } };
    const delivery = { sms: gateway.sms, voice: gateway.voice, resend_after: '0s' };
    web = await startWebSite({ delivery, applications: { swivel } });
  });
  afterEach(() => expect(web.complaints).toEqual([]));

  const heading = (page, name) => page.getByRole('heading', { name }).waitFor();

  /** From the enrolment page. Gives the token's secret. */
  async function showSecret(page) {
    await press(page, 'Use an authenticator app');
    return (await page.locator('code').innerText()).replaceAll(' ', '');
  }

  async function confirm(page, code) {
    await page.getByLabel('Six-digit code').fill(code);
    await press(page, 'Confirm');
  }

  async function givePassword(user, password = user.password) {
    const page = await web.newPage();
    await page.goto(`${web.origin}/`);
    await page.locator('input:focus').waitFor();
    await review(page, 'portal-login');
    await page.keyboard.type(user.name);
    await page.keyboard.press('Tab');
    await page.keyboard.type(password);
    await page.keyboard.press('Enter');
    return page;
  }

  async function giveCode(page, code) {
    await page.getByLabel(/recovery code/).fill(code);
    await press(page, 'Log in');
  }

  it('activates an authenticator app only after a right code, and then the link is used up', async () => {
    const { bob } = web.users;
    const link = await web.link(bob);
    const page = await web.newPage();
    await page.goto(link);
    await heading(page, 'Set up your second factor');
    expect(await page.getByText('passkey').count()).toBe(0);
    await review(page, 'enroll-choice');
    const secret = await showSecret(page);
    await page.reload();
    expect(await showSecret(page)).toBe(secret);

    await confirm(page, await totp(secret, { offset: 5 }));
    await page.getByRole('alert').getByText('That code is not right').waitFor();
    await review(page, 'enroll-codes');
    expect(await web.site.json('token', 'list', 'bob')).toEqual([]);

    await confirm(page, await totp(secret));
    await heading(page, 'You are set up');
    await review(page, 'enroll-done');
    expect((await web.radius(bob, `${bob.password},${await totp(secret, { offset: 1 })}`)).code).toBe('Access-Accept');

    await page.reload();
    await heading(page, 'This link does not work');
    await review(page, 'enroll-used');
  });

  it('shows a computer the QR code for the phone', async () => {
    const page = await web.newPage({ viewport: { width: 1000, height: 800 } });
    await page.goto(await web.link(web.users.erin));
    const image = page.getByRole('img', { name: 'QR code that opens the authenticator' });
    expect(await image.evaluate((element) => element.decode().then(() => element.naturalWidth))).toBeGreaterThan(0);
    await review(page, 'enroll-computer');
  });

  it('has an iPhone install first, and pairs the installed copy by a short code', async () => {
    const { carol } = web.users;
    const safari = await web.newPage(IPHONE);
    await safari.goto(await web.link(carol));
    await safari.getByRole('link', { name: 'Set up on this device' }).click();
    await heading(safari, 'Add this app to your Home Screen');
    await press(safari, 'Get a pairing code');
    const code = await safari.getByText(/^\w{5}-\w{5}$/).innerText();
    await review(safari, 'app-ios-install');

    const installed = await web.newPage(IPHONE);
    await installed.addInitScript(() => Object.defineProperty(navigator, 'standalone', { value: true }));
    await installed.goto(`${web.origin}/app/`);
    await installed.getByLabel('Pairing code').fill('00000-00000');
    await press(installed, 'Pair');
    await installed.getByRole('alert').getByText('mistyped').waitFor();
    await review(installed, 'app-pairing-code');
    await installed.getByLabel('Pairing code').fill(code.toLowerCase().replace('-', ' '));
    await press(installed, 'Pair');

    await installed.getByText('Ready.').waitFor();
    const login = web.radius(carol);
    await press(installed, 'Approve');
    expect((await login).code).toBe('Access-Accept');
  });

  it('says what to do after a wrong password', async () => {
    const page = await givePassword(web.users.alice, 'not-her-password');
    await page.getByRole('alert').getByText('Check your name and password').waitFor();
    expect(await page.getByText('Forgot your password?').count()).toBe(0);
    await review(page, 'portal-refused');
  });

  it('lets a user in by push and number, to name, add and remove authenticators and make recovery codes', async () => {
    const { alice } = web.users;
    const phone = await web.pairedPhone(alice);
    const page = await givePassword(alice);
    await heading(page, 'Confirm that it is you');
    await review(page, 'portal-factor');
    await press(page, 'Ask my phone');
    await phone.getByLabel('The number from your login').fill(await page.getByText(/^\d\d$/).innerText());
    await review(page, 'portal-number');
    await press(phone, 'Approve');
    await heading(page, 'Second factors of alice');
    expect(await page.getByRole('button', { name: /^Remove/ }).count()).toBe(0);

    await press(page, 'Rename Android phone');
    await page.getByLabel('New name').fill('<i>Work</i> phone');
    await review(page, 'portal-rename');
    await press(page, 'Save');
    await page.getByText('<i>Work</i> phone').waitFor();

    await press(page, 'Add an authenticator');
    await confirm(page, await totp(await showSecret(page)));
    await heading(page, 'You are set up');
    await page.goBack();
    await page.getByRole('button', { name: 'Remove Authenticator app' }).waitFor();
    await review(page, 'portal-account');

    await press(page, 'Make recovery codes');
    await page.getByText('shown only now').waitFor();
    const codes = await page.locator('code').allInnerTexts();
    expect(new Set(codes).size).toBe(10);
    await press(page, 'Remove <i>Work</i> phone');
    await review(page, 'portal-recovery');
    await press(page, 'Remove');
    await page.getByText('first add another').waitFor();
    expect(await web.site.json('token', 'list', 'alice')).toMatchObject([{ type: 'totp' }]);

    await press(page, 'Log out');
    await page.getByText('You have logged out').waitFor();
    const again = await givePassword(alice);
    await giveCode(again, wrongCode());
    await again.getByRole('alert').getByText('Try again with a new code').waitFor();
    await giveCode(again, codes[0]);
    await again.getByText('You have 9').waitFor();
    const logins = await again.getByRole('region', { name: 'Recent logins' }).getByRole('listitem').allInnerTexts();
    expect(logins.slice(0, 3).map((line) => line.split('\n').at(-1))).toEqual(['Accepted', 'Refused', 'Accepted']);
  });

  it('lets a user in by a texted code after a slip, to change the number, set a PIN and resync a token', async () => {
    const { dave } = web.users;
    const admin = await openAdmin({ data_dir: web.site.dataDir, directories: web.directories });
    const token = { type: 'hotp', secret: newSecret() };
    await setUser(admin, 'dave', { phone: '+15555550100' });
    const page = await givePassword(dave);
    await heading(page, 'Confirm that it is you');
    await review(page, 'portal-channels');
    await press(page, 'Text me a code');
    await page.getByText('A code was sent to ***100').waitFor();
    await page.getByRole('button', { name: 'Call me with a code' }).waitFor();
    await page.locator('input').fill('0000000');
    await press(page, 'Log in');
    await page.getByRole('alert').getByText('did not work').waitFor();
    await review(page, 'portal-sent-slip');
    const { serial } = await addToken(admin, 'dave', token);
    await page.locator('input').fill(gateway.lastCode());
    await press(page, 'Log in');
    await heading(page, 'Second factors of dave');
    expect(gateway.requests).toHaveLength(1);

    await press(page, 'Change phone number');
    await page.getByLabel('New phone number').fill('555');
    await press(page, 'Send a code');
    await page.getByRole('alert').getByText('country code').waitFor();
    await page.getByLabel('New phone number').fill('+1 555 555 0177');
    await press(page, 'Send a code');
    const proof = page.getByLabel('The code that was sent to +1 555 555 0177');
    await proof.waitFor();
    await proof.fill(gateway.lastCode());
    await press(page, 'Choose a new PIN');
    await page.getByLabel('New PIN').fill('209147');
    await page.getByLabel('The same again').fill('209174');
    await press(page, 'Save');
    await page.getByRole('alert').getByText('The two PINs differ').waitFor();
    await press(page, `Resync Token ${serial}`);
    await page.getByLabel('First code').fill(await hotp(token.secret, 200));
    await page.getByLabel('Next code').fill(await hotp(token.secret, 201));
    await review(page, 'portal-forms');

    await press(page, 'Confirm');
    await page.getByText('+15555550177').waitFor();
    await page.getByLabel('The same again').fill('209147');
    await press(page, 'Save');
    await page.getByText('Your new PIN is saved').waitFor();
    await press(page, 'Resynchronise');
    await page.getByText('Back in step').waitFor();
    await review(page, 'portal-changed');
    expect(await showUser(admin, 'dave')).toMatchObject({ code_phone: '+15555550177', pin: 'set' });
    expect((await web.radius(dave, `${dave.password},${await hotp(token.secret, 202)}`)).code).toBe('Access-Accept');
  });
});
