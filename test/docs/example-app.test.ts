import { beforeAll, expect, it } from 'vitest';
import { createKey } from '../../src/admin/api-keys.js';
import { http } from '../support/http-client.js';
import { run } from '../support/process.js';
import { embedPush } from '../support/push-site.js';

const DETAILS = { Payee: 'Acme Ltd', Amount: '120.00 EUR' };

let site;
let secret;
beforeAll(async () => {
  site = await embedPush({ applications: { shop: { api: {} } } });
  ({ secret } = await createKey(site.admin, 'shop', { scopes: ['auth'], application: 'shop' }));
});

function pay({ name, password }, env) {
  return run(process.execPath, ['docs/example-app/pay.js', name, DETAILS.Payee, DETAILS.Amount], {
    stdin: `${password}\n`,
    env: { SALLYPORT_URL: site.url, SALLYPORT_API_KEY: secret, ...env },
  });
}

async function payAnswering(decision) {
  const user = await site.pushUser();
  const ended = pay(user);
  await user.device.tap();
  const payment = await user.device.next();
  expect(payment.shown.details).toEqual(DETAILS);
  await user.device.answer(payment, decision);
  return { user, ...(await ended) };
}

it('logs in, has a payment approved, and prints a proof that holds for that amount alone', async () => {
  const { user, status, stdout, stderr } = await payAnswering('approve');
  expect(stderr).toContain(`Logged in as ${user.name}, by password and push.`);
  expect(status, stderr).toBe(0);
  const headers = { authorization: `Bearer ${secret}` };
  const check = async (details) =>
    (await http(`${site.url}/api/v1/proofs/check`, { headers, body: { proof: stdout.trim(), details } })).json;
  expect(await check(DETAILS)).toMatchObject({ valid: true, claims: { sub: user.name } });
  expect(await check({ ...DETAILS, Amount: '920.00 EUR' })).toEqual({ valid: false, reason: 'other_details' });
});

it('pays nothing when the phone denies the payment', async () => {
  const { status, stdout, stderr } = await payAnswering('deny');
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
  expect(stderr).toContain('The payment was not accepted');
});

it('refuses a ticket that was made for another application', async () => {
  const user = await site.pushUser();
  const ended = pay(user, { SALLYPORT_APPLICATION: 'bank' });
  await user.device.tap();
  expect(await ended).toMatchObject({ status: 1, stderr: expect.stringContaining('"aud"') });
});
