// An authenticator written from docs/device-protocol.md apart from src/, so that the page is held to the daemon.
import { generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { http } from './http-client.js';
import { hotp, toBase32 } from './otp.js';

/** A key that is not yet paired. Each call resolves to the server's answer, whatever its status. */
export function newDevice(server, { clock = Date.now, curve = 'P-256', ...connection } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: curve });
  const signLines = (...lines) =>
    sign('sha256', Buffer.from(lines.join('\n')), { key: privateKey, dsaEncoding: 'ieee-p1363' }).toString('base64url');

  const device = {
    id: 'new',
    publicKey: publicKey.export({ type: 'spki', format: 'der' }).toString('base64url'),

    /** A signed request, which can be changed or repeated before `send`. */
    signed(method, route, content, { id = device.id, time = clock(), nonce = randomBytes(16).toString('hex') } = {}) {
      const path = `/device/v1${route}`;
      const body = content && JSON.stringify(content);
      const headers = {
        'Sallyport-Device': id,
        'Sallyport-Time': String(time),
        'Sallyport-Nonce': nonce,
        'Sallyport-Signature': signLines('sallyport-request-v1', id, method, path, time, nonce, body ?? ''),
      };
      return { method, path, headers, body };
    },
    send: ({ path, ...request }) => http(server + path, { ...connection, ...request }),
    call: (...request) => device.send(device.signed(...request)),

    async pair(key, name = 'Test phone') {
      const answer = await device.call('POST', '/pair', { key, public_key: device.publicKey, name });
      if (answer.status === 200) Object.assign(device, { id: answer.json.device, seed: answer.json.totp_seed });
      return answer;
    },

    /** The body of the answer; a refusal is an error. */
    async inbox(known, wait = 25) {
      const { status, json, text } = await device.call(
        'GET',
        `/requests${known ? `?known=${known}&wait=${wait}` : ''}`,
      );
      if (status !== 200) throw new Error(`Fetching requests ended with ${status}: ${text}`);
      return json;
    },
    requests: async () => (await device.inbox()).requests,

    /** Waits for an open request, and adds its parsed display as `shown`. */
    async next(wait = 10) {
      const first = await device.inbox();
      const [request] = first.requests.length > 0 ? first.requests : (await device.inbox(first.version, wait)).requests;
      if (!request) throw new Error(`No request came within ${wait} s`);
      return { ...request, shown: JSON.parse(request.display) };
    },

    answerBody: ({ id, nonce, display }, decision, number) => ({
      decision,
      number,
      signature: signLines('sallyport-answer-v1', id, nonce, decision, number ?? '', display),
    }),
    answer: (request, decision, number) =>
      device.call('POST', `/requests/${request.id}`, device.answerBody(request, decision, number)),
    /** Answers the next request. */
    tap: async (decision = 'approve', number = undefined) => device.answer(await device.next(), decision, number),

    subscribe: (subscription) => device.call('PUT', '/subscription', subscription),
    unpair: () => device.call('DELETE', '/self'),
    code: (offset = 0) => hotp(toBase32(Buffer.from(device.seed, 'base64url')), Math.floor(clock() / 30_000) + offset),
  };
  return device;
}

export const keyOf = (link) => new URL(link).hash.slice(1);

export async function pairDevice(link, options) {
  const device = newDevice(new URL(link).origin, options);
  const { status, text } = await device.pair(keyOf(link));
  if (status !== 200) throw new Error(`Pairing ended with ${status}: ${text}`);
  return device;
}
