// EAP clients: wpa_supplicant's eapol_test, and one that a test steps by hand.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { connect } from 'node:tls';
import { proofOf } from './ms-chap.js';
import { run, scratchFolder } from './process.js';

const UNQUOTED = ['eap', 'fragment_size'];

/** `network` holds the keys of wpa_supplicant.conf. `result` is "keys match", "rejected", or else all that it printed. */
export async function eapolTest({ port, secret }, network, { application } = {}) {
  const file = join(scratchFolder('eapol'), 'network.conf');
  const lines = Object.entries(network).map(
    ([key, value]) => `${key}=${UNQUOTED.includes(key) ? value : `"${value}"`}`,
  );
  writeFileSync(file, `network={\nkey_mgmt=IEEE8021X\n${lines.join('\n')}\n}\n`);
  const named = application ? [`-N32:s:${application}`] : [];
  const args = ['-c', file, '-a', '127.0.0.1', '-p', String(port), '-s', secret, '-t', '15', ...named];
  const { status, stdout } = await run('eapol_test', args);
  if (status === 0 && stdout.includes('MPPE keys OK: 1  mismatch: 0')) return { result: 'keys match', stdout };
  const isRejected = status !== 0 && stdout.includes('(Access-Reject)') && !stdout.includes('(Access-Accept)');
  return { result: isRejected ? 'rejected' : stdout, stdout };
}

export function eapResponse(id, type, data) {
  const bytes = Buffer.concat([Buffer.from([2, id, 0, 0, type]), Buffer.from(data)]);
  bytes.writeUInt16BE(bytes.length, 2);
  return bytes;
}

/** Sends one EAP message. The reply has its own as `eap`, and `respond` to go on with. */
export async function sendEap(site, name, message, { via = site.client, timeout = 15_000, ...options } = {}) {
  const attributes = [['EAP-Message', message.subarray(0, 253)]];
  for (let at = 253; at < message.length; at += 253) attributes.push(['EAP-Message', message.subarray(at, at + 253)]);
  const reply = await via.send(site.request(name, undefined, { ...options, attributes }), { timeout });
  if (!reply) return undefined;
  const eap = Buffer.concat(reply.all('EAP-Message'));
  const respond = (type, data, more) =>
    sendEap(site, name, eapResponse(eap[1], type, data), { via, ...options, state: reply.state, ...more });
  return { ...reply, eap, respond };
}

export const beginEap = (site, name, options) => sendEap(site, name, eapResponse(1, 1, name), options);

/** PEAP-GTC with its own answer to each prompt, which eapol_test cannot give. Gives the last reply. */
export async function peapGtc(site, name, answers, options) {
  const [NAK, GTC, PEAP] = [3, 6, 25];
  const left = [...answers];
  const start = await (await beginEap(site, 'anonymous', options)).respond(NAK, [PEAP]);
  return runTunnel(start, (tls) =>
    tls.on('data', (asked) => {
      if (asked[0] === GTC) tls.write(Buffer.concat([Buffer.from([GTC]), Buffer.from(left.shift())]));
      else if (asked.length === 1) tls.write(Buffer.concat([asked, Buffer.from(name)]));
      else tls.write(eapResponse(asked[1], asked[4], asked.subarray(5)));
    }),
  );
}

/** The same for EAP-TTLS/PAP (RFC 5281 section 11.2.5). The reply has the `prompts` that were shown. */
export async function ttlsPap(site, name, answers, options) {
  const [USER_NAME, USER_PASSWORD, REPLY_MESSAGE] = [1, 2, 18];
  const avp = (code, text) => {
    const bytes = Buffer.concat([Buffer.of(0, 0, 0, code, 0x40, 0, 0, 8 + text.length), Buffer.from(text)]);
    return Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);
  };
  const left = [...answers];
  const prompts = [];
  const reply = await runTunnel(await beginEap(site, 'anonymous', options), (tls) => {
    const answer = () =>
      tls.write(Buffer.concat([avp(USER_NAME, name), avp(USER_PASSWORD, left.shift().padEnd(16, '\0'))]));
    tls.on('secureConnect', answer).on('data', (asked) => {
      if (asked.readUInt32BE() === REPLY_MESSAGE) prompts.push(asked.toString('utf8', 8, asked.readUIntBE(5, 3)));
      answer();
    });
  });
  return { ...reply, prompts };
}

/** Carries the TLS socket that `speak` is given, in the method that `start` offers. */
async function runTunnel(start, speak) {
  const [HAS_LENGTH, HAS_MORE] = [0x80, 0x40];
  const unsent = [];
  const write = (bytes, _, done) => {
    unsent.push(bytes);
    done();
  };
  const socket = new Duplex({ read() {}, write });
  const tls = connect({ socket, rejectUnauthorized: false });
  speak(tls);
  let reply = start;
  while (reply.code === 'Access-Challenge') {
    const flags = reply.eap[5];
    socket.push(reply.eap.subarray(flags & HAS_LENGTH ? 10 : 6));
    // TLS over a stream takes a few turns of the event loop to answer.
    for (let turn = 0; turn < 10 && !(flags & HAS_MORE); turn++) await setImmediate();
    reply = await reply.respond(start.eap[4], Buffer.concat([Buffer.from([0]), ...unsent.splice(0)]));
  }
  tls.destroy();
  return reply;
}

/** The data of the response to an EAP-MSCHAPv2 challenge. `provedName` is the one that the hash covers. */
export function msChapResponse({ eap }, name, { provedName = name, ...options } = {}) {
  const proof = proofOf(provedName, { challenge: eap.subarray(10, 26), ...options });
  const data = Buffer.concat([Buffer.from([2, eap[6], 0, 0, 49]), proof, Buffer.from([0]), Buffer.from(name)]);
  data.writeUInt16BE(data.length, 2);
  return data;
}
