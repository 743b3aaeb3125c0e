import type { Application } from '../config/application-schema.js';
import type { Policy } from '../config/policy-schema.js';
import type { KeyType } from '../core/otp.js';
import type { AcceptReason, Denial } from '../core/reasons.js';
import type { ChangeRefusal } from '../directory/directory.js';
import type { Credential, FactorContext } from '../factors/factor.js';
import type { Proof } from '../factors/public-key.js';
import type { SentCode } from '../factors/sent-code.js';
import type { Push } from '../store/pushes.js';
import type { User } from '../store/users.js';
import type { Place } from './places.js';
import type { Demand } from './policy.js';
import type { Attempt, Challenged, Denied, Errand, Person, Site, Waiting } from './types.js';

/** Where a login stands, when that is not simply "a second factor is wanted". */
export type Stage =
  | { at: 'question' | 'offline'; question: string }
  | { at: 'proof'; factor: KeyType; nonce: string; needsVerification?: boolean }
  | { at: 'next_code'; first: string }
  | { at: 'code_sent'; sent: SentCode; to: string }
  | { at: 'new_password' | 'new_pin'; tries: number; typedOnce?: string }
  | { at: 'password_changed'; tries: number; refusal?: ChangeRefusal };

/** What a login carries from one step to the next. */
export interface Progress {
  person: Person;
  userId: number;
  revokedAt: number | null;
  stage?: Stage;
}

/** A person whose password has passed, and what they offer as a second factor. */
export interface Claim extends Partial<Progress> {
  person: Person;
  /** A code or a keyword. */
  answer?: string;
  /** What became of the signature that answered a prompt. */
  proof?: Proof | Denial;
  /** The prompt that this answers. One that went with a push is not used up: the push is. */
  challenge?: { fingerprint: Buffer; pushId?: string };
  /** A push that this login has waited for, and why it stopped waiting if that was not the push's doing. */
  awaited?: { push: Push; isAbandoned: boolean };
}

/** All that the rules of a login look at. */
export interface Case
  extends Pick<Claim, 'person' | 'answer' | 'challenge' | 'stage' | 'proof' | 'revokedAt'>,
    FactorContext {
  attempt: Attempt;
  application: Application;
  user: User;
  site: Site;
  /** False on the answer to a prompt, and after a push or an errand. */
  isFirstStep: boolean;
  /** The application's, under those of the user's groups. */
  policy: Policy;
  demand: Demand;
  stepsLeft: Demand['steps'];
  place(): Place;
  /** All that the user holds, and those of them that count towards a step that is left. */
  held: Credential[];
  credentials: Credential[];
  pinIsDue: boolean;
  /** Whether nothing will do but a second factor given now: no exemption, and nothing remembered. */
  needsFactor: boolean;
  /** The awaited push, now taken from the store. */
  collected?: Push;
}

/** A reason to accept, another end to this step, or nothing if the next rule must say. */
export type Ruling = AcceptReason | Denied | Challenged | Waiting | Errand | undefined;
