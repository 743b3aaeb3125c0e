import type { Denial, DenialReason } from '../../core/reasons.js';
import { type Control, valuelessControl } from '../../wire/ldap/message.js';
import { Oid, ResultCode } from '../../wire/ldap/protocol.js';
import { encodeBind } from '../../wire/ldap/requests.js';
import { type LdapResult, passwordPolicyError } from '../../wire/ldap/responses.js';
import type { Answer, Link } from './link.js';
import type { Servers } from './servers.js';

/** Active Directory gives a Windows error number after "data" in its message. The words around it vary. */
const ACTIVE_DIRECTORY_CODES: Record<string, DenialReason> = {
  '525': 'unknown_user',
  '52e': 'wrong_password',
  '52f': 'directory_account_restricted',
  '530': 'directory_account_restricted',
  '531': 'directory_account_restricted',
  '532': 'password_expired',
  '533': 'directory_account_disabled',
  '568': 'directory_account_restricted',
  '569': 'directory_account_restricted',
  '701': 'directory_account_expired',
  '773': 'password_must_change',
  '775': 'directory_account_locked',
};

/** draft-behera-ldap-password-policy, section 6.2 */
const POLICY_ERRORS: DenialReason[] = ['password_expired', 'directory_account_locked', 'password_must_change'];

const REFUSALS: Record<number, DenialReason> = {
  [ResultCode.InvalidCredentials]: 'wrong_password',
  [ResultCode.InappropriateAuthentication]: 'wrong_password',
  [ResultCode.NoSuchObject]: 'unknown_user',
  [ResultCode.InvalidDnSyntax]: 'unknown_user',
  [ResultCode.UnavailableCriticalExtension]: 'malformed_request',
  // 389 Directory Server and FreeIPA answer these for a locked and for an inactivated account.
  [ResultCode.ConstraintViolation]: 'directory_account_locked',
  [ResultCode.UnwillingToPerform]: 'directory_account_restricted',
  [ResultCode.InsufficientAccessRights]: 'directory_account_restricted',
};

const POLICY_REQUEST = valuelessControl(Oid.PasswordPolicyControl);

export interface UserBind {
  dn: string;
  password: string;
  controls?: Control[];
}

/** Binds once, and never again after a failure: a second try could count twice towards the directory's lockout. */
export async function bindAsUser(
  servers: Servers,
  link: Link,
  { dn, password, controls = [] }: UserBind,
): Promise<{ denial?: Denial; controls: Control[] }> {
  // Directories call such a bind a success (RFC 4513 section 5.1).
  if (dn === '' || password === '') return { denial: { denied: 'empty_password' }, controls: [] };
  const addsPolicy = link.knowsPasswordPolicy && !controls.some(({ oid }) => oid === POLICY_REQUEST.oid);
  try {
    const sent = addsPolicy ? [...controls, POLICY_REQUEST] : controls;
    const answer = await link.request(encodeBind(dn, password), servers.config.timeout, sent);
    // As an outage, this would let any client mark the server as failed, and learn from it that the user exists.
    if (controls.length > 0 && answer.code === ResultCode.ProtocolError) {
      const hint = `A control of the bind is at fault. The directory said: ${describeResult(answer)}`;
      return { denial: { denied: 'malformed_request', hint }, controls: [] };
    }
    const asked = answer.controls.filter(({ oid }) => !addsPolicy || oid !== POLICY_REQUEST.oid);
    return { denial: denialIn(answer), controls: asked };
  } catch (error) {
    link.close();
    throw servers.outage(servers.noteFailure(link.url, error));
  }
}

function denialIn(answer: Answer): Denial | undefined {
  const byPolicy = POLICY_ERRORS[passwordPolicyError(answer.controls) ?? -1];
  if (byPolicy) return { denied: byPolicy };
  if (answer.code === ResultCode.Success) return undefined;

  const denied = REFUSALS[answer.code];
  if (!denied) throw new Error(`a user's bind failed with ${describeResult(answer)}`);
  if (answer.code !== ResultCode.InvalidCredentials)
    return { denied, hint: `The directory said: ${describeResult(answer)}` };
  return { denied: activeDirectoryReason(answer) ?? denied };
}

export function activeDirectoryReason({ diagnostic }: LdapResult): DenialReason | undefined {
  return ACTIVE_DIRECTORY_CODES[/\bdata ([0-9a-f]+)\b/i.exec(diagnostic)?.[1]?.toLowerCase() ?? ''];
}

export function describeResult({ code, diagnostic }: LdapResult): string {
  const name = Object.entries(ResultCode).find(([, known]) => known === code)?.[0] ?? 'result';
  const wantsTls = code === ResultCode.StrongerAuthRequired || code === ResultCode.ConfidentialityRequired;
  const said = diagnostic ? `: ${diagnostic.slice(0, 300)}` : '';
  return `${name} (${code})${said}${wantsTls ? '; use ldaps:// or start_tls' : ''}`;
}
