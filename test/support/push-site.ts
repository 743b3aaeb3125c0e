// A daemon with RADIUS and HTTP listeners, and users who have paired a device.
import { createEnrolmentLink } from '../../src/admin/enrolment.js';
import { pairDevice } from './device.js';
import { http } from './http-client.js';
import { freePort, waitFor } from './process.js';
import { embedRadius, serveRadius } from './radius-site.js';

export const STATION = '198.51.100.7';

/** In this process, on a clock that stands until `advance`. */
export const embedPush = (settings = {}) => open(embedRadius, settings);

export const servePush = (settings = {}) => open(serveRadius, settings);

/** `listen` adds to the usual two listeners. With `certificate`, the HTTP one is https. */
async function open(startSite, { listen = [], limits, certificate, ...rest }) {
  const port = await freePort();
  const url = `${certificate ? 'https' : 'http'}://127.0.0.1:${await freePort()}`;
  const base = await startSite({
    port,
    listen: [`radius://127.0.0.1:${port}`, url, ...listen],
    limits: { http_requests_per_minute: 1_000_000, ...limits },
    web_push: { services: [] },
    ...(certificate && { tls: { cert_file: certificate.certFile, key_file: certificate.keyFile } }),
    ...rest,
  });
  const { admin, clock } = base;
  const ca = certificate?.ca;

  /** A user's audit records, oldest first. */
  const records = ({ name }) => admin.store.read.audit.after(0, { userName: name }, 1000);
  const link = async ({ name }, valid = '3d') => (await createEnrolmentLink(admin, name, valid)).url;
  const pair = async (user) => pairDevice(await link(user), { clock, ca });

  /**
   * Sends a login, and resolves once the daemon has recorded its first step, to that record. `end` gives the reply's
   * code and the last reason, as in "Access-Reject push_denied". `station: null` sends none.
   */
  async function begin(user, { field = user.password, station = STATION, via = base.client, ...options } = {}) {
    const seen = (await records(user)).length;
    const attributes = station ? [['Calling-Station-Id', station]] : [];
    const datagram = base.request(user.name, field, { attributes, ...options });
    const reply = via.send(datagram, { timeout: 20_000 });
    const isOwn = ({ reason }) => reason !== 'push_superseded';
    const first = await waitFor(async () => (await records(user)).slice(seen).find(isOwn));
    const end = async () => `${(await reply)?.code} ${(await records(user)).at(-1).reason}`;
    return { ...first, datagram, reply, end };
  }

  /** A call as one of the daemon's own pages makes it. */
  const page = (path, { headers, ...options } = {}) =>
    http(url + path, { ca, headers: { 'x-sallyport-page': '1', ...headers }, ...options });

  return {
    ...{ ...base, url, records, link, pair, begin, page },
    reasons: async (user) => (await records(user)).filter((one) => one.result !== 'changed').map((one) => one.reason),
    attempt: async (user, options) => (await begin(user, options)).end(),

    /** A login whose push the user's device answers. */
    async answered(user, decision, options) {
      const login = await begin(user, options);
      if (login.reason !== 'push_sent') throw new Error(`No push was sent: ${login.reason}`);
      await user.device.tap(decision);
      return login.end();
    },

    /** A user with a `device`, and an HOTP token unless `token` is false. */
    async pushUser(settings) {
      const user = await base.newUser(settings);
      return { ...user, device: await pair(user) };
    },

    /** Logs in to the portal by code. `call` carries the session's cookie. */
    async portal(user, code = user.next()) {
      const step = (field, state) => page('/portal/api/login', { body: { username: user.name, field, state } });
      const answer = await step(code, (await step(user.password)).json.state);
      const cookie = answer.headers['set-cookie']?.[0].split(';')[0] ?? '';
      const call = (method, route, body) => page(`/portal/api${route}`, { method, body, headers: { cookie } });
      return { ...answer, cookie, call, account: async () => (await call('GET', '/account')).json };
    },
  };
}

export const ACCEPTED = 'Access-Accept second_factor_passed';
export const rejected = (reason) => `Access-Reject ${reason}`;
