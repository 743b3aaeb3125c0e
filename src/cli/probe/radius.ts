import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import radius from 'radius';
import { builtInDictionary } from '../../config/dictionaries.js';
import { codeOf, messageOf, Refusal } from '../../core/errors.js';
import { describeAttribute } from '../../wire/radius/describe.js';
import type { Dictionary } from '../../wire/radius/dictionary.js';
import { Code, decodePacket, first, Type } from '../../wire/radius/packet.js';
import type { ProbeResult, Target } from './result.js';

const MAX_PROMPTS = 10;
const MAX_PASSWORD_BYTES = 240;

export interface RadiusProbe extends Target {
  secret: string;
  username: string;
  password: string;
  nasIdentifier?: string;
  dictionary?: Dictionary;
  answer(prompt: string): Promise<string>;
}

/** Logs in with the `radius` package, so that the packets are made and verified by code other than the daemon's. */
export async function probeRadius(probe: RadiusProbe): Promise<ProbeResult> {
  let password = probe.password;
  let state: Buffer | undefined;
  for (let round = 0; round <= MAX_PROMPTS; round++) {
    const response = await exchange(probe, password, state);
    if (typeof response === 'string') return { result: 'unavailable', reply: response };

    const reply = decodePacket(response);
    if (reply.code !== Code.AccessChallenge) {
      const shown = reply.attributes.filter(({ type }) => type !== Type.MessageAuthenticator);
      const dictionary = probe.dictionary ?? builtInDictionary();
      const attributes = shown.map((attribute) => describeAttribute(dictionary, attribute));
      const isAccepted = reply.code === Code.AccessAccept;
      return {
        result: isAccepted ? 'accepted' : 'denied',
        reply: isAccepted ? 'Access-Accept' : 'Access-Reject',
        attributes,
      };
    }
    state = first(reply, Type.State);
    password = await probe.answer(first(reply, Type.ReplyMessage)?.toString() ?? 'Code: ');
  }
  return { result: 'denied', reply: `more than ${MAX_PROMPTS} challenges` };
}

/** Gives the verified reply, or says why there is none. */
async function exchange(probe: RadiusProbe, password: string, state?: Buffer): Promise<Buffer | string> {
  const { host, port, secret, timeout, username, nasIdentifier = 'sallyport-probe' } = probe;
  if ([username, password].some((text) => Buffer.byteLength(text) > MAX_PASSWORD_BYTES)) {
    throw new Refusal('invalid', `RADIUS cannot carry a name or password of over ${MAX_PASSWORD_BYTES} bytes`);
  }
  const attributes = [
    ['User-Name', username],
    ['User-Password', password],
    ['NAS-Identifier', nasIdentifier],
    ...(state ? [['State', state]] : []),
  ];
  const packet = {
    code: 'Access-Request',
    identifier: randomInt(256),
    secret,
    attributes,
    add_message_authenticator: true,
  };
  const request = radius.encode(packet);

  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    const signal = AbortSignal.timeout(timeout);
    socket.connect(port, host);
    await once(socket, 'connect', { signal });
    socket.send(request);
    const [response] = await once(socket, 'message', { signal });
    return radius.verify_response({ request, response, secret })
      ? response
      : 'the reply does not verify, so the shared secret differs';
  } catch (error) {
    if (codeOf(error) === 'ECONNREFUSED') return `nothing listens on port ${port} of ${host}; is the daemon running?`;
    if (codeOf(error) !== 'ABORT_ERR') return messageOf(error);
    return "no reply; the daemon's log says whether the address is unlisted, the secret differs or the directory is down";
  } finally {
    socket.close();
  }
}
