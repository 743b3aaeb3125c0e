import type { LocalDirectoryConfig } from '../config/directory-schema.js';
import { Refusal } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import { isLegacyHash, verifyLegacyHash } from '../directory/legacy-hash.js';
import { hashPassword, verifyPassword } from '../directory/password-hash.js';
import type { User, UserChanges } from '../store/users.js';
import { type Admin, ownerOf } from './admin.js';

export const MAX_PASSWORD_LENGTH = 512;
const KINDS = [/\p{Ll}/u, /\p{Lu}/u, /\p{N}/u, /[^\p{Ll}\p{Lu}\p{N}]/u];

function rulesOf(admin: Admin): LocalDirectoryConfig['password_rules'] | undefined {
  const owner = ownerOf(admin);
  return owner.type === 'local' ? owner.password_rules : undefined;
}

export function checkPasswordRules(admin: Admin, name: string, password: string): void {
  const rules = rulesOf(admin);
  if (!rules) return;
  const refuse = (why: string): never => {
    throw new Refusal('invalid', `the password ${why}`);
  };
  if ([...password.normalize('NFC')].length < rules.min_length)
    refuse(`must have at least ${rules.min_length} characters`);
  if (KINDS.filter((kind) => kind.test(password)).length < rules.kinds)
    refuse(`must mix ${rules.kinds} of lower case, upper case, digits and other characters`);
  if (rules.forbid_name && name.length > 2 && nameKey(password).includes(nameKey(name)))
    refuse("must not hold the user's name");
}

/** Slow, so it runs before the transaction. `user` is the record as it stands, if there is one. */
export async function passwordChanges(
  admin: Admin,
  name: string,
  password: string | undefined,
  user?: User,
): Promise<UserChanges> {
  if (password === undefined) return {};
  checkPasswordRules(admin, name, password);
  const kept = rulesOf(admin)?.history ?? 0;
  const latest: string[] = [user?.passwordHash ?? [], JSON.parse(user?.passwordHistory ?? '[]')].flat().slice(0, kept);
  const verify = (hash: string): Promise<boolean> =>
    isLegacyHash(hash) ? verifyLegacyHash(password, hash, admin.store.vault) : verifyPassword(password, hash);
  if ((await Promise.all(latest.map(verify))).includes(true))
    throw new Refusal('invalid', `the password must differ from the last ${kept === 1 ? 'one' : kept}`);
  const history = latest.slice(0, kept - 1);
  return {
    passwordHash: await hashPassword(password),
    ...(user && { passwordHistory: history.length > 0 ? JSON.stringify(history) : null }),
  };
}
