import {
  browserSupportsWebAuthn,
  type PublicKeyCredentialCreationOptionsJSON,
  startAuthentication,
  startRegistration,
} from '@simplewebauthn/browser';
import type { PasskeyRequest } from '../../core/web-api.js';

/** By the name of the browser's error. It gives one name to every way of not finishing, to keep a site from probing. */
const FAULTS: Record<string, string> = {
  NotAllowedError: 'No passkey was used: it was cancelled, took too long, or could not check that it is you.',
  InvalidStateError: 'This passkey or security key is registered already.',
  SecurityError: 'Passkeys do not work at this address. Open this page by the name that your help desk gave you.',
};

export function createPasskey(options: object): Promise<object> {
  return inPlainWords(() => startRegistration({ optionsJSON: options as PublicKeyCredentialCreationOptionsJSON }));
}

export function signWithPasskey(optionsJSON: PasskeyRequest): Promise<object> {
  return inPlainWords(() => startAuthentication({ optionsJSON }));
}

async function inPlainWords(ceremony: () => Promise<object>): Promise<object> {
  if (!browserSupportsWebAuthn()) throw new Error('This browser cannot use passkeys.');
  return ceremony().catch(({ name, message }: Error) => {
    throw new Error(FAULTS[name] ?? `The passkey did not work: ${message}`);
  });
}
