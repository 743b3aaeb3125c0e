import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { MINUTE, SECOND } from '../../src/core/clock.js';
import { startGateway } from '../support/delivery.js';
import { embedRadius } from '../support/radius-site.js';
import { scratchFolder } from '../support/scratch.js';
import { BASE_DN, entry } from '../support/slapd-entries.js';

const GERMAN = `code:
  sms: "{code} ist Ihr Code für {application}."
lockout:
  subject: "{user} ist gesperrt"
`;

let numbers = 0;
export const newNumber = () => `+1555555${String(++numbers).padStart(4, '0')}`;

/** A daemon whose local users can be texted. */
export async function openSite(delivery, settings) {
  const gateway = await startGateway();
  const site = await embedRadius({ delivery: delivery(gateway), ...settings });
  async function texted(more) {
    const phone = newNumber();
    const user = await site.newUser({ token: false, phone, ...more });
    async function askForCode(options) {
      site.advance(30 * SECOND);
      expect(await user.tries('sms', options)).toBe('code_requested');
      return gateway.lastCode();
    }
    return { ...user, phone, askForCode, received: () => gateway.sentTo(phone) };
  }
  return { ...site, gateway, texted };
}

/** A new entry in slapd, with a number and a mail address. */
export async function addPerson({ site, slapd, gateway }, attributes) {
  const mobile = newNumber();
  const name = `member${numbers}`;
  const [dn, password, mail] = [`uid=${name},ou=people,${BASE_DN}`, 'right-password', `${name}@example.org`];
  const usual = { objectClass: 'inetOrgPerson', uid: name, cn: name, sn: name, userPassword: password };
  await slapd.modify(entry(dn, { ...usual, mobile, mail, ...attributes }));
  const login = (answer, options) => site.login(name, `${password},${answer}`, options);
  return {
    ...{ name, dn, password, mobile, mail, login },
    tries: async (answer, options) => (await login(answer, options)).reason,
    change: (attribute, value) =>
      slapd.modify(`dn: ${dn}\nchangetype: modify\nreplace: ${attribute}\n${attribute}: ${value}\n`),
    /** The number that a code goes to now. */
    async textedAt() {
      site.advance(MINUTE);
      expect((await login('sms')).reason).toBe('code_requested');
      return gateway.last().to;
    },
  };
}

export function germanFile() {
  const file = join(scratchFolder('messages'), 'de.yaml');
  writeFileSync(file, GERMAN);
  return file;
}
