// A site with a day of history, and a person in each role.
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { importTokens } from '../../src/admin/import-tokens.js';
import { setRole } from '../../src/admin/roles.js';
import { addToken } from '../../src/admin/tokens.js';
import { addUser } from '../../src/admin/users.js';
import { administer } from '../../src/cli/context.js';
import { loadConfig } from '../../src/config/load.js';
import { HOUR, MINUTE } from '../../src/core/clock.js';
import { newSecret } from '../support/otp.js';
import { press, startWebSite } from './site.js';

export const DESK = { viewport: { width: 1200, height: 800 } };
export const MARKUP = '+<img><b>x</b>"&#?%';

const STAFF = ['Frank Fischer', 'Grace Green', 'Heidi Hall', 'Ivan Ito', 'Judy Jones', 'Olivia Ortiz', 'Peggy Park'];
const FAILURES = [
  ...Array(6).fill('wrong_password'),
  ...Array(3).fill('push_timeout'),
  ...['wrong_code', 'wrong_code', 'unenrolled'],
];
const nameOf = (fullName) => fullName.split(' ')[0].toLowerCase();

/** Bob is the help desk, by his group; Carol an administrator; Erin may read about engineers only. */
export async function startConsoleSite() {
  const web = await startWebSite({
    policy: { lockout: { failures: 3 } },
    console: { roles: [{ group: 'engineers', role: 'help-desk' }] },
  });
  const asAdmin = (work) => administer(loadConfig(web.site.configFile, { resources: true }).config, work);

  const { secret } = await asAdmin(async (admin) => {
    await addHistory(admin);
    await addStaff(admin);
    await setRole(admin, 'carol', { role: 'administrator' });
    await setRole(admin, 'erin', { role: 'read-only', groups: ['engineers'] });
    return addToken(admin, 'bob', {});
  });

  /** With a new bypass code, unless another code is given. */
  async function logIn({ name, password }, code) {
    const order = { count: 1, uses: 1, valid: '1h' };
    const factor = code ?? (await asAdmin((admin) => createBypassCodes(admin, name, order))).codes[0];
    const page = await web.newPage(DESK);
    await page.goto(`${web.origin}/console/`);
    await page.getByLabel('User name').fill(name);
    await page.getByLabel('Password').fill(password);
    await press(page, 'Continue');
    await page.getByLabel('Code or recovery code').fill(factor);
    await press(page, 'Log in');
    await page.getByRole('navigation').waitFor();
    return page;
  }

  async function addRealm(realm, more) {
    const settings = parse(readFileSync(web.site.configFile, 'utf8'));
    settings.directories[realm] = { type: 'local', realm };
    for (const application of Object.values(settings.applications)) application.directory = 'main';
    web.site.rewrite({ ...settings, ...more });
    web.daemon.signal('SIGHUP');
    await web.daemon.waitForLog(({ msg }) => msg.includes('reload'));
  }

  return { ...web, asAdmin, logIn, addRealm, secretOfBob: secret };
}

function addHistory({ store }) {
  const now = Date.now();
  return store.write(async ({ audit, nodes }) => {
    let count = 0;
    for (let time = now - 24 * HOUR; time < now; count++) {
      const isFailure = (count * 7919) % 101 < 8;
      await audit.add({
        time,
        result: isFailure ? 'denied' : 'accepted',
        reason: isFailure ? FAILURES[count % FAILURES.length] : 'second_factor_passed',
        realm: 'default',
        userName: nameOf(STAFF[count % STAFF.length]),
        application: count % 3 ? 'office-vpn' : 'wiki',
        factor: isFailure ? null : 'push',
        source: '192.0.2.10',
        station: `203.0.113.${count % 200}`,
      });
      const hoursFromNoon = Math.abs(((time / HOUR) % 24) - 12);
      time += Math.round((0.7 + (hoursFromNoon / 6) ** 3) * MINUTE);
    }
    const seen = new Date(now - 4 * MINUTE).toISOString();
    await nodes.report({ name: 'standby', version: '0.1.0', seen, ready: true, parts: { store: 'ok' } }, now + HOUR);
  });
}

async function addStaff(admin) {
  for (const displayName of STAFF) {
    const name = nameOf(displayName);
    await addUser(admin, name, { displayName, email: `${name}@example.org` });
    await addToken(admin, name, {});
  }
  const stock = Array.from({ length: 5 }, (_, index) => `HW-100${index},${newSecret()},hotp\n`);
  await importTokens(admin, `serial,secret,type\n${stock.join('')}`, {});
}
