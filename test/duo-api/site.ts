// A daemon in this process with Duo's APIs, and a signer that shares no code with it.
import { createHash, createHmac } from 'node:crypto';
import { createKey } from '../../src/admin/api-keys.js';
import { http } from '../support/http-client.js';
import { embedPush } from '../support/push-site.js';

export const sha512 = (text) => createHash('sha512').update(text).digest('hex');

export function authorization({ id, secret }, lines, algorithm = 'sha512') {
  return `Basic ${btoa(`${id}:${createHmac(algorithm, secret).update(lines.join('\n')).digest('hex')}`)}`;
}

const escaped = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

export async function embedDuo(settings = {}) {
  const site = await embedPush({ applications: { vpn: {}, shop: { api: {} } }, ...settings });
  let keys = 0;

  /** Signs by version 5. Resolves to the envelope, with the HTTP `status`. */
  async function send(key, method, path, params = {}, options = {}) {
    const hasBody = method === 'POST' || method === 'PUT';
    const body = hasBody ? JSON.stringify(params) : undefined;
    const pairs = hasBody
      ? []
      : Object.entries(params).flatMap(([name, value]) => [value].flat().map((one) => `${name}=${escaped(one)}`));
    const query = pairs.sort().join('&');
    const date = new Date(site.clock()).toUTCString();
    const lines = [date, method, '127.0.0.1', path, query, sha512(body ?? ''), sha512('')];
    const headers = key && { date, authorization: authorization(key, lines) };
    const { status, json, text } = await http(`${site.url}${path}?${query}`, { method, body, headers, ...options });
    return { ...json, status, text };
  }

  /** `get`, `post`, `put` and `delete` give the response, and a failure is an error. `refusal` gives code and detail. */
  function clientOf(key) {
    const must = (method) => async (path, params) => {
      const answer = await send(key, method, path, params);
      if (answer.stat !== 'OK') throw new Error(`${method} ${path}: ${answer.text}`);
      return answer.response;
    };
    return {
      ...key,
      ...{ get: must('GET'), post: must('POST'), put: must('PUT'), delete: must('DELETE') },
      send: (...request) => send(key, ...request),
      async refusal(...request) {
        const { code, message_detail } = await send(key, ...request);
        return `${code} ${message_detail}`;
      },
    };
  }

  const newKey = async (scopes, terms) => clientOf(await createKey(site.admin, `key${++keys}`, { scopes, ...terms }));
  return { ...site, send, clientOf, newKey };
}
