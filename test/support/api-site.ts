// A daemon in this process, with callers for its native API and its console.
import { Agent } from 'node:http';
import { createKey } from '../../src/admin/api-keys.js';
import { setRole } from '../../src/admin/roles.js';
import { http } from './http-client.js';
import { embedPush } from './push-site.js';

export async function embedApi(settings = {}) {
  const site = await embedPush({ applications: { shop: { api: {} } }, ...settings });
  const ca = settings.certificate?.ca;
  const agent = ca ? false : new Agent({ keepAlive: true });
  let keys = 0;

  /** `call('POST /users', body)`. */
  const caller =
    (prefix, usual) =>
    (route, body, { headers, at = site.url, ...options } = {}) => {
      const [, method, path] = /^(\S+) (.*)$/s.exec(route);
      // Node frames the body of a DELETE only if it is told the length.
      const text = typeof body === 'object' ? JSON.stringify(body) : body;
      const length = text !== undefined && { 'content-length': Buffer.byteLength(text) };
      return http(at + prefix + path, {
        ca,
        agent,
        method,
        body: text,
        headers: { ...usual, ...length, ...headers },
        ...options,
      });
    };
  const bearer = (secret) => caller('/api/v1', secret && { authorization: `Bearer ${secret}` });
  const withCookie = (cookie) => caller('/console/api', { 'x-sallyport-page': '1', ...(cookie && { cookie }) });

  /** A caller with a new key, which it carries as `key`. */
  async function key(scopes, terms) {
    const made = await createKey(site.daemon.runtime.admin('test'), `key${++keys}`, { scopes, ...terms });
    return Object.assign(bearer(made.secret), { key: made });
  }

  /** Logs in to the console by code. The caller carries its `cookie`, and the last `answer` of the login. */
  async function enter(user) {
    const step = (field, state) => withCookie()('POST /login', { username: user.name, field, state });
    const first = await step(user.password);
    const answer = first.json.state ? await step(user.next(), first.json.state) : first;
    const cookie = answer.headers['set-cookie']?.[0].split(';')[0];
    return Object.assign(withCookie(cookie), { cookie, answer, user });
  }

  /** A new local user with a role, logged in. */
  async function staff(role, groups, settings) {
    const user = await site.newUser(settings);
    await setRole(site.admin, user.name, { role, groups });
    return enter(user);
  }

  return { ...site, bearer, withCookie, key, enter, staff };
}

/** The body of an answer that must be a 200. */
export async function ok(asked) {
  const { status, json, text } = await asked;
  if (status !== 200) throw new Error(`The answer was ${status}: ${text}`);
  return json ?? text;
}

/** As in "403 this needs the scope…". */
export async function refusal(asked) {
  const { status, json } = await asked;
  return `${status} ${json?.detail}`;
}

export async function everyItem(call, path) {
  const items = [];
  for (let cursor = ''; cursor !== null; ) {
    const page = await ok(call(`GET ${path}${cursor && `&cursor=${cursor}`}`));
    items.push(...page.items);
    cursor = page.next_cursor;
  }
  return items;
}

export const begin = (call, user, more, query = '') =>
  ok(call(`POST /logins${query}`, { username: user.name, password: user.password, application: 'shop', ...more }));
export const poll = (call, { id }, wait = 0) => ok(call(`GET /logins/${id}?wait=${wait}`));
