import { beforeAll, expect, it } from 'vitest';
import { setPin } from '../../src/admin/pins.js';
import { startGateway } from '../support/delivery.js';
import { embedPush } from '../support/push-site.js';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';
import { addPerson, newNumber } from './site.js';

const PASSED = 'second_factor_passed';

describeWith(['slapd'], 'a texted code', () => {
  let site;
  let slapd;
  let gateway;
  beforeAll(async () => {
    [slapd, gateway] = await Promise.all([startSlapd(), startGateway()]);
    site = await embedPush({
      directories: { main: slapd.directory({ trust_addresses: true }) },
      delivery: { sms: gateway.sms },
      applications: { vpn: {}, swivel: { pin: 'positional' } },
    });
  });
  const newPerson = () => addPerson({ site, slapd, gateway });

  it("goes to an enrolled user's entry with trust_addresses, and pins that address", async () => {
    const person = await newPerson();
    await site.enrol(person.name);
    expect(await person.textedAt()).toBe(person.mobile);
    await person.change('mobile', newNumber());
    expect(await person.textedAt()).toBe(person.mobile);
  });

  it('asks for the positions of a PIN in the portal too, where a new PIN could be chosen', async () => {
    const person = await newPerson();
    await setPin(site.admin, person.name, { pin: '90210473' });
    async function logIn(pick) {
      const step = (field, state) => site.page('/portal/api/login', { body: { username: person.name, field, state } });
      const { prompt, state } = (await step('sms', (await step(person.password)).json.state)).json;
      expect(prompt).toContain('the positions of your PIN');
      await step(pick(gateway.lastCode()), state);
      return (await site.lastRecord()).reason;
    }
    expect(await logIn((digits) => digits)).toBe('wrong_code');
    expect(await logIn((digits) => [8, 9, 1, 0, 9, 3, 6, 2].map((index) => digits[index]).join(''))).toBe(PASSED);
  });
});
