// The real daemon over HTTPS, a real directory, and Chromium at the width of a phone.
import { createHash, X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import { expect } from 'vitest';
import { launchBrowser, PHONE } from '../support/browser.js';
import { createAuthority } from '../support/certificates.js';
import { ldapwhoami, radclient } from '../support/clients.js';
import { freePort } from '../support/process.js';
import { createSite } from '../support/sallyport.js';
import { startSlapd } from '../support/slapd.js';

const SECRET = 'shared-secret-of-the-tests';

export async function startWebSite({ applications, ...settings } = {}) {
  const slapd = await startSlapd();
  const { certFile, keyFile, cert } = createAuthority().issue();
  const [radius, ldap, https] = [await freePort(), await freePort(), await freePort()];
  const origin = `https://127.0.0.1:${https}`;
  const vpn = (nas_identifier) => ({ clients: ['127.0.0.1'], secret: SECRET, nas_identifier });
  const directories = { main: slapd.directory() };
  const site = createSite({
    issuer: 'Example Corp',
    listen: [`radius://127.0.0.1:${radius}`, `ldap://127.0.0.1:${ldap}`, origin],
    tls: { cert_file: certFile, key_file: keyFile },
    web_push: { services: [] },
    limits: { http_requests_per_minute: 100_000 },
    directories,
    applications: {
      'office-vpn': { radius: vpn() },
      strict: { policy: { number_matching: 'prompt' }, radius: vpn('strict') },
      wiki: { ldap: { clients: ['127.0.0.1'] } },
      ...applications,
    },
    ...settings,
  });
  const daemon = await site.serve();

  // Chromium trusts this one key, and so runs the service worker as it would for a public certificate.
  const spki = new X509Certificate(cert).publicKey.export({ type: 'spki', format: 'der' });
  const trustFlag = `--ignore-certificate-errors-spki-list=${createHash('sha256').update(spki).digest('base64')}`;
  const { complaints, watch, newPage } = await openBrowser([origin], trustFlag);
  const link = async (user) => (await site.json('enroll', user.name)).url;

  return {
    ...{ site, daemon, directories, origin, trustFlag, users: slapd.users, watch, link, newPage },
    complaints,
    pairedPhone: async (user, page) => pairPhone(page ?? (await newPage()), await link(user)),
    radius: (user, field = user.password, attributes = {}) =>
      radclient(
        { port: radius, secret: SECRET, timeout: 20_000 },
        { 'User-Name': user.name, 'User-Password': field, 'Calling-Station-Id': '203.0.113.7', ...attributes },
      ),
    ldap: (user, password = user.password) => ldapwhoami({ url: `ldap://127.0.0.1:${ldap}`, dn: user.dn, password }),
    lastReason: async (user) => (await site.json('log', '--user', user.name, '--limit', '1'))[0].reason,
  };
}

export async function openBrowser(origins, ...flags) {
  const browser = await launchBrowser(...flags);
  /** Script errors, breaches of the content security policy, and requests to any other site. */
  const complaints = [];
  const isOwn = (url) => origins.some((origin) => url.startsWith(`${origin}/`));

  function watch(context) {
    context.setDefaultTimeout(10_000);
    context.on('weberror', (error) => complaints.push(String(error.error())));
    context.on('console', (line) => /Content.Security.Policy/i.test(line.text()) && complaints.push(line.text()));
    context.on('request', (request) => !isOwn(request.url()) && complaints.push(request.url()));
    return context;
  }
  return { complaints, watch, newPage: async (device = PHONE) => watch(await browser.newContext(device)).newPage() };
}

/** Follows an enrolment link to the end. */
export async function pairPhone(phone, link) {
  await phone.goto(link);
  await phone.getByRole('link', { name: 'Set up on this device' }).click();
  await press(phone, 'Pair');
  await phone.getByText('Ready.').first().waitFor();
  return phone;
}

/** Checks what every page must keep to. With SCREENSHOTS set to a folder, also saves the page there. */
export async function review(page, name) {
  const faults = await page.evaluate(() => [
    ...(document.documentElement.scrollWidth > document.documentElement.clientWidth ? ['wider than the screen'] : []),
    ...[...document.querySelectorAll('input')].filter((input) => !input.labels.length).map((input) => input.outerHTML),
    ...[...document.querySelectorAll('img:not([alt])')].map((image) => image.outerHTML),
    ...(document.querySelectorAll('h1').length === 1 ? [] : ['not one h1']),
  ]);
  expect(faults, name).toEqual([]);
  if (!process.env.SCREENSHOTS) return;
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`), fullPage: true });
  }
}

export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
