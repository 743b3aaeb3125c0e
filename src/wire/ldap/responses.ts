import { element, integer, octets, Reader, Tag } from './ber.js';
import { type Control, encodeMessage, fieldsOf, type Message } from './message.js';
import { Oid, Op } from './protocol.js';

const RESPONSE_NAME = 0x8a;
const RESPONSE_VALUE = 0x8b;

export interface LdapResult {
  code: number;
  diagnostic: string;
}

export function decodeResult(message: Message): LdapResult {
  const fields = fieldsOf(message);
  const code = fields.integer(Tag.Enumerated);
  fields.octets();
  // Active Directory ends its text with a NUL or a line break.
  return { code, diagnostic: fields.text().replaceAll('\0', '').trim() };
}

export function encodeResult(op: number, { code, diagnostic }: LdapResult, ...extra: Buffer[]): Buffer {
  return element(op, integer(code, Tag.Enumerated), octets(''), octets(diagnostic), ...extra);
}

export function encodeNamedResponse(result: LdapResult, oid: string): Buffer {
  return encodeResult(Op.ExtendedResponse, result, octets(oid, RESPONSE_NAME));
}

/** RFC 4532 section 2.2 */
export function encodeWhoAmI(authorizationId: string): Buffer {
  return encodeResult(Op.ExtendedResponse, { code: 0, diagnostic: '' }, octets(authorizationId, RESPONSE_VALUE));
}

/** RFC 4511 section 4.4.1. Unlike the others, this is a whole message. */
export function noticeOfDisconnection(result: LdapResult): Buffer {
  return encodeMessage(0, encodeNamedResponse(result, Oid.NoticeOfDisconnection));
}

export class SearchEntry {
  readonly dn: string;
  readonly #attributes = new Map<string, Buffer[]>();

  constructor(message: Message) {
    const fields = fieldsOf(message);
    this.dn = fields.text();
    fields.enter().each((list) => {
      const attribute = list.enter();
      const name = attribute.text().toLowerCase();
      this.#attributes.set(
        name,
        attribute.enter(Tag.Set).each((values) => values.octets()),
      );
    });
  }

  values(attribute: string): Buffer[] {
    return this.#attributes.get(attribute.toLowerCase()) ?? [];
  }

  texts(attribute: string): string[] {
    return this.values(attribute).map((value) => value.toString());
  }

  text(attribute: string): string | undefined {
    return this.values(attribute)[0]?.toString();
  }
}

export function encodeEntry(dn: string, attributes: Record<string, string[]>): Buffer {
  const list = Object.entries(attributes).map(([name, values]) =>
    element(Tag.Sequence, octets(name), element(Tag.Set, ...values.map((value) => octets(value)))),
  );
  return element(Op.SearchEntry, octets(dn), element(Tag.Sequence, ...list));
}

const POLICY_WARNING = 0xa0;
const POLICY_ERROR = 0x81;

/** The `error` field of a password policy response (draft-behera-ldap-password-policy, section 6.2). */
export function passwordPolicyError(controls: Control[]): number | undefined {
  const value = controls.find(({ oid }) => oid === Oid.PasswordPolicyControl)?.value;
  if (!value?.length) return undefined;
  const fields = new Reader(value).enter();
  if (fields.nextTag === POLICY_WARNING) fields.element();
  return fields.nextTag === POLICY_ERROR ? fields.integer(POLICY_ERROR) : undefined;
}
