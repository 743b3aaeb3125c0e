import type { Channel } from '../core/factor-names.js';
import type { Denial } from '../core/reasons.js';
import type { Tables } from '../store/tables.js';
import type { Token } from '../store/tokens.js';
import type { User } from '../store/users.js';
import type { Vault } from '../store/vault.js';
import type { Proof } from './public-key.js';

/** Everything happens inside the transaction that decides the login. */
export interface FactorContext {
  tables: Tables;
  vault: Vault;
  now: number;
}

/** A code that is right. It counts only if `spend`, one conditional write, gives true. */
export interface Match {
  spend(): Promise<boolean>;
}

/** One thing that a user holds. */
export interface Credential {
  /** Shown as `factor` in the audit record. */
  factor: string;
  isUsable: boolean;
  /** Whether holding it makes the user enrolled. A bypass code does not. */
  enrols: boolean;
  /** Gives nothing if the code is not this credential's. `question` is what `ask` gave for this login. */
  check(code: string, question?: string): Match | Denial | undefined;
  /** Present on a passkey or a certificate. */
  key?: Token;
  prove?(proof: Proof): Match | undefined;
  /** Present if its codes are sent. */
  sends?: { channel: Channel; to: string };
  /** Present on a challenge-response token: a fresh question to type into it. */
  ask?(): string;
  /** Whether the token shows this code somewhere outside its window, so that its next code could resynchronise it. */
  isAdrift?(code: string): boolean;
  /** Matches two codes in a row. Spending them moves the window there. */
  resync?(first: string, second: string): Match | undefined;
}

/** A kind of second factor: it lists what a user holds of that kind. */
export type Factor = (user: User, context: FactorContext) => Promise<Credential[]>;
