import { printable } from '../../core/names.js';
import { ResultCode } from '../../wire/ldap/protocol.js';
import { encodeBind, encodePasswordModify, encodeValueSwap } from '../../wire/ldap/requests.js';
import type { ChangeRefusal, PasswordChange } from '../directory.js';
import { describeResult } from './bind.js';
import type { Answer, Link } from './link.js';
import type { Servers } from './servers.js';

/** Windows error 0x56 in the message of a constraint violation: it is the old password that is wrong. */
const WRONG_OLD_PASSWORD = /^00000056/;

/** Where the old password is known it is proved, so that the directory's own rules and history hold. */
export async function changePassword(
  servers: Servers,
  isActiveDirectory: boolean,
  dn: string,
  change: PasswordChange,
): Promise<ChangeRefusal | undefined> {
  const link = await servers.open();
  let answer: Answer;
  try {
    answer = await bindAndChange(servers, link, isActiveDirectory, dn, change);
  } catch (error) {
    throw servers.outage(servers.noteFailure(link.url, error));
  } finally {
    link.close();
  }
  if (answer.code === ResultCode.Success) return undefined;
  const isAboutNewPassword =
    answer.code === ResultCode.ConstraintViolation && !WRONG_OLD_PASSWORD.test(answer.diagnostic);
  const advice =
    change.oldPassword === undefined
      ? '`bind_dn` needs the right to reset passwords, and Active Directory needs TLS.'
      : isActiveDirectory
        ? 'It needs ldaps:// or start_tls, and an account that may change its password.'
        : 'A user whose password has expired cannot bind, so `bind_dn` needs the right to write userPassword.';
  return {
    isAboutNewPassword,
    hint: `The directory said: ${printable(describeResult(answer))}.${isAboutNewPassword ? '' : ` ${advice}`}`,
  };
}

async function bindAndChange(
  { config: { bind_dn, bind_password, timeout } }: Servers,
  link: Link,
  isActiveDirectory: boolean,
  dn: string,
  { oldPassword, newPassword, canBind }: PasswordChange,
): Promise<Answer> {
  // Active Directory refuses the user's bind either way, but lets anyone who knows the old password change it.
  const asUser = oldPassword !== undefined && canBind && !isActiveDirectory;
  const bind = asUser ? encodeBind(dn, oldPassword) : encodeBind(bind_dn ?? '', bind_password?.reveal() ?? '');
  const bound = await link.request(bind, timeout);
  if (bound.code !== ResultCode.Success) return { ...bound, code: ResultCode.InvalidCredentials };
  if (!isActiveDirectory) return link.request(encodePasswordModify(dn, oldPassword, newPassword), timeout);
  // [MS-ADTS] section 3.1.1.3.1.5.1
  const quoted = (password: string): Buffer => Buffer.from(`"${password}"`, 'utf16le');
  return link.request(
    encodeValueSwap(dn, 'unicodePwd', oldPassword === undefined ? undefined : quoted(oldPassword), quoted(newPassword)),
    timeout,
  );
}
