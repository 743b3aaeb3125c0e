import { isUsableToken, type Token } from '../store/tokens.js';
import type { Credential, Factor, FactorContext } from './factor.js';
import { motpCredential } from './motp.js';
import { ocraCredential } from './ocra.js';
import { otpCredential } from './otp.js';
import { pairedDevice } from './paired-device.js';
import { keyCredential } from './public-key.js';
import { yubicoCredential } from './yubico.js';

const KINDS: Record<Token['type'], (token: Token, context: FactorContext) => Credential> = {
  totp: otpCredential,
  hotp: otpCredential,
  yubico: yubicoCredential,
  motp: motpCredential,
  ocra: ocraCredential,
  passkey: keyCredential,
  certificate: keyCredential,
};

/** Every kind of token comes from one statement. One that is suspended or expired keeps its user enrolled. */
export const heldTokens: Factor = async (user, context) =>
  (await context.tables.tokens.of(user.id)).flatMap((token) => {
    if (!isUsableToken(token, context.now))
      return { factor: token.type, isUsable: false, enrols: true, check: () => undefined };
    return token.isDevice
      ? [pairedDevice(token, context), tokenCredential(token, context)]
      : tokenCredential(token, context);
  });

/** Takes no notice of the token's state. */
export function tokenCredential(token: Token, context: FactorContext): Credential {
  return KINDS[token.type](token, context);
}
