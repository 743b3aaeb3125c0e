import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Refusal } from '../core/errors.js';
import { MEBIBYTE, readBounded } from './read-file.js';

const MAX_BYTES = 4 * MEBIBYTE;
const PEM = /-----BEGIN X509 CRL-----([^-]+)-----END X509 CRL-----/g;

export interface RevocationList {
  issuer: string;
  serials: Set<string>;
  nextUpdate: number;
}

const known = new Map<string, { version: string; lists: RevocationList[] }>();

/** Loaded on first use, since it is large and most sites have no use for it. */
function x509(): typeof import('@peculiar/x509') {
  const require = createRequire(import.meta.url);
  require('reflect-metadata');
  return require('@peculiar/x509');
}

/** The file is the administrator's word, so its signature is not checked. */
export function readRevocationLists(file: string): RevocationList[] {
  const stats = statSync(file, { throwIfNoEntry: false });
  const version = `${stats?.mtimeMs} ${stats?.size} ${stats?.ino}`;
  const earlier = known.get(file);
  if (earlier?.version === version) return earlier.lists;

  const bytes = readBounded(file, MAX_BYTES);
  const blocks = [...bytes.toString('latin1').replaceAll('\0', '').matchAll(PEM)].map(([, body = '']) =>
    Buffer.from(body, 'base64'),
  );
  try {
    const lists = (blocks.length > 0 ? blocks : [bytes]).map((der) => {
      const { issuer, entries, nextUpdate } = new (x509().X509Crl)(new Uint8Array(der));
      return {
        issuer,
        serials: new Set(entries.map(({ serialNumber }) => tidySerial(serialNumber))),
        nextUpdate: nextUpdate?.getTime() ?? Number.POSITIVE_INFINITY,
      };
    });
    known.set(file, { version, lists });
    return lists;
  } catch {
    throw new Refusal('invalid', `${file} is not a certificate revocation list in PEM or DER`);
  }
}

/** A certificate's issuer and serial, spelt as the lists spell them. */
export function listedAs(der: Buffer): { issuer: string; serial: string } {
  const { issuer, serialNumber } = new (x509().X509Certificate)(new Uint8Array(der));
  return { issuer, serial: tidySerial(serialNumber) };
}

function tidySerial(hex: string): string {
  return hex.toLowerCase().replace(/^0+/, '');
}
