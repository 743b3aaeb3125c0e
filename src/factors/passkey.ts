import type { AuthenticationResponseJSON, RegistrationResponseJSON } from '@simplewebauthn/server';
import { messageOf, Refusal } from '../core/errors.js';
import { printable } from '../core/names.js';
import type { Denial } from '../core/reasons.js';
import type { PasskeyRequest } from '../core/web-api.js';
import { type NewToken, type Token, unsealSeed } from '../store/tokens.js';
import type { User } from '../store/users.js';
import type { Vault } from '../store/vault.js';
import { keySerial, keyToken, type Proof } from './public-key.js';

/** EdDSA, ES256 and RS256. */
const ALGORITHMS = [-8, -7, -257];

export interface Expected {
  domain: string;
  origins: string[];
  /** In base64url. */
  challenge: string;
  needsVerification: boolean;
}

export function passkeyRequest(
  passkeys: Token[],
  { domain, challenge, needsVerification }: Omit<Expected, 'origins'>,
): PasskeyRequest {
  return {
    rpId: domain,
    challenge,
    allowCredentials: descriptorsOf(passkeys),
    userVerification: needsVerification ? 'required' : 'preferred',
  };
}

export async function verifyPasskey(
  response: unknown,
  tokens: Token[],
  expected: Expected,
  vault: Vault,
): Promise<Proof | Denial> {
  const token = tokens.find(
    ({ type, profile }) => type === 'passkey' && profile === (response as { id?: unknown } | null)?.id,
  );
  if (!token) return { denied: 'proof_invalid', hint: "That passkey is not one of the user's." };
  const publicKey = new Uint8Array(unsealSeed(vault, token));
  const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
  try {
    const { verified, authenticationInfo } = await verifyAuthenticationResponse({
      response: response as AuthenticationResponseJSON,
      expectedChallenge: expected.challenge,
      expectedOrigin: expected.origins,
      expectedRPID: expected.domain,
      requireUserVerification: expected.needsVerification,
      // The count is judged where it is written, by one conditional write.
      credential: { id: token.profile ?? '', publicKey, counter: 0 },
    });
    return verified ? { serial: token.serial, counter: authenticationInfo.newCounter } : { denied: 'proof_invalid' };
  } catch (error) {
    return { denied: 'proof_invalid', hint: printable(messageOf(error)).slice(0, 300) };
  }
}

/** What `navigator.credentials.create` needs, in its JSON form. No attestation is asked for: any maker's key will do. */
export function creationOptions(
  user: User,
  held: Token[],
  issuer: string,
  { domain, challenge }: Expected,
  vault: Vault,
): object {
  return {
    rp: { id: domain, name: issuer },
    user: {
      id: vault.fingerprint('passkey user', user.id).toString('base64url'),
      name: user.name,
      displayName: user.displayName ?? user.name,
    },
    challenge,
    pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
    excludeCredentials: descriptorsOf(held.filter(({ type }) => type === 'passkey')),
    authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
    attestation: 'none',
  };
}

export async function registeredPasskey(
  response: unknown,
  expected: Expected,
  vault: Vault,
  more: Pick<NewToken, 'label' | 'createdAt'>,
): Promise<NewToken> {
  const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
  const { decodeAttestationObject } = await import('@simplewebauthn/server/helpers');
  try {
    const registration = response as RegistrationResponseJSON;
    const attestation = decodeAttestationObject(
      new Uint8Array(Buffer.from(registration.response.attestationObject, 'base64url')),
    );
    // The library would fetch the revocation lists that an attestation's certificates name, from any address.
    if (!['none', 'packed'].includes(attestation.get('fmt')) || attestation.get('attStmt').get('x5c'))
      throw new Error('it came with an attestation, and none was asked for');
    const { registrationInfo } = await verifyRegistrationResponse({
      response: registration,
      expectedChallenge: expected.challenge,
      expectedOrigin: expected.origins,
      expectedRPID: expected.domain,
      requireUserVerification: false,
      supportedAlgorithmIDs: ALGORITHMS,
    });
    if (!registrationInfo) throw new Error('it does not verify');
    const { id, publicKey, counter } = registrationInfo.credential;
    return keyToken(vault, 'passkey', keySerial('passkey', Buffer.from(id)), Buffer.from(publicKey), {
      ...more,
      profile: id,
      counter: counter && counter + 1,
    });
  } catch (error) {
    throw new Refusal('invalid', `That passkey cannot be used: ${printable(messageOf(error)).slice(0, 300)}`);
  }
}

function descriptorsOf(passkeys: Token[]): PasskeyRequest['allowCredentials'] {
  return passkeys.map(({ profile }) => ({ type: 'public-key', id: profile ?? '' }));
}
