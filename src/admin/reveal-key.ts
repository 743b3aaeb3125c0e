import type { ApiKey } from '../store/api-keys.js';
import { forbidden } from './access.js';
import { type Admin, recordChange } from './admin.js';
import { secretsOf } from './api-keys.js';

/** Gives the caller nothing that making a new key would not. */
export async function revealSecret(admin: Admin, key: ApiKey): Promise<string | undefined> {
  if (admin.access?.principal.scopes.includes('grant') === false) throw forbidden('this needs the scope "grant"');
  await admin.store.write((tables) =>
    recordChange(admin, tables, 'api_key_revealed', undefined, `${key.name} (${key.id}).`),
  );
  return secretsOf(admin, key)[0];
}
