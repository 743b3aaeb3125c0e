import { createHash } from 'node:crypto';
import { passkeyDomain } from '../config/passkey-domain.js';
import { type Answer, answerText } from '../core/device-protocol.js';
import { isDenial } from '../core/reasons.js';
import type { PasskeyRequest } from '../core/web-api.js';
import { passkeyRequest, verifyPasskey } from '../factors/passkey.js';
import { spendProof } from '../factors/public-key.js';
import type { Push } from '../store/pushes.js';
import { isUsableToken, type Token } from '../store/tokens.js';
import { shownBy } from './push.js';
import type { Site } from './types.js';

/* Under `user_verification`, an approval counts only with a passkey's signature beside the device's own. */

type Context = Pick<Site, 'store' | 'clock' | 'config'>;

export function needsPasskey(push: Push): boolean {
  return shownBy(push).needs_passkey === true;
}

/** The device fills in the challenge, which depends on its answer. */
export async function passkeyRequestFor(userId: number, context: Context): Promise<PasskeyRequest> {
  const domain = passkeyDomain(context.config) ?? '';
  return passkeyRequest(await passkeysOf(userId, context), { domain, challenge: '', needsVerification: true });
}

/** The passkey signs the hash of this very answer, so its assertion is good for no other. */
export async function isVerifiedByPasskey(push: Push, answer: Answer, context: Context): Promise<boolean> {
  const { store, clock, config } = context;
  const passkeys = await passkeysOf(push.userId, context);
  const challenge = createHash('sha256')
    .update(answerText(push, answer.decision, answer.number))
    .digest('base64url');
  const expected = {
    domain: passkeyDomain(config) ?? '',
    origins: [config.public_url ?? ''],
    challenge,
    needsVerification: true,
  };
  const proof = await verifyPasskey(answer.passkey, passkeys, expected, store.vault);
  if (isDenial(proof)) return false;
  const used = passkeys.find(({ serial }) => serial === proof.serial) as Token;
  return store.write((tables) => spendProof(used, proof, { tables, now: clock() }));
}

async function passkeysOf(userId: number, { store, clock }: Context): Promise<Token[]> {
  const tokens = await store.read.tokens.of(userId);
  return tokens.filter((token) => token.type === 'passkey' && isUsableToken(token, clock()));
}
