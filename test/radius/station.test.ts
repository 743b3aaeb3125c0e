import { beforeAll, expect, it } from 'vitest';
import { embedRadius } from '../support/radius-site.js';

const calling = ['Calling-Station-Id', '198.51.100.1'];
const paloAlto = ['Vendor-Specific', Buffer.concat([Buffer.from('00006375070e', 'hex'), Buffer.from('198.51.100.2')])];
const framed = ['Framed-IP-Address', Buffer.from([198, 51, 100, 3])];

let site;
beforeAll(async () => {
  site = await embedRadius({
    policy: { remember: '1h' },
    applications: {
      usual: {},
      preset: { radius: { vendor: 'paloalto' } },
      named: { radius: { vendor: 'paloalto', station_attribute: 'framed-ip-address' } },
    },
  });
});

it.each([
  ['usual', '198.51.100.1', [calling, paloAlto, framed]],
  ['preset', '198.51.100.2', [calling, paloAlto, framed]],
  ['preset', '198.51.100.1', [calling]],
  ['named', '198.51.100.3', [calling, paloAlto, framed]],
  ['named', 'none', [calling, paloAlto]],
])('the station at %s is %s', async (application, station, attributes) => {
  const { record } = await site.login('nobody', 'wrong', { application, attributes });
  expect(record.station ?? 'none').toBe(station);
});

it('a login is remembered by the named attribute alone', async () => {
  const user = await site.newUser();
  const from = (...attributes) => ({ application: 'named', attributes });
  await user.tries(user.next(), from(calling, framed));
  expect((await site.login(user.name, user.password, from(framed))).code).toBe('Access-Accept');
  expect(await user.tries('', from(calling))).toBe('code_requested');
  expect(await user.tries('', from(calling, ['Framed-IP-Address', Buffer.alloc(4, 9)]))).toBe('code_requested');
});
