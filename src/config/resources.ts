import { Refusal } from '../core/errors.js';
import { readCertificates, readPrivateKey, serverCredentials } from './certificates.js';
import { policiesIn } from './consistency/policies.js';
import { parseDatabaseUrl } from './database-url.js';
import type { DeliveryConfig } from './delivery-schema.js';
import type { Finding, KeyPath } from './faults.js';
import { readGeoDatabase } from './geo-database.js';
import { parseProxyUrl } from './http-schema.js';
import { readMessages } from './messages.js';
import { readRevocationLists } from './revocation-lists.js';
import type { WrittenConfig } from './schema.js';
import { Secret } from './secret.js';

/** RFC 2865 section 3 */
const ADVISED_SECRET_LENGTH = 16;

/** Reads every secret and certificate that the file names. */
export function* checkResources(config: WrittenConfig): Generator<Finding> {
  const { tls, directories, applications, web_push, outbound_proxy, database } = config;
  yield* checkDeliveryFiles(config.delivery);
  for (const [index, file] of config.certificates.crl_files.entries())
    yield* trying(['certificates', 'crl_files', index], () => readRevocationLists(file));
  yield* trying(['geoip_file'], () => checkGeoDatabase(config));
  yield* trying(['web_push', 'ca_file'], () => web_push.ca_file && readCertificates(web_push.ca_file));
  yield* trying(['outbound_proxy'], () => outbound_proxy && parseProxyUrl(outbound_proxy.reveal()));
  const badUrl = trying(['database'], () => database && parseDatabaseUrl(database.reveal()));
  yield* badUrl;
  if (database && badUrl.length === 0 && parseDatabaseUrl(database.reveal()).isExposed) {
    yield {
      path: ['database'],
      warning: true,
      message: 'someone on the path could alter what it answers; add ?sslmode=verify-full',
    };
  }
  if (tls) {
    const unreadable = [
      ...trying(['tls', 'cert_file'], () => readCertificates(tls.cert_file)),
      ...trying(['tls', 'key_file'], () => readPrivateKey(tls.key_file)),
    ];
    yield* unreadable.length > 0 ? unreadable : trying(['tls', 'key_file'], () => serverCredentials(tls));
    yield* trying(['tls', 'client_ca_file'], () => tls.client_ca_file && readCertificates(tls.client_ca_file));
  }
  for (const [name, directory] of Object.entries(directories)) {
    if (directory.type === 'local') continue;
    const at = (key: string): KeyPath => ['directories', name, key];
    yield* trying(at('ca_file'), () => directory.ca_file && readCertificates(directory.ca_file));
    if (directory.type === 'radius') {
      const { cert_file, key_file, secret } = directory;
      yield* checkSharedSecret(at('secret'), secret);
      yield* trying(at('cert_file'), () => cert_file && key_file && serverCredentials({ cert_file, key_file }));
    } else {
      yield* trying(at('bind_password'), () => directory.bind_password?.reveal());
    }
  }
  for (const [name, { radius }] of Object.entries(applications)) {
    yield* checkSharedSecret(['applications', name, 'radius', 'secret'], radius?.secret);
  }
}

function* checkDeliveryFiles({ mail, sms, voice, messages }: DeliveryConfig): Generator<Finding> {
  for (const [language, file] of Object.entries(messages))
    yield* trying(['delivery', 'messages', language], () => readMessages(file));
  for (const [name, way] of Object.entries({ mail, sms, voice })) {
    yield* checkSecretsIn(['delivery', name], way);
    if (way && 'headers' in way) yield* checkSecretsIn(['delivery', name, 'headers'], way.headers);
    yield* trying(['delivery', name, 'ca_file'], () => way?.ca_file && readCertificates(way.ca_file));
  }
}

function checkSecretsIn(path: KeyPath, section: object = {}): Finding[] {
  return Object.entries(section).flatMap(([key, value]) =>
    value instanceof Secret ? trying([...path, key], () => value.reveal()) : [],
  );
}

function checkGeoDatabase(config: WrittenConfig): void {
  if (!config.geoip_file) return;
  const { databaseType } = readGeoDatabase(config.geoip_file).metadata;
  const watchesTravel = policiesIn(config).some(({ policy }) => policy.rules?.some((rule) => rule.impossible_travel));
  if (/asn|isp/i.test(databaseType) && !/country|city|location/i.test(databaseType))
    throw new Refusal('invalid', `is of the kind ${databaseType}, which has no countries`);
  if (watchesTravel && /country/i.test(databaseType))
    throw new Refusal('invalid', `is of the kind ${databaseType}; impossible_travel needs a database of cities`);
}

function checkSharedSecret(path: KeyPath, secret: Secret | undefined): Finding[] {
  const unreadable = trying(path, () => secret?.reveal());
  if (!secret || unreadable.length > 0 || secret.reveal().length >= ADVISED_SECRET_LENGTH) return unreadable;
  const message = `is under ${ADVISED_SECRET_LENGTH} characters, so one captured packet may be enough to guess it`;
  return [{ path, message, warning: true }];
}

function trying(path: KeyPath, read: () => unknown): Finding[] {
  try {
    read();
    return [];
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return [{ path, message: error.message }];
  }
}
