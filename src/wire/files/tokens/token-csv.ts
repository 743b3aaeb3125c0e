import { DAY } from '../../../core/clock.js';
import { invalid } from '../faults.js';
import { hasHeader, readTable } from '../table.js';
import { oneOf, readSecret, readToken } from '../token-fields.js';
import type { Reading, TokenFile } from './token-file.js';

const COLUMNS = {
  username: ['user', 'login', 'uid', 'upn', 'samaccountname'],
  secret: ['seed', 'secretkey', 'key', 'aeskey', 'seedhex', 'secrethex', 'seedbase32', 'secretbase32'],
  serial: ['serialnumber', 'serialno', 'tokenserial', 'sn'],
  type: ['tokentype', 'otptype'],
  algorithm: ['hash', 'hashalgorithm', 'algo'],
  digits: ['otplength', 'codelength', 'length', 'otpdigits'],
  period: [
    'timestep',
    'timeinterval',
    'interval',
    'step',
    'timesteps',
    'periods',
    'intervals',
    'timestepseconds',
    'timestepsec',
  ],
  counter: ['movingfactor', 'eventcounter'],
  status: ['state'],
  expires: ['expiry', 'expirydate', 'expiration', 'expirationdate', 'validuntil'],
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

const IN_USE = ['active', 'enabled', 'assigned', 'unassigned', 'available', 'new'];
const OUT_OF_USE = ['suspended', 'disabled', 'revoked', 'lost', 'locked', 'inactive', 'expired'];

export function hasTokenHeader(text: string): boolean {
  return hasHeader(text, { ...LAYOUT, read: () => undefined });
}

export async function readTokenCsv(text: string, { seedEncoding }: Reading): Promise<TokenFile> {
  const warnings = new Set<string>();
  const table = await readTable(text, {
    ...LAYOUT,
    read(cells) {
      const { username, secret = '', status, expires, serial, type, algorithm, digits, period, counter } = cells;
      const { ocrasuite: suite, motppin: pin, publicid: publicId, privateid: privateId } = cells;
      const fields = { serial, type, algorithm, digits, period, counter, suite, pin, publicId, privateId };
      const spec = readToken(fields, readSecret(fields, secret, seedEncoding));
      if (spec.type === 'totp' && counter && !type && !period)
        throw invalid('the row has a counter and no type; add a column "type" that says hotp or totp');
      spec.isHardware = spec.serial !== undefined;
      if (status) spec.isSuspended = isOutOfUse(status);
      if (expires) spec.expiresAt = endOfDay(expires);
      if (pin && spec.type !== 'motp') warnings.add('PINs were not carried over, except those of motp tokens.');
      return { username, spec };
    },
  });
  return { ...table, warnings: [...warnings] };
}

function isOutOfUse(status: string): boolean {
  return OUT_OF_USE.includes(oneOf('status', status.toLowerCase(), [...IN_USE, ...OUT_OF_USE]));
}

/** Any other order of day and month would be a guess. */
function endOfDay(text: string): number {
  const date = /^\d{4}-\d\d-\d\d(?=$|[T ])/.exec(text)?.[0];
  const start = Date.parse(date ?? '');
  if (Number.isNaN(start) || !new Date(start).toISOString().startsWith(date ?? ''))
    throw invalid('the expiry must be a date such as 2030-01-31; in a spreadsheet, format that column as text');
  return start + DAY;
}
