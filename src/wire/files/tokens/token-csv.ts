import { hasHeader, readTable } from '../table.js';
import { readSecret, readToken } from '../token-fields.js';
import type { Reading, TokenFile } from './token-file.js';

const COLUMNS = {
  username: ['user', 'login', 'uid', 'upn', 'samaccountname'],
  secret: ['seed', 'secretkey', 'key', 'aeskey'],
  serial: ['serialnumber', 'serialno', 'tokenserial'],
  type: ['tokentype', 'otptype'],
  algorithm: ['hash', 'hashalgorithm', 'algo'],
  digits: ['otplength', 'codelength'],
  period: ['timestep', 'timeinterval', 'interval', 'step'],
  counter: [],
  ocrasuite: ['suite'],
  motppin: ['pin'],
  publicid: ['publicidentity'],
  privateid: ['privateidentity', 'internalid'],
};
type Column = keyof typeof COLUMNS;

const LAYOUT = {
  columns: COLUMNS as Record<Column, string[]>,
  required: ['username', 'secret'] as Column[],
  standIns: { username: 'serial' as Column },
};

export function hasTokenHeader(text: string): boolean {
  return hasHeader(text, { ...LAYOUT, read: () => undefined });
}

export async function readTokenCsv(text: string, { seedEncoding }: Reading): Promise<TokenFile> {
  const warnings = new Set<string>();
  const table = await readTable(text, {
    ...LAYOUT,
    read({ username, secret = '', ocrasuite, motppin, publicid, privateid, ...rest }) {
      const fields = { ...rest, suite: ocrasuite, pin: motppin, publicId: publicid, privateId: privateid };
      const spec = readToken(fields, readSecret(fields, secret, seedEncoding));
      spec.isHardware = spec.serial !== undefined;
      if (motppin && spec.type !== 'motp') warnings.add('PINs were not carried over, except those of motp tokens.');
      return { username, spec };
    },
  });
  return { ...table, warnings: [...warnings] };
}
