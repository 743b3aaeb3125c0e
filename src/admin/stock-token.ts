import { Refusal } from '../core/errors.js';
import { discardDeadImports } from '../store/staging.js';
import { readSecret, readToken, type TokenFields } from '../wire/files/token-fields.js';
import { forbidden, isLimited } from './access.js';
import { type Admin, recordChange } from './admin.js';
import { alreadyStored, sealToken } from './tokens.js';

/** Puts one hardware token into the stock. */
export async function stockToken(
  admin: Admin,
  fields: TokenFields & { serial: string },
  hexSecret: string,
): Promise<void> {
  if (admin.access && isLimited(admin.access.principal))
    throw forbidden('the stock is shared, and the caller is limited to a part of the site');
  const { serial } = fields;
  const spec = { ...readToken(fields, readSecret(fields, hexSecret, 'hex')), isHardware: true };
  await discardDeadImports(admin.store, admin.clock);
  await admin.store.write(async (tables) => {
    if (!(await tables.tokens.add(sealToken(admin, serial, spec), null)))
      throw new Refusal('conflict', alreadyStored(spec, serial));
    await recordChange(admin, tables, 'token_added', undefined, `Serial ${serial}.`);
  });
}
