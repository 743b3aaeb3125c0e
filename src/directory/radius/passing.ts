import type { UpstreamConfig } from '../../config/directory-schema.js';
import type { AttributeChoice } from '../../config/upstream-schema.js';
import type { Dictionary } from '../../wire/radius/dictionary.js';
import { revealAttribute } from '../../wire/radius/hiding.js';
import { type Attribute, isDigest, Type } from '../../wire/radius/packet.js';
import {
  MICROSOFT,
  Microsoft,
  type Numbered,
  numbered,
  splitVendorAttributes,
  VENDOR_HEADER_BYTES,
} from '../../wire/radius/vendor.js';

/** These belong to one hop, and never pass. */
const OF_ONE_HOP: number[] = [Type.State, Type.ProxyState, Type.EapMessage, Type.MessageAuthenticator];

/** A second name or proof beside ours could make the server accept for someone else. */
const CREDENTIALS: number[] = [
  Type.UserName,
  Type.UserPassword,
  Type.ChapPassword,
  Type.ChapChallenge,
  Type.ArapPassword,
];
const MICROSOFT_CREDENTIALS: number[] = [
  Microsoft.ChapResponse,
  Microsoft.ChapChangePassword1,
  Microsoft.ChapChangePassword2,
  Microsoft.ChapLanManagerPassword,
  Microsoft.ChapNtPassword,
  Microsoft.ChapChallenge,
  Microsoft.Chap2Response,
  Microsoft.Chap2ChangePassword,
];

/** Call-Check and Authorize-Only ask a server to accept with no password checked. */
const UNCHECKED_SERVICES = ['0000000a', '00000011'];

/** Without these the client could not finish the login, whatever `pass_reply` says. */
const KEYS_AND_PROOFS: number[] = [
  Microsoft.Chap2Success,
  Microsoft.SendKey,
  Microsoft.ReceiveKey,
  Microsoft.ChapKeys,
  Microsoft.EncryptionPolicy,
  Microsoft.EncryptionTypes,
];

/** What the server is told of the client's request, beside the credentials. */
export function requestAttributes(received: Attribute[], config: UpstreamConfig): Attribute[] {
  const passed = splitVendorAttributes(received).filter((attribute) => {
    const one = numbered(attribute);
    if (config.dictionary.numbered(one.vendor, one.type)?.encryption || !isChosen(config.pass_request, one))
      return false;
    if (one.vendor === MICROSOFT)
      return !MICROSOFT_CREDENTIALS.includes(one.type) && attribute.value[5] === one.value.length + 2;
    if (one.vendor !== undefined) return true;
    if (one.type === Type.ServiceType)
      return one.value.length === 4 && !UNCHECKED_SERVICES.includes(one.value.toString('hex'));
    if (one.type === Type.NasIpAddress) return !config.nas_ip_address;
    return !OF_ONE_HOP.includes(one.type) && !CREDENTIALS.includes(one.type) && !isDigest(one.type);
  });
  if (config.nas_ip_address)
    passed.push({ type: Type.NasIpAddress, value: Buffer.from(config.nas_ip_address.split('.').map(Number)) });
  // RFC 2865 section 4.1 demands one of the two.
  if (!passed.some(({ type }) => type === Type.NasIpAddress || type === Type.NasIdentifier))
    passed.push({ type: Type.NasIdentifier, value: Buffer.from('sallyport') });
  return passed;
}

export function accountingAttributes(received: Attribute[]): Attribute[] {
  return received.filter(({ type }) => type !== Type.ProxyState && type !== Type.MessageAuthenticator);
}

/** What the client gets of the server's accept. */
export function grantedAttributes(received: Attribute[], { pass_reply }: UpstreamConfig): Attribute[] {
  return received.filter((attribute) => {
    const one = numbered(attribute);
    if (one.vendor === MICROSOFT && KEYS_AND_PROOFS.includes(one.type)) return true;
    return !(one.vendor === undefined && OF_ONE_HOP.includes(one.type)) && isChosen(pass_reply, one);
  });
}

/** Decrypts what was encrypted for this hop, so that it can be encrypted again for the next. */
export function revealGrants(
  attributes: Attribute[],
  dictionary: Dictionary,
  requestAuthenticator: Buffer,
  secret: Buffer,
): Attribute[] {
  return splitVendorAttributes(attributes).flatMap((attribute) => {
    const { vendor, type } = numbered(attribute);
    const definition = dictionary.numbered(vendor, type);
    if (!definition?.encryption) return attribute;
    // Ascend's own scheme, which is `encrypt=3`, would reach the client as noise.
    if (definition.encryption > 2) return [];
    const from = (vendor === undefined ? 0 : VENDOR_HEADER_BYTES) + Number(definition.tagged);
    return revealAttribute(attribute, { from, isSalted: definition.encryption === 2 }, requestAuthenticator, secret);
  });
}

function isChosen(choice: AttributeChoice, { vendor, type }: Numbered): boolean {
  return choice === 'all' || choice.some((chosen) => chosen.vendor === vendor && chosen.type === type);
}
