import { randomBytes } from 'node:crypto';
import { readSmallText } from '../config/read-file.js';
import { Outage } from '../core/errors.js';
import { KEY_BYTES } from './vault.js';

/* A key file has one key on each line, in hexadecimal. It has more than one only during a rotation. */

export function newKey(): Buffer {
  return randomBytes(KEY_BYTES);
}

export function keyFileText(keys: Buffer[]): string {
  return keys.map((key) => `${key.toString('hex')}\n`).join('');
}

export function readKeyFile(keyFile: string): [Buffer, ...Buffer[]] {
  const lines = readSmallText(keyFile).trim().split(/\s+/);
  if (!lines.every((line) => /^[0-9a-f]{64}$/i.test(line))) throw keyFault(keyFile, 'must hold 64 hexadecimal digits');
  return lines.map((line) => Buffer.from(line, 'hex')) as [Buffer];
}

export function keyFault(keyFile: string, fault: string): Outage {
  return new Outage('store_unavailable', `the sealing key ${keyFile} ${fault}`);
}
