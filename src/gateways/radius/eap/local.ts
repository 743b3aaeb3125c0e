import { Malformed } from '../../../core/errors.js';
import type { ChallengeReason } from '../../../core/reasons.js';
import { decodeEap, EapCode, EapType, encodeEap, methodName } from '../../../wire/eap/packet.js';
import { decodeAvps, encodeAvp, PEAP_SUCCESS, START } from '../../../wire/eap/tunnel.js';
import { withoutPadding } from '../../../wire/radius/hiding.js';
import { type Attribute, MAX_VALUE_BYTES, Type } from '../../../wire/radius/packet.js';
import { MICROSOFT, Microsoft, VENDOR_HEADER_BYTES, vendorAttribute } from '../../../wire/radius/vendor.js';
import type { Certificate, Service } from '../../service.js';
import { logIn, readCredentials } from '../log-in.js';
import { Ended, type Ending, type Peer } from './peer.js';
import { Tunnel } from './tunnel.js';

const CODE_PROMPTS: ChallengeReason[] = ['code_requested', 'next_code_requested'];
const SAVED_PASSWORD =
  'The client answered the prompt for a code with the password again, as one with a saved password does. Have it ask the user, or use `mode: auto` with push or `password,code`.';

/** What goes on inside a tunnel: a name and a password in clear, as in PAP. */
interface Inside {
  name: Buffer;
  password: Buffer;
  /** Shows a prompt, and gives what the user typed. Absent if clients cannot be expected to. */
  ask?(prompt: string): Promise<Buffer>;
  /** Tells the client inside the tunnel that it has passed. */
  confirm?(): Promise<void>;
  keyLabel: string;
}

/** Ends EAP-TTLS/PAP (RFC 5281) or PEAP-GTC here. Only the name given inside the tunnel counts. */
export async function endLocally(peer: Peer, certificate: Certificate, service: Service): Promise<Ending> {
  const method = await agreeOnMethod(peer);
  const tunnel = new Tunnel(peer, method, certificate);
  try {
    const opening = await tunnel.open();
    const inside = method === EapType.Ttls ? enterTtls(opening, tunnel, peer) : await enterPeap(tunnel, peer);
    const { name } = inside;
    peer.name = name;
    peer.exchange.trace?.note('tunnel', { method: methodName(method), inner_identity: name.toString() });

    const attempt = (field: Buffer, state?: Buffer): ReturnType<typeof logIn> =>
      logIn(peer.exchange, service, {
        ...readCredentials(peer.exchange, name, field),
        state,
        canPrompt: Boolean(inside.ask),
      });
    let outcome = await attempt(inside.password);
    while (outcome?.result === 'challenge' && inside.ask) {
      const answer = await inside.ask(outcome.prompt);
      // Taken for a wrong code, it would lock the user out as their client reconnects by itself.
      if (CODE_PROMPTS.includes(outcome.reason) && answer.equals(inside.password))
        throw new Ended({ denied: 'factor_required', hint: SAVED_PASSWORD });
      outcome = await attempt(answer, outcome.state);
    }
    if (outcome?.result !== 'accepted') return { outcome };

    await inside.confirm?.();
    // The client knows only the outer name, and should account for the real one.
    const user = name.length <= MAX_VALUE_BYTES ? [{ type: Type.UserName, value: name }] : [];
    return { outcome, attributes: [...user, ...sessionKeys(tunnel.masterKey(inside.keyLabel))] };
  } finally {
    tunnel.close();
  }
}

async function agreeOnMethod(peer: Peer): Promise<number> {
  let response = await peer.ask(EapType.Ttls, START);
  if (response.type === EapType.Ttls) return response.type;
  if (response.type === EapType.Nak && response.data.includes(EapType.Peap))
    response = await peer.ask(EapType.Peap, START);
  if (response.type === EapType.Peap) return response.type;
  throw unsupported(methodName(response.type === EapType.Nak ? response.data[0] : response.type));
}

function enterTtls(opening: Buffer, tunnel: Tunnel, peer: Peer): Inside {
  const read = (bytes: Buffer, wanted: number): Buffer | undefined => {
    const [avp, rival] = decodeAvps(bytes).filter(({ code, vendor }) => code === wanted && vendor === undefined);
    if (rival) throw new Malformed('a tunnelled attribute appears twice');
    return avp && withoutPadding(avp.value);
  };
  const [name, password] = [read(opening, Type.UserName), read(opening, Type.UserPassword)];
  if (!name || !password) throw unsupported('EAP-TTLS with something other than PAP inside');
  // RFC 5281 section 11.2.5 provides for prompts, but wpa_supplicant and its kin cannot answer one.
  const ask = async (prompt: string): Promise<Buffer> =>
    read(await tunnel.ask(encodeAvp(Type.ReplyMessage, Buffer.from(prompt))), Type.UserPassword) ?? Buffer.alloc(0);
  return {
    name,
    password,
    ask: peer.exchange.application.mode === 'challenge' ? ask : undefined,
    keyLabel: 'ttls keying material',
  };
}

async function enterPeap(tunnel: Tunnel, peer: Peer): Promise<Inside> {
  // Version 0 leaves out the EAP header of all but the last packet ([MS-PEAP] section 3.1.5.6).
  const exchange = async (type: number, text: string): Promise<Buffer> => {
    const answer = await tunnel.ask(Buffer.concat([Buffer.from([type]), Buffer.from(text)]));
    if (answer[0] === EapType.Nak) throw unsupported(`PEAP with ${methodName(answer[1])} inside`);
    if (answer[0] !== type) throw new Malformed('the answer inside the tunnel is not of the type asked for');
    return answer.subarray(1);
  };
  const ask = (prompt: string): Promise<Buffer> => exchange(EapType.Gtc, prompt);
  const confirm = async (): Promise<void> => {
    const result = encodeEap({ code: EapCode.Request, id: peer.nextId, type: EapType.Extensions, data: PEAP_SUCCESS });
    const { type, data } = decodeEap(await tunnel.ask(result));
    if (type !== EapType.Extensions || !data.includes(PEAP_SUCCESS.subarray(1)))
      throw new Malformed('the client did not confirm the result; it may demand cryptobinding');
  };
  const name = await exchange(EapType.Identity, '');
  peer.name = name;
  return { name, password: await ask('Password: '), ask, confirm, keyLabel: 'client EAP encryption' };
}

function unsupported(method: string): Ended {
  const hint = `The client used ${method}, which this directory cannot check. Set it to EAP-TTLS/PAP or PEAP-GTC, or relay to a directory of \`type: radius\`.`;
  return new Ended({ denied: 'unsupported_method', hint });
}

/** RFC 5216 section 2.3 */
function sessionKeys(masterKey: Buffer): Attribute[] {
  return [Microsoft.ReceiveKey, Microsoft.SendKey].map((type, half) => ({
    ...vendorAttribute(MICROSOFT, type, masterKey.subarray(32 * half, 32 * (half + 1))),
    hidden: { from: VENDOR_HEADER_BYTES, isSalted: true },
  }));
}
