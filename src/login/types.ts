import type { Application } from '../config/application-schema.js';
import type { WrittenDn } from '../config/fields.js';
import type { Config } from '../config/schema.js';
import type { Clock } from '../core/clock.js';
import type { Details } from '../core/device-protocol.js';
import type { Outage } from '../core/errors.js';
import type { Log } from '../core/log.js';
import type { AcceptReason, ChallengeReason, Denial, DenialReason, OutageReason } from '../core/reasons.js';
import type { Trace } from '../core/trace.js';
import type { PasskeyRequest } from '../core/web-api.js';
import type { Messenger } from '../delivery/messenger.js';
import type { WebPush } from '../delivery/web-push.js';
import type { Directories } from '../directory/directories.js';
import type { Group, Identity, Verdict } from '../directory/directory.js';
import type { Push } from '../store/pushes.js';
import type { Store } from '../store/store.js';
import type { Attribute } from '../wire/radius/packet.js';
import type { Case, Claim } from './case.js';
import type { Notice } from './notice.js';
import type { Field } from './password-field.js';
import type { PasswordThrottle } from './password-throttle.js';
import type { Places } from './places.js';

/** All that deciding needs. */
export interface Site {
  config: Config;
  store: Store;
  directories: Directories;
  messenger: Messenger;
  places: Places;
  clock: Clock;
}

export interface LoginContext extends Site {
  throttle: PasswordThrottle;
  webPush: WebPush;
  /** Aborted when the daemon can wait for pushes no longer. */
  stopping: AbortSignal;
  log: Log;
}

/** What a gateway knows of a login. */
export interface LoginRequest {
  application: Application;
  username: string;
  /** The password field as typed, or the answer to a prompt. */
  field: string;
  /** From a protocol that keeps the two apart, so that nothing need be split. */
  typed?: Field;
  source: string;
  /** The key or the person that asks on the user's behalf. */
  actor?: string;
  station?: string;
  /** Whether the protocol can show a prompt and bring back an answer. */
  canPrompt: boolean;
  /** Present on the answer to a prompt. */
  state?: Buffer;
  /** A fault that the gateway found in the request. It is recorded like any other refusal. */
  fault?: Denial | Outage;
  /** Whether the reply depends on the user's groups. */
  wantsGroups?: boolean;
  /** Whether nothing will do but a second factor given now: no bypass status, and nothing remembered. */
  needsFactor?: boolean;
  /** Aborted when the client has hung up. */
  signal?: AbortSignal;
  serviceAccounts?: WrittenDn[];
  repeatWindow?: number;
  /** Replaces the directory's own check, for a gateway that must bind on a connection of its own, or relay a proof. */
  checkPassword?(identity: Identity, password: string): Promise<Verdict>;
  /** The client only proves that it knows the password, as in MS-CHAPv2. `checkPassword` has the proof checked. */
  hidesPassword?: boolean;
  mayChangePassword?: boolean;
  /** Whether the client can have a passkey or a certificate sign, and what it signed in answer to a prompt. */
  canProve?: boolean;
  proof?: unknown;
  /** What the user must see and approve. */
  details?: Details;
  /** Present where a ticket, a device or a link has said who the user is, so that a name which has changed hands fails. */
  userId?: number;
  /** The session of the ticket that stands in for the password. */
  ticketSession?: string;
  remembered?: Remembered;
  /** Only someone with a role in the console may pass. */
  needsRole?: boolean;
  /** It proves who holds the phone and opens nothing, so it works for a locked user, and unlocks nobody. */
  isVerification?: boolean;
  /** The client tracks its own logins, so no other request may take over this one's push. */
  isUnjoinable?: boolean;
  /** Called if all that is left is to wait for a push. */
  onWaiting?(): void;
  /** Nothing was typed, and nothing will be kept. */
  isPreview?: boolean;
  /** Those of a RADIUS request, for an upstream server. */
  attributes?: Attribute[];
  trace?: Trace;
}

/** An earlier login of this browser, which its application has vouched for with a ticket. */
export interface Remembered {
  userId: number;
  revokedAt: number | null;
  factors: string[];
  at: number;
}

/** How a device approved a login's details. */
export interface Approval {
  method: 'push' | 'offline';
  /** The Display that it showed. */
  shown: string;
  /** For a push: the device, its public key in SPKI, and its signature over `signed_text`, in base64url. */
  device?: string;
  device_key?: string;
  signed_text?: string;
  signature?: string;
}

export interface ExpiredPassword {
  reason: 'password_expired' | 'password_must_change';
  password: string;
}

/** Someone whose first factor has passed. */
export interface Person {
  identity: Identity;
  groups: Group[];
  /** True unless it is known that no group gives them a role in the console. */
  mayHaveGroupRole?: boolean;
  /** What an upstream server's accept held for the client. */
  granted?: Attribute[];
  /** Present until the password has been changed. */
  expired?: ExpiredPassword;
  /** The factors passed so far, where policy wants several in a row. */
  passed?: string[];
  /** The same once the last has passed. */
  proved?: string[];
  details?: Details;
  approval?: Approval;
  /** That of the first request. Policy goes by it, since the answer to a prompt may name none. */
  station?: string;
}

/** A login under way. Each step adds what it learns, so that the audit record has it however the login ends. */
export interface Attempt {
  readonly request: LoginRequest;
  readonly startedAt: number;
  userName: string;
  userId?: number;
  factor?: string;
  /** The hint, should this step accept. */
  note?: string;
  /** The last step's, if it got as far as the rules. */
  login?: Case;
}

export interface Accepted {
  result: 'accepted';
  reason: AcceptReason;
  hint?: string;
  person: Person;
  /** These three are absent for a service account. */
  userId?: number;
  realm?: string;
  revokedAt?: number | null;
  /** The notice that the user's phone is to show. */
  told?: Push;
}

export interface Challenged {
  result: 'challenge';
  reason: ChallengeReason;
  hint?: string;
  state: Buffer;
  prompt: string;
  /** Present if the prompt stays open for longer than the application's `timeout`. */
  expiresAt?: number;
  /** What the prompt says, for a client that words it itself. */
  offers?: string[];
  question?: string;
  passkey?: PasskeyRequest;
  sign?: string;
  scan?: string;
  push?: Push;
  number?: number;
}

/** `message` and the `link` in it may be shown to the client; `reason` and `hint` may not. */
export interface Denied {
  result: 'denied';
  reason: DenialReason;
  hint?: string;
  message?: string;
  link?: string;
  notice?: Notice;
  /** The same wrong code as a moment ago. */
  isResent?: boolean;
}

export interface Unavailable {
  result: 'unavailable';
  reason: OutageReason;
  hint: string;
}

export type Outcome = Accepted | Challenged | Denied | Unavailable;

/** A push is out, and the client is kept waiting for its answer. */
export interface Waiting {
  result: 'challenge';
  reason: ChallengeReason;
  hint?: string;
  push: Push;
  person: Person;
  state?: undefined;
}

/** Work that must not hold up a transaction. What it gives is decided on next. */
export interface Errand {
  result: 'challenge';
  reason: ChallengeReason;
  hint?: string;
  errand(context: LoginContext): Promise<Claim | Denial>;
}

export type Step = Outcome | Waiting | Errand;
