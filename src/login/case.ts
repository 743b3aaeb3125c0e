import type { Application } from '../config/application-schema.js';
import type { AcceptReason } from '../core/reasons.js';
import type { ChangeRefusal } from '../directory/directory.js';
import type { Credential, FactorContext } from '../factors/factor.js';
import type { Push } from '../store/pushes.js';
import type { User } from '../store/users.js';
import type { Attempt, Challenged, Denied, Errand, Person, Waiting } from './types.js';

/** Where a login stands, when that is not simply "a second factor is wanted". */
export type Stage =
  | { at: 'new_password'; tries: number; typedOnce?: string }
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
  /** The prompt that this answers. One that went with a push is not used up: the push is. */
  challenge?: { fingerprint: Buffer; pushId?: string };
  /** A push that this login has waited for, and why it stopped waiting if that was not the push's doing. */
  awaited?: { push: Push; isAbandoned: boolean };
}

/** All that the rules of a login look at. */
export interface Case extends Pick<Claim, 'person' | 'answer' | 'challenge' | 'stage'>, FactorContext {
  attempt: Attempt;
  application: Application;
  user: User;
  credentials: Credential[];
  publicUrl: string | undefined;
  /** Whether nothing will do but a second factor given now: no exemption, and nothing remembered. */
  needsFactor: boolean;
  /** The awaited push, now taken from the store. */
  collected?: Push;
}

/** A reason to accept, another end to this step, or nothing if the next rule must say. */
export type Ruling = AcceptReason | Denied | Challenged | Waiting | Errand | undefined;
