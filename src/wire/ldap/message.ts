import { Malformed } from '../../core/errors.js';
import { element, integer, octets, Reader, Tag } from './ber.js';

const CONTROLS = 0xa0;

export interface Control {
  oid: string;
  value?: Buffer;
  /** The control as it was received, so that it can be passed on unchanged. */
  bytes: Buffer;
}

/** An LDAPMessage (RFC 4511 section 4.1.1) with its operation still encoded. */
export interface Message {
  id: number;
  op: number;
  operation: Buffer;
  controls: Control[];
}

/** Reads only what relaying a frame takes. */
export function peekMessage(frame: Buffer): { id: number; op: number } {
  const fields = new Reader(frame).enter();
  const id = fields.integer();
  if (fields.nextTag === undefined) throw new Malformed('a message has no operation');
  return { id, op: fields.nextTag };
}

export function decodeMessage(frame: Buffer): Message {
  const fields = new Reader(frame).enter();
  const id = fields.integer();
  if (id < 0) throw new Malformed('a message id is negative');
  const operation = fields.element();
  const controls = fields.nextTag === CONTROLS ? fields.enter(CONTROLS).each(readControl) : [];
  // Active Directory's notice of disconnection (id 0) puts its name after the operation instead of inside it.
  if (id !== 0) fields.finish();
  return { id, op: operation.readUInt8(0), operation, controls };
}

export function encodeMessage(id: number, operation: Buffer, controls: Control[] = []): Buffer {
  if (controls.length === 0) return element(Tag.Sequence, integer(id), operation);
  const encoded = element(CONTROLS, Buffer.concat(controls.map(({ bytes }) => bytes)));
  return element(Tag.Sequence, integer(id), operation, encoded);
}

/** The fields of a message's operation. */
export function fieldsOf({ op, operation }: Message): Reader {
  return new Reader(operation).enter(op);
}

export function valuelessControl(oid: string): Control {
  return { oid, bytes: element(Tag.Sequence, octets(oid)) };
}

/** Reads an OID in its one canonical spelling, so that the directory cannot take it for another than we did. */
export function readOid(fields: Reader, tag: number = Tag.Octets): string {
  const oid = fields.text(tag);
  if (!isNumericOid(oid)) throw new Malformed('an OID is not in dotted-decimal form');
  return oid;
}

export function isNumericOid(text: string): boolean {
  return text.length <= 256 && /^(0|[1-9]\d{0,8})(\.(0|[1-9]\d{0,8}))+$/.test(text);
}

function readControl(controls: Reader): Control {
  const bytes = controls.element();
  const fields = new Reader(bytes).enter();
  const oid = readOid(fields);
  if (fields.nextTag === Tag.Boolean) fields.element();
  const value = fields.nextTag === undefined ? undefined : fields.octets();
  fields.finish();
  return { oid, value, bytes };
}
