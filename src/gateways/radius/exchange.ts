import type { ApplicationOn } from '../../config/application-schema.js';
import type { Trace } from '../../core/trace.js';
import type { Attribute, DecodedPacket } from '../../wire/radius/packet.js';
import type { NoticeReason } from '../notices.js';

export type RadiusApplication = ApplicationOn<'radius'>;

/** Where a packet came from, and by which listener. */
export interface Origin {
  address: string;
  port: number;
  listener: { scheme: string; port: number };
  /** RadSec: the names in the client's verified certificate. */
  certificateNames?: string[];
  /** RadSec: aborted when the connection closes. */
  signal?: AbortSignal;
}

export interface Admitted {
  application: RadiusApplication;
  secret: Buffer;
  /** Whether the sender is known to have the secret. */
  isSigned: boolean;
}

export interface Dropped {
  dropped: NoticeReason;
  application?: string;
  detail?: string;
}

/** A request that has been admitted, and awaits its reply. */
export interface Exchange extends Admitted {
  request: DecodedPacket;
  source: string;
  /** The bytes that a reply's attributes may take. */
  room: number;
  signal?: AbortSignal;
  trace?: Trace;
}

/** `silent` is an answer too, and holds for the request's copies. With nothing at all, a copy is tried afresh. */
export type Reply = { code: number; attributes: Attribute[] } | 'silent' | undefined;
