// Certificates are written here and not by openssl, so that TLS is tested on a machine that has only Node, and
// because openssl before 3.4 cannot date a certificate in the past without a whole CA database.
import { generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { scratchFolder } from './scratch.js';

const DAY_MS = 86_400_000;

/** A certificate authority: `{caFile, ca, issue}`. */
export function createAuthority(name = 'Sallyport test CA') {
  const folder = scratchFolder('ca');
  const issuer = { name, ...newKeys() };
  const ca = certificate(issuer, issuer, 3650, [
    extension(BASIC_CONSTRAINTS, sequence(TRUE), TRUE),
    extension(KEY_USAGE, SIGNS_CERTIFICATES, TRUE),
  ]);
  const caFile = join(folder, 'ca.pem');
  writeFileSync(caFile, ca);
  let issued = 0;

  /** A server certificate that expires in `days`; a negative number gives one that has expired. */
  function issue({ names = ['localhost', '127.0.0.1', '::1'], days = 365 } = {}) {
    const subject = { name: names[0], ...newKeys() };
    const cert = certificate(subject, issuer, days, [extension(ALT_NAMES, sequence(...names.map(altName)))]);
    const key = subject.privateKey.export({ type: 'pkcs8', format: 'pem' });
    issued += 1;
    const certFile = join(folder, `cert-${issued}.pem`);
    const keyFile = join(folder, `key-${issued}.pem`);
    writeFileSync(certFile, cert);
    writeFileSync(keyFile, key, { mode: 0o600 });
    return { certFile, keyFile, caFile, cert, key, ca };
  }

  return { caFile, ca, issue };
}

const hex = (digits) => Buffer.from(digits, 'hex');
const sequence = (...parts) => der(0x30, ...parts);
const extension = (id, value, ...critical) => sequence(id, ...critical, der(0x04, value));
const commonName = (name) => sequence(der(0x31, sequence(COMMON_NAME, der(0x0c, Buffer.from(name)))));
const utcTime = (ms) => der(0x17, Buffer.from(new Date(ms).toISOString().replace(/^\d\d|[-:T]|\.\d+/g, '')));
const newKeys = () => generateKeyPairSync('ec', { namedCurve: 'P-256' });

const TRUE = hex('0101ff');
const VERSION_3 = hex('a003020102');
const ECDSA_WITH_SHA256 = hex('300a06082a8648ce3d040302');
const COMMON_NAME = hex('0603550403');
const KEY_USAGE = hex('0603551d0f');
const ALT_NAMES = hex('0603551d11');
const BASIC_CONSTRAINTS = hex('0603551d13');
const SIGNS_CERTIFICATES = hex('03020204');

/** RFC 5280 section 4.1. */
function certificate(subject, issuer, days, extensions) {
  const notAfter = Date.now() + days * DAY_MS;
  const notBefore = Math.min(Date.now(), notAfter) - DAY_MS;
  const body = sequence(
    VERSION_3,
    der(0x02, hex('01'), randomBytes(8)),
    ECDSA_WITH_SHA256,
    commonName(issuer.name),
    sequence(utcTime(notBefore), utcTime(notAfter)),
    commonName(subject.name),
    subject.publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(...extensions)),
  );
  const signature = der(0x03, hex('00'), sign('sha256', body, issuer.privateKey));
  return new X509Certificate(sequence(body, ECDSA_WITH_SHA256, signature)).toString();
}

function altName(name) {
  if (name === '::1') return der(0x87, hex('1'.padStart(32, '0')));
  if (isIP(name) === 6) throw new Error('The only IPv6 address that a test certificate can name is ::1');
  return isIP(name) ? der(0x87, Buffer.from(name.split('.').map(Number))) : der(0x82, Buffer.from(name));
}

function der(tag, ...parts) {
  const body = Buffer.concat(parts);
  const size = body.length < 256 ? [body.length] : [body.length >> 8, body.length & 0xff];
  const length = body.length < 128 ? size : [0x80 + size.length, ...size];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}
