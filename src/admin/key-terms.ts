import { X509Certificate } from 'node:crypto';
import type { Application } from '../config/application-schema.js';
import { parseNetwork } from '../config/network.js';
import { Refusal } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import { SCOPES, SCOPES_OF } from '../core/rights.js';
import type { KeyTerms } from '../store/api-keys.js';
import { type Admin, ownerOf } from './admin.js';
import { applicationNamed, directoryFor } from './applications.js';
import { parseTime } from './parse-time.js';

/** `admin` is every scope but `auth`. */
export const SCOPE_WORDS = ['admin', ...SCOPES] as const;

export interface KeyOrder {
  scopes: string[];
  application?: string;
  realm?: string;
  groups?: string[];
  networks?: string[];
  /** In PEM, or its SHA-256 fingerprint. */
  certificate?: string;
  expires?: string;
  notes?: Record<string, string>;
}

export function termsOf(
  admin: Admin,
  { scopes: words, application, realm, groups, networks, certificate, expires, notes }: KeyOrder,
): KeyTerms {
  const unknown = words.find((word) => !SCOPE_WORDS.some((known) => known === word));
  if (unknown !== undefined || words.length === 0)
    throw new Refusal('invalid', `the scopes must be among ${SCOPE_WORDS.join(', ')}`);
  const scopes = SCOPES.filter(
    (scope) => words.includes(scope) || (words.includes('admin') && SCOPES_OF.owner.includes(scope)),
  );
  const named = application === undefined ? undefined : applicationNamed(admin, application);
  if (named && !admin.config.applications.includes(named))
    throw new Refusal('invalid', `a key cannot be limited to the application "${application}"`);
  if (named && !named.api && scopes.includes('auth'))
    throw new Refusal('invalid', `the application "${application}" has no api section; add "api: {}"`);
  const expiresAt = expires === undefined || expires === 'never' ? undefined : parseTime(expires, admin.clock());
  if (expiresAt !== undefined && expiresAt <= admin.clock())
    throw new Refusal('invalid', 'the key would have expired already');
  const isLimited = application !== undefined || realm !== undefined || Boolean(groups?.length);
  if (isLimited && words.includes('grant'))
    throw new Refusal('invalid', 'scopes: "grant" cannot be limited to an application, a realm or groups');
  const excess = named && beyondApplication({ scopes, realm, groups }, named);
  if (excess) throw new Refusal('invalid', excess);
  return {
    // With `grant` a key could make itself an unlimited one.
    scopes: isLimited ? scopes.filter((scope) => scope !== 'grant') : scopes,
    application,
    realm: realm === undefined ? undefined : ownerOf({ ...admin, realm }).realm,
    groups: groups?.length ? groups : undefined,
    networks: networks?.length ? networks.map((network) => parseNetwork(network).text) : undefined,
    certificate: certificate === undefined ? undefined : fingerprintOf(certificate),
    expiresAt,
    notes,
  };
}

/** A key's own realm or groups stand in for its application's, so they must lie within those. */
export function beyondApplication(
  { scopes, realm, groups }: Pick<KeyTerms, 'scopes' | 'realm' | 'groups'>,
  application: Application,
): string | undefined {
  const { name, allow_groups } = application;
  if (scopes.every((scope) => scope === 'auth')) return undefined;
  if (realm !== undefined && !directoryFor(application, realm))
    return `realm: the application "${name}" does not serve "${realm}"`;
  const allowed = allow_groups?.map(nameKey);
  const outside = allowed && groups?.find((group) => !allowed.includes(nameKey(group)));
  return outside && `groups: "${outside}" is not among the allow_groups of the application "${name}"`;
}

function fingerprintOf(written: string): string {
  try {
    const fingerprint = /^([0-9a-f]{2}:?){32}$/i.test(written) ? written : new X509Certificate(written).fingerprint256;
    return fingerprint.replaceAll(':', '').toLowerCase();
  } catch {
    throw new Refusal('invalid', 'the certificate must be PEM, or a SHA-256 fingerprint');
  }
}
