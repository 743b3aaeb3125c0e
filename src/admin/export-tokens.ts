import { Refusal } from '../core/errors.js';
import { isKeyType } from '../core/otp.js';
import { type Token, unsealSeed } from '../store/tokens.js';
import { writePskc } from '../wire/files/pskc/write-pskc.js';
import { decodeTransportKey } from '../wire/files/seeds.js';
import type { TokenSpec } from '../wire/files/token-fields.js';
import type { TokenRow } from '../wire/files/tokens/token-file.js';
import { type Admin, ownerOf, recordChange } from './admin.js';
import { eachToken } from './tokens.js';

const SHORT_PASSPHRASE = 16;
const SERIALS_RECORDED = 20;

export interface ExportOptions {
  /** One of these two. The key is in hexadecimal. */
  key?: string;
  passphrase?: string;
  /** By default, the stock and every token of the realm. */
  serials?: string[];
}

export interface TokenExport {
  /** Every seed in it is encrypted. */
  pskc: string;
  exported: number;
  warnings: string[];
}

/** Paired devices, passkeys and certificates are never exported. The audit record is durable before the file is handed over. */
export async function exportTokens(admin: Admin, { key, passphrase, serials }: ExportOptions): Promise<TokenExport> {
  if (Boolean(key) === Boolean(passphrase))
    throw new Refusal('invalid', 'an export is encrypted; give either --key or --passphrase');
  const lock = passphrase || decodeTransportKey(key ?? '');
  const { realm } = ownerOf(admin);
  const wanted = serials && new Set(serials);
  const warnings = new Set<string>();
  if (passphrase && passphrase.length < SHORT_PASSPHRASE)
    warnings.add('The passphrase is short, and whoever gets the file can guess at it without limit.');

  const rows: TokenRow[] = [];
  const isWanted = ({ isDevice, serial, type }: Token): boolean =>
    !isDevice && !isKeyType(type) && (wanted?.has(serial) ?? true);
  for await (const { token, holders } of eachToken(admin, realm, isWanted)) {
    if (token.type === 'motp') {
      warnings.add('The motp tokens were left out, since PSKC has no form for them.');
      continue;
    }
    if (token.isSuspended) warnings.add('Suspended tokens are marked as expired, since PSKC has no suspension.');
    if (holders.length > 1) warnings.add('A shared token names only one of its two accounts.');
    rows.push({ username: holders.find((user) => user.realm === realm)?.name, spec: specOf(admin, token) });
  }
  const found = new Set(rows.map(({ spec }) => spec.serial));
  const missing = serials?.find((serial) => !found.has(serial));
  if (missing !== undefined)
    throw new Refusal('not_found', `"${missing}" is no token of this realm, or is a paired device or an motp token`);
  if (rows.length === 0) throw new Refusal('not_found', 'there is no token to export');

  const pskc = await writePskc(rows, lock);
  const which = found.size <= SERIALS_RECORDED ? `: ${[...found].join(', ')}` : '';
  await admin.store.write((tables) =>
    recordChange(admin, tables, 'tokens_exported', undefined, `Count ${rows.length}${which}.`),
  );
  return { pskc, exported: rows.length, warnings: [...warnings] };
}

function specOf({ store, clock }: Admin, token: Token): TokenSpec {
  const { serial, type, algorithm, digits, period, counter, isSuspended, expiresAt } = token;
  return {
    ...{ serial, type, algorithm, digits, period, counter },
    seed: unsealSeed(store.vault, token),
    profile: token.profile ?? undefined,
    isHardware: token.isHardware === 1,
    clockOffset: token.clockOffset + Math.round(token.drift),
    expiresAt: isSuspended ? Math.min(clock(), expiresAt ?? Infinity) : (expiresAt ?? undefined),
  };
}
