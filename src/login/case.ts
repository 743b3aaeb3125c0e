import type { Application } from '../config/application-schema.js';
import type { AcceptReason } from '../core/reasons.js';
import type { Credential, FactorContext } from '../factors/factor.js';
import type { Push } from '../store/pushes.js';
import type { User } from '../store/users.js';
import type { OpenChallenge } from './challenge.js';
import type { Attempt, Challenged, Denied, Person, Waiting } from './types.js';

/** A person whose password has passed, and what they offer as a second factor. */
export interface Claim {
  person: Person;
  /** A code or a keyword. */
  answer?: string;
  challenge?: OpenChallenge;
  /** A push that this login has waited for, and why it stopped waiting if that was not the push's doing. */
  awaited?: { push: Push; isAbandoned: boolean };
}

/** All that the rules of a login look at. */
export interface Case extends Claim, FactorContext {
  attempt: Attempt;
  application: Application;
  user: User;
  credentials: Credential[];
  publicUrl: string | undefined;
  /** The awaited push, now taken from the store. */
  collected?: Push;
}

/** A reason to accept, another end to this step, or nothing if the next rule must say. */
export type Ruling = AcceptReason | Denied | Challenged | Waiting | undefined;
