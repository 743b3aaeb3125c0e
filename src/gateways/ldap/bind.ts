import { isUtf8 } from 'node:buffer';
import type { ApplicationOn } from '../../config/application-schema.js';
import type { Denial } from '../../core/reasons.js';
import type { Identity } from '../../directory/directory.js';
import { bindAsUser } from '../../directory/ldap/bind.js';
import type { Servers } from '../../directory/ldap/servers.js';
import type { Outcome } from '../../login/types.js';
import type { Control, Message } from '../../wire/ldap/message.js';
import { ResultCode } from '../../wire/ldap/protocol.js';
import { type BindRequest, decodeBind } from '../../wire/ldap/requests.js';
import type { LdapResult } from '../../wire/ldap/responses.js';
import type { Service } from '../service.js';
import type { Upstream } from './upstream.js';

export const SUCCESS: LdapResult = { code: ResultCode.Success, diagnostic: '' };

export interface BindContext {
  application: ApplicationOn<'ldap'>;
  source: string;
  isSecure: boolean;
  /** Aborted when the client hangs up. */
  signal: AbortSignal;
  service: Service;
  upstream: Upstream;
  /** Absent for a local directory, which has nothing to relay to. */
  servers?: Servers;
}

export interface BindResult extends LdapResult {
  controls?: Control[];
  /** Present only if the connection is now bound. */
  identity?: Identity;
}

/** Runs a bind as a login. The password is checked on the client's own upstream, which so gains the user's rights. */
export async function bind(message: Message, context: BindContext): Promise<BindResult> {
  const { application, source, service, upstream, servers } = context;
  const request = decodeBind(message);
  if (request.version !== 3) return { code: ResultCode.ProtocolError, diagnostic: 'only LDAP version 3 is served' };
  if (request.name.length === 0 && request.password?.length === 0) return SUCCESS;

  let controls: Control[] | undefined;
  const checkPassword = async (
    onServers: Servers,
    { dn = '' }: Identity,
    password: string,
  ): Promise<Denial | undefined> => {
    const link = await upstream.linkForBind(onServers);
    const answer = await bindAsUser(onServers, link, { dn, password, controls: message.controls });
    controls = answer.controls;
    return answer.denial;
  };

  const outcome = await service.login({
    application,
    source,
    username: request.name.toString(),
    field: request.password?.toString() ?? '',
    fault: faultIn(request, context),
    canPrompt: false,
    signal: context.signal,
    serviceAccounts: application.ldap.service_accounts,
    repeatWindow: application.ldap.repeat_window,
    checkPassword: servers && ((identity, password) => checkPassword(servers, identity, password)),
  });
  // On any other refusal the directory's controls would show that the user exists.
  const isAboutExpiry = outcome?.reason === 'password_expired' || outcome?.reason === 'password_must_change';
  if (outcome?.result !== 'accepted') return { ...refusalFor(outcome), controls: isAboutExpiry ? controls : undefined };
  // With `check_password: false` nothing was bound upstream, and an earlier bind's rights must not linger there.
  if (!controls) upstream.close();
  return { ...SUCCESS, controls, identity: outcome.person.identity };
}

function faultIn({ name, password }: BindRequest, { application, isSecure }: BindContext): Denial | undefined {
  if (!password)
    return { denied: 'unsupported_method', hint: 'The client used SASL or Sicily. Set it to simple binds.' };
  if (application.ldap.require_tls && !isSecure) return { denied: 'tls_required' };
  // Even where no password is checked: a client means this as an anonymous bind (RFC 4513 section 5.1.2).
  if (password.length === 0) return { denied: 'empty_password' };
  if (!isUtf8(name) || !isUtf8(password)) return { denied: 'invalid_encoding', hint: 'Set the client to UTF-8.' };
  return undefined;
}

/** Only faults of the request itself get a code of their own; all that concerns the user looks alike. */
function refusalFor(outcome: Outcome | undefined): LdapResult {
  if (!outcome) return { code: ResultCode.Busy, diagnostic: 'too many logins are in flight' };
  if (outcome.result !== 'denied') return { code: ResultCode.Unavailable, diagnostic: 'logins cannot be checked now' };
  switch (outcome.reason) {
    case 'unsupported_method':
      return { code: ResultCode.AuthMethodNotSupported, diagnostic: 'only simple binds are served' };
    case 'tls_required':
      return { code: ResultCode.ConfidentialityRequired, diagnostic: 'use LDAPS or StartTLS' };
    default:
      return { code: ResultCode.InvalidCredentials, diagnostic: outcome.message ?? '' };
  }
}
