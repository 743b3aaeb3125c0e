// A daemon with applications that log in through the native API.
import { createLocalJWKSet, jwtVerify } from 'jose';
import { createKey } from '../../src/admin/api-keys.js';
import { createEnrolmentLink } from '../../src/admin/enrolment.js';
import { keyOf, newDevice } from '../support/device.js';
import { http } from '../support/http-client.js';
import { embedPush } from '../support/push-site.js';

/** Only a name: every request goes to the listener on loopback. */
export const PUBLIC_URL = 'https://mfa.site.localhost';
export const PASSED = 'accepted second_factor_passed';
export const PAYMENT = { payee: 'Zoë <b>&amp;</b> "Sons"', amount: '120.50 EUR', items: 3, urgent: false };

let keys = 0;

export async function openSite({ applications, ...settings }) {
  const withApi = Object.entries(applications).map(([name, one]) => [name, { api: {}, ...one }]);
  const site = await embedPush({
    public_url: PUBLIC_URL,
    ...settings,
    limits: { api_requests_per_minute: 1_000_000 },
    applications: Object.fromEntries(withApi),
  });

  /** An application's client. A login's view also has `end`, its status and recorded reason, and the record's `hint`. */
  async function connect(application, terms) {
    const { secret } = await createKey(site.admin, `key${++keys}`, { scopes: ['auth'], application, ...terms });
    const call = (method, path, body) =>
      http(`${site.url}/api/v1${path}`, { method, body, headers: { authorization: `Bearer ${secret}` } });
    async function step(...request) {
      const { status, json } = await call(...request);
      if (status !== 200) return { end: `${status} ${json.detail}` };
      const record = await site.lastRecord();
      return { ...json, end: `${json.status} ${record?.reason}`, hint: record?.hint };
    }
    const post = async (path, body) => (await call('POST', path, body)).json;
    const start = (body) => step('POST', '/logins', body);
    const login = ({ name, password }, more) => start({ username: name, password, ...more });
    const result = ({ id }) => step('GET', `/logins/${id}?wait=10`);
    return {
      ...{ call, step, post, start, login, result },
      answer: ({ id }, body) => step('POST', `/logins/${id}`, body),
      byCode: (user, more) => login(user, { code: user.next(), ...more }),
      async byPush(user, more) {
        const pending = await login(user, more);
        await user.device.tap();
        return result(pending);
      },
      /** "valid", or why not. */
      check: async (ticket) => (await post('/tickets/check', { ticket })).reason ?? 'valid',
    };
  }

  async function pair({ name }, realm = undefined) {
    const device = newDevice(site.url, { clock: site.clock });
    await device.pair(keyOf((await createEnrolmentLink({ ...site.admin, realm }, name, '1h')).url));
    return device;
  }

  const clients = {};
  for (const name of Object.keys(applications)) clients[name] = await connect(name);
  const jwks = async () => (await http(`${site.url}/.well-known/jwks.json`)).json;
  return {
    ...{ ...site, ...clients, connect, pair, jwks },
    async pushUser(more) {
      const user = await site.newUser(more);
      return { ...user, device: await pair(user) };
    },
    /** As an application would, with the published keys alone. */
    async verify(token, kind, audience) {
      const expected = { typ: `sallyport-${kind}+jwt`, audience, issuer: PUBLIC_URL };
      const keySet = createLocalJWKSet(await jwks());
      return (await jwtVerify(token, keySet, { ...expected, currentDate: new Date(site.clock()) })).payload;
    },
  };
}

/** The same signature over other claims. */
export function altered(token, change) {
  const [head, claims, signature] = token.split('.');
  const changed = { ...JSON.parse(Buffer.from(claims, 'base64url')), ...change };
  return [head, Buffer.from(JSON.stringify(changed)).toString('base64url'), signature].join('.');
}

/** The three calls of a password reset. `pass` gives the last step's answer, and the reason that was recorded. */
export function resetsAt(site) {
  const call = (route, body) => site.page(`/portal/api/reset${route}`, { body });
  async function pass(key, field, state) {
    const { json } = await call('/login', { key, username: '', field, state });
    return { ...json, reason: (await site.lastRecord()).reason };
  }
  return { call, pass, setPassword: (key, password) => call('/password', { key, password }) };
}
