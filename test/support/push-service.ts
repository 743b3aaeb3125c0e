// A Web Push service and the browser behind it, written from RFC 8291 and RFC 8292 on node:crypto alone.
import { createDecipheriv, createECDH, createPublicKey, hkdfSync, randomBytes, verify } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { onCleanUp } from './cleanup.js';
import { waitFor } from './process.js';

const bytes = (text) => Buffer.from(text, 'base64url');
const hkdf = (secret, salt, info, length) => Buffer.from(hkdfSync('sha256', secret, salt, info, length));

/** `receiver` is the browser's ECDH key. */
export function decrypt(body, receiver, auth) {
  const salt = body.subarray(0, 16);
  const sender = body.subarray(21, 21 + body[20]);
  const record = body.subarray(21 + body[20]);
  if (record.length > body.readUInt32BE(16)) throw new Error('A push message must be one record');
  const info = Buffer.concat([Buffer.from('WebPush: info\0'), receiver.getPublicKey(), sender]);
  const secret = hkdf(receiver.computeSecret(sender), auth, info, 32);
  const key = hkdf(secret, salt, 'Content-Encoding: aes128gcm\0', 16);
  const decipher = createDecipheriv('aes-128-gcm', key, hkdf(secret, salt, 'Content-Encoding: nonce\0', 12));
  decipher.setAuthTag(record.subarray(-16));
  const padded = Buffer.concat([decipher.update(record.subarray(0, -16)), decipher.final()]);
  const end = padded.findLastIndex((byte) => byte !== 0);
  if (padded[end] !== 2) throw new Error('The padding delimiter is wrong');
  return padded.subarray(0, end).toString();
}

/** Throws unless the token is signed by the key that comes with it. */
export function readVapid(authorization) {
  const [, head, claims, signature, key] = /^vapid t=([\w-]+)\.([\w-]+)\.([\w-]+), ?k=([\w-]+)$/.exec(authorization);
  const [x, y] = [1, 33].map((at) => bytes(key).toString('base64url', at, at + 32));
  const publicKey = createPublicKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', x, y } });
  const signed = Buffer.from(`${head}.${claims}`);
  const isSigned = verify('sha256', signed, { key: publicKey, dsaEncoding: 'ieee-p1363' }, bytes(signature));
  if (!isSigned || JSON.parse(bytes(head)).alg !== 'ES256') throw new Error('The VAPID token does not verify');
  return { key, ...JSON.parse(bytes(claims)) };
}

/** With a `certificate` it speaks https. */
export async function startPushService({ certificate } = {}) {
  const mailboxes = new Map();
  const paths = [];
  async function receive(request, response) {
    const body = Buffer.concat(await request.toArray());
    paths.push(request.url);
    const mailbox = mailboxes.get(request.url);
    mailbox?.posts.push({ method: request.method, headers: request.headers, body });
    response.writeHead(...(mailbox ? (mailbox.answers.shift() ?? [201]) : [404])).end();
  }
  const server = certificate
    ? createSecureServer({ cert: certificate.cert, key: certificate.key }, receive)
    : createServer(receive);
  const { port, stop } = await listen(server);
  const origin = `${certificate ? 'https' : 'http'}://127.0.0.1:${port}`;

  /** A new subscription. Its first posts get `answers`, each `[status, headers]`, and the rest 201. */
  function subscribe(...answers) {
    const path = `/push/${randomBytes(12).toString('hex')}`;
    const receiver = createECDH('prime256v1');
    const auth = randomBytes(16);
    const keys = { p256dh: receiver.generateKeys('base64url'), auth: auth.toString('base64url') };
    const posts = [];
    mailboxes.set(path, { posts, answers });
    return {
      subscription: { endpoint: origin + path, keys },
      posts,
      /** Waits for a post, and opens it. */
      async message(index = 0) {
        const post = await waitFor(() => posts[index]);
        const payload = JSON.parse(decrypt(post.body, receiver, auth));
        return { ...post, payload, vapid: readVapid(post.headers.authorization) };
      },
    };
  }
  return { origin, paths, subscribe, stop };
}

/** An HTTP proxy that tunnels only to loopback, and keeps each CONNECT in `tunnels`. */
export async function startTunnelProxy() {
  const tunnels = [];
  const server = createServer().on('connect', ({ url, headers }, client) => {
    tunnels.push({ target: url, authorization: headers['proxy-authorization'] });
    const [host, port] = url.split(':');
    if (host !== '127.0.0.1') return client.end('HTTP/1.1 403 Forbidden\r\n\r\n');
    const upstream = connect(Number(port), host, () => client.write('HTTP/1.1 200 OK\r\n\r\n'));
    client.on('error', () => upstream.destroy()).pipe(upstream);
    upstream.on('error', () => client.destroy()).pipe(client);
  });
  return { ...(await listen(server)), tunnels };
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => {
    server.close();
    server.closeAllConnections();
  };
  onCleanUp(stop);
  return { port: server.address().port, stop };
}
