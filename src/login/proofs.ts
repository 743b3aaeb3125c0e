import { randomBytes } from 'node:crypto';
import { passkeyDomain } from '../config/passkey-domain.js';
import { KEY_TYPES, type KeyType } from '../core/otp.js';
import { type Denial, isDenial } from '../core/reasons.js';
import { textToSign, verifyCertificateProof } from '../factors/certificate.js';
import { passkeyRequest, verifyPasskey } from '../factors/passkey.js';
import type { Proof } from '../factors/public-key.js';
import type { Case, Progress, Ruling } from './case.js';
import { ask } from './challenge.js';
import { deny } from './outcome.js';
import { passFactor } from './pass-factor.js';
import type { LoginRequest, Site } from './types.js';

/** The kinds of key that this login's client can have something signed with. */
export function provableBy({ canProve, application }: LoginRequest, { config }: Site): KeyType[] {
  if (!canProve) return [];
  return KEY_TYPES.filter((type) =>
    type === 'passkey' ? passkeyDomain(config) && originsOf(application, config).length > 0 : application.api,
  );
}

/** Asks for a signature if the user chose a passkey or a certificate, or has nothing else. */
export async function requestProof(login: Case): Promise<Ruling> {
  const { answer, credentials, application, user, site, policy } = login;
  const keys = credentials.flatMap(({ key }) => key ?? []);
  const isImplied =
    answer === undefined && !login.challenge && credentials.every(({ key, isUsable }) => key || !isUsable);
  const factor = KEY_TYPES.find((type) => keys.some((key) => key.type === type) && (answer === type || isImplied));
  if (!factor)
    return KEY_TYPES.some((type) => answer === type)
      ? deny({
          denied: 'factor_unavailable',
          hint: `No ${answer} of the user counts here; see \`factors\`${answer === 'passkey' ? ' and `api.origins`' : ''}.`,
        })
      : undefined;

  login.attempt.factor = factor;
  const nonce = randomBytes(32).toString('base64url');
  if (factor === 'certificate') {
    const sign = textToSign(application.name, user.name, nonce);
    return {
      ...(await ask(login, 'proof_requested', 'Sign with your certificate: ', { at: 'proof', factor, nonce: sign })),
      sign,
    };
  }
  const needsVerification = policy.user_verification;
  const passkey = passkeyRequest(
    keys.filter(({ type }) => type === factor),
    { domain: passkeyDomain(site.config) ?? '', challenge: nonce, needsVerification },
  );
  return {
    ...(await ask(login, 'proof_requested', 'Use your passkey: ', { at: 'proof', factor, nonce, needsVerification })),
    passkey,
  };
}

/** Runs before the transaction, which then judges whether the key still counts. */
export async function verifyProof(
  { proof, application }: LoginRequest,
  { stage, userId }: Progress,
  { store, config, clock }: Site,
): Promise<Proof | Denial | undefined> {
  if (proof === undefined) return undefined;
  if (stage?.at !== 'proof') return { denied: 'proof_invalid', hint: 'No signature was asked for.' };
  const tokens = await store.read.tokens.of(userId);
  if (stage.factor === 'certificate')
    return verifyCertificateProof(proof, stage.nonce, tokens, config.certificates.crl_files, store.vault, clock());
  const expected = {
    domain: passkeyDomain(config) ?? '',
    origins: originsOf(application, config),
    challenge: stage.nonce,
    needsVerification: stage.needsVerification ?? false,
  };
  return verifyPasskey(proof, tokens, expected, store.vault);
}

/** A signature cannot be guessed, so a bad one does not count towards the lockout. */
export async function checkProof(login: Case): Promise<Ruling> {
  const { proof, stage, attempt } = login;
  if (!proof) return undefined;
  attempt.factor = stage?.at === 'proof' ? stage.factor : undefined;
  if (isDenial(proof)) return deny(proof);
  const credential = login.credentials.find((one) => one.isUsable && one.prove?.(proof));
  if (!credential)
    return deny({
      denied: 'factor_unavailable',
      hint: `${proof.serial} is suspended or expired, or does not count here.`,
    });
  if (!(await credential.prove?.(proof)?.spend()))
    return deny({
      denied: 'proof_invalid',
      hint: `The count of ${proof.serial} did not rise, so it may have been copied.`,
    });
  return passFactor(login, credential.factor);
}

/** A signature made on one application's page is no good to another. */
function originsOf({ api }: LoginRequest['application'], { public_url }: Site['config']): string[] {
  return api ? api.origins : public_url ? [public_url] : [];
}
