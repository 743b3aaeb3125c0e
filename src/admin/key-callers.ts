import { isIP } from 'node:net';
import { parseNetwork, specificity } from '../config/network.js';
import { isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { nameFault } from '../core/names.js';
import type { ApiKey } from '../store/api-keys.js';
import { forbidden, type Principal } from './access.js';
import type { Admin } from './admin.js';
import { beyondApplication } from './key-terms.js';

/** Where a request came from. */
export interface Presenter {
  address: string;
  /** The SHA-256 of its client certificate, in hex. */
  certificate?: string;
  onBehalfOf?: string;
}

export function keyWithSecret({ store, clock }: Admin, secret: string): Promise<ApiKey | undefined> {
  return store.read.apiKeys.byFingerprint(store.vault.fingerprint('api key', secret), clock());
}

/** The current secret, then the former one while it works. */
export function secretsOf({ store, clock }: Admin, key: ApiKey): string[] {
  const sealed = [
    key.sealedSecret,
    ...(key.sealedFormer && (key.formerUntil ?? 0) > clock() ? [key.sealedFormer] : []),
  ];
  return sealed.flatMap((one) => store.vault.unseal(one, `api key ${key.id}`)?.toString() ?? []);
}

/** For a caller who has shown that they hold the key's secret. */
export function principalOf(
  { config, clock }: Admin,
  { id, name, terms }: ApiKey,
  { address, certificate, onBehalfOf }: Presenter,
): Principal {
  if (terms.expiresAt !== undefined && terms.expiresAt <= clock())
    throw new Refusal('unauthenticated', `the key expired at ${isoTime(terms.expiresAt)}`);
  // A proxy may forward something that is no address, such as "unknown".
  if (terms.networks && (isIP(address) === 0 || specificity(terms.networks.map(parseNetwork), address) < 0))
    throw forbidden(`the key may not be used from ${address}`);
  if (terms.certificate && terms.certificate !== certificate)
    throw forbidden('the key is bound to a client certificate, and this connection shows another or none');
  if (onBehalfOf !== undefined && (nameFault(onBehalfOf) || onBehalfOf.length > 200))
    throw new Refusal('invalid', 'Sallyport-On-Behalf-Of must be a name of up to 200 characters');

  const application = config.applications.find((one) => one.name === terms.application);
  if (terms.application !== undefined && !application)
    throw forbidden(`the key is limited to the application "${terms.application}", which no longer exists`);
  const excess = application && beyondApplication(terms, application);
  if (excess) throw forbidden(excess);
  // Logins are bounded by the application itself, which may serve several realms.
  const bound = terms.scopes.some((scope) => scope !== 'auth') ? application : undefined;
  return {
    keyId: id,
    actor: `key:${name}${onBehalfOf === undefined ? '' : ` for ${JSON.stringify(onBehalfOf)}`}`,
    scopes: terms.scopes,
    application: terms.application,
    realm: terms.realm ?? bound?.directory.realm,
    groups: terms.groups ?? bound?.allow_groups,
  };
}
