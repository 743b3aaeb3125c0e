import { afterEach, beforeAll, expect, it } from 'vitest';
import { describeWith } from '../support/tools.js';
import { press, review, startWebSite } from './site.js';

describeWith(['chromium', 'slapd', 'radclient', 'ldapwhoami'], 'the authenticator in Chromium', () => {
  let web;
  let alice;
  let phone;
  beforeAll(async () => {
    web = await startWebSite();
    alice = web.users.alice;
    phone = await web.pairedPhone(alice);
  });
  afterEach(() => expect(web.complaints).toEqual([]));

  const request = (page = phone) => page.getByRole('region', { name: /^Login to/ });
  const shownCode = async (page) => (await page.getByText(/^\d{3} \d{3}$/).innerText()).replace(' ', '');

  it('shows a radclient login as it starts, and a tap accepts it', async () => {
    await review(phone, 'app-ready');
    const login = web.radius(alice);
    const shown = await request().innerText();
    for (const part of ['office-vpn', 'alice', '203.0.113.7']) expect(shown).toContain(part);
    await review(phone, 'app-request');

    await press(phone, 'Approve');
    expect((await login).code).toBe('Access-Accept');
    await phone.getByText('Approved.').waitFor();
    await review(phone, 'app-approved');
  });

  it('rejects the login on Deny', async () => {
    const login = web.radius(alice);
    await press(phone, 'Deny');
    expect((await login).code).toBe('Access-Reject');
    expect(await web.lastReason(alice)).toBe('push_denied');
  });

  it('finishes an ldapwhoami bind', async () => {
    const bind = web.ldap(alice);
    expect(await request().innerText()).toContain('wiki');
    await press(phone, 'Approve');
    expect((await bind).stdout).toContain('cn=Alice Archer');
  });

  it('asks for the number that a challenge showed, and takes it from the keyboard', async () => {
    const strict = { 'NAS-Identifier': 'strict' };
    const { code, attributes } = await web.radius(alice, alice.password, strict);
    expect(code).toBe('Access-Challenge');
    const [number] = attributes['Reply-Message'][0].match(/\d+/);

    await phone.getByLabel('The number from your login').fill(number);
    await review(phone, 'app-number');
    await phone.keyboard.press('Enter');
    await phone.getByText('Approved.').waitFor();
    expect((await web.radius(alice, 'ok', { ...strict, State: attributes.State[0] })).code).toBe('Access-Accept');
  });

  it('denies a bind whose typed number is not the one given on the phone', async () => {
    const bind = web.ldap(alice, `${alice.password},push:47`);
    await phone.getByLabel('The number from your login').fill('74');
    await press(phone, 'Approve');
    expect((await bind).status).toBe(49);
    expect(await web.lastReason(alice)).toBe('push_wrong_number');
    await phone.getByRole('alert').getByText('not the right number').waitFor();
    await review(phone, 'app-wrong-number');
  });

  it('shows markup from a client as text', async () => {
    const markup = '<img src=x onerror=alert(1)><b>';
    const login = web.radius(alice, alice.password, { 'Calling-Station-Id': markup });
    expect(await request().innerText()).toContain(markup);
    expect(await request().locator('img, b').count()).toBe(0);
    await press(phone, 'Approve');
    expect((await login).code).toBe('Access-Accept');
  });

  it('keeps keys that cannot be exported', async () => {
    const keys = await phone.evaluate(
      () =>
        new Promise((resolve) => {
          indexedDB.open('sallyport').onsuccess = ({ target }) => {
            target.result.transaction('accounts').objectStore('accounts').getAll().onsuccess = (read) => {
              const [{ signingKey, codeKey }] = read.target.result;
              resolve([signingKey.algorithm.namedCurve, signingKey.extractable, codeKey.extractable]);
            };
          };
        }),
    );
    expect(keys).toEqual(['P-256', false, false]);
  });

  it('takes a request off one device when another answers it', async () => {
    const { bob } = web.users;
    const [first, second] = [await web.pairedPhone(bob), await web.pairedPhone(bob)];
    const login = web.radius(bob);
    await request(first).waitFor();
    await press(second, 'Approve');
    expect((await login).code).toBe('Access-Accept');
    await request(first).waitFor({ state: 'detached' });
  });

  it('reports a login that was not theirs, after which a code still works', async () => {
    const { carol } = web.users;
    const page = await web.pairedPhone(carol);
    const login = web.radius(carol);
    await press(page, "This wasn't me");
    await review(page, 'app-report');
    await press(page, 'Report');
    expect((await login).code).toBe('Access-Reject');
    expect(await web.site.json('log', '--result', 'alert')).toMatchObject([
      { user: 'carol', reason: 'fraud_reported' },
    ]);

    await page.getByText('Login requests are off').waitFor();
    await review(page, 'app-suspended');
    expect((await web.radius(carol, `${carol.password},${await shownCode(page)}`)).code).toBe('Access-Accept');
  });

  it('signs and shows right codes on a phone whose clock is an hour out', async () => {
    const user = web.users.cyclic;
    const page = await web.newPage();
    await page.clock.setSystemTime(Date.now() + 3_600_000);
    await web.pairedPhone(user, page);
    expect((await web.radius(user, `${user.password},${await shownCode(page)}`)).code).toBe('Access-Accept');
  });

  it('says so when it has been removed from the account, and can then be cleared', async () => {
    const { erin } = web.users;
    const page = await web.pairedPhone(erin);
    const [token] = await web.site.json('token', 'list', 'erin');
    expect(token).toMatchObject({ type: 'push', label: 'Android phone' });
    await web.site.must('token', 'remove', token.serial);
    await page.reload();
    await page.getByText('This device was removed').waitFor();
    await press(page, 'Remove from this device');
    await review(page, 'app-removed');
    await press(page, 'Remove');
    await page.getByLabel('Pairing code').waitFor();
  });

  it('starts from its stored copy while the daemon is down, and its code logs in afterwards', async () => {
    await phone.evaluate(() => navigator.serviceWorker.ready);
    await web.daemon.stop();
    await phone.goto('about:blank');
    await phone.goto(`${web.origin}/app/`);
    await phone.getByText('No connection to the server').waitFor();
    await review(phone, 'app-offline');
    const code = await shownCode(phone);

    await web.site.serve();
    expect((await web.radius(alice, `${alice.password},${code}`)).code).toBe('Access-Accept');
    await phone.getByText('Ready.').waitFor();
  });
});
