import { createHash } from 'node:crypto';
import type { KeyType } from '../core/otp.js';
import { type NewToken, sealSeed, type Token } from '../store/tokens.js';
import type { Vault } from '../store/vault.js';
import type { Credential, FactorContext } from './factor.js';

/*
 * A passkey or a certificate is kept as a token whose "seed" is its public half. So it is listed, suspended, removed
 * and reset like any other, and sealing keeps someone who can write to the database from putting in a key of their own.
 */

/** A signature that has been verified. That takes too long to do inside the transaction that decides. */
export interface Proof {
  serial: string;
  /** A passkey's count of its uses, or 0 if it keeps none. */
  counter: number;
}

export function keySerial(type: KeyType, identity: Buffer): string {
  return `${type}-${createHash('sha256').update(identity).digest('hex').slice(0, 24)}`;
}

export function keyToken(
  vault: Vault,
  type: KeyType,
  serial: string,
  publicHalf: Buffer,
  more: Pick<NewToken, 'label' | 'createdAt'> & Partial<NewToken>,
): NewToken {
  return {
    serial,
    type,
    algorithm: 'sha256',
    digits: 0,
    period: 0,
    counter: 0,
    sealedSeed: sealSeed(vault, serial, publicHalf),
    ...more,
  };
}

export function keyCredential(token: Token, context: FactorContext): Credential {
  return {
    factor: token.type,
    isUsable: true,
    enrols: true,
    key: token,
    check: () => undefined,
    prove: (proof) => (proof.serial === token.serial ? { spend: () => spendProof(token, proof, context) } : undefined),
  };
}

/** A count that does not rise shows a copied key (WebAuthn section 6.1.1). The token holds the next one that will do. */
export function spendProof(
  token: Token,
  { counter }: Proof,
  { tables, now }: Pick<FactorContext, 'tables' | 'now'>,
): Promise<boolean> {
  if (counter === 0 && token.counter === 0) return tables.tokens.touch(token.serial, token.userId ?? 0, now);
  return tables.tokens.spend(token, counter, 0, now);
}
