// EAP clients: wpa_supplicant's eapol_test, and one that a test steps by hand.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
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

/** The data of the response to an EAP-MSCHAPv2 challenge. `provedName` is the one that the hash covers. */
export function msChapResponse({ eap }, name, { provedName = name, ...options } = {}) {
  const proof = proofOf(provedName, { challenge: eap.subarray(10, 26), ...options });
  const data = Buffer.concat([Buffer.from([2, eap[6], 0, 0, 49]), proof, Buffer.from([0]), Buffer.from(name)]);
  data.writeUInt16BE(data.length, 2);
  return data;
}
