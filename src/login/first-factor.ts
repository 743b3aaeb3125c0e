import { nameKey } from '../core/names.js';
import { type Denial, isDenial } from '../core/reasons.js';
import { resolveWithAliases } from '../directory/aliases.js';
import { type Identity, isNamed, isQuestion, namesOf, type Verdict } from '../directory/directory.js';
import type { Claim } from './case.js';
import { canPrompt, type Relayed } from './challenge.js';
import { type Field, splitField, tidyAnswer } from './password-field.js';
import { mayGetRoleByGroup } from './roles.js';
import { barredByStanding } from './standing.js';
import type { Attempt, ExpiredPassword, LoginContext, LoginRequest, Site } from './types.js';

/** The directory will not say yet: it has a prompt of its own for the user. */
export interface Undecided {
  relayed: Relayed;
  prompt: string;
}

/**
 * Resolves the user and checks the password. Nothing here touches a token or the count of wrong codes.
 * With `relayed`, the field answers the directory's own prompt.
 */
export async function checkFirstFactor(
  attempt: Attempt,
  context: LoginContext,
  relayed?: Relayed,
): Promise<Claim | Undecided | Denial> {
  const { request } = attempt;
  const { application, serviceAccounts = [], trace } = request;
  const directory = context.directories.get(application.directory);
  const typed = relayed ? { password: request.field, answer: relayed.answer } : readField(request);
  const faultIn = (password: string): Denial | undefined =>
    application.check_password && !request.hidesPassword ? unfitPassword(password) : undefined;

  // An exempt account's password is never split, so only the whole field can be judged before the look-up.
  const mayBeExempt = serviceAccounts.length > 0 || application.exempt_users;
  const unfitForAnyone = faultIn(typed.password) && faultIn(mayBeExempt ? request.field : typed.password);
  if (unfitForAnyone) return faultIn(typed.password) ?? unfitForAnyone;

  const identity = await resolve(request, context, relayed?.name);
  if (isDenial(identity)) {
    if (application.check_password && !faultIn(typed.password)) await directory.imitateCheck?.(typed.password);
    return faultIn(typed.password) ?? identity;
  }
  attempt.userName = identity.name;
  trace?.identify(identity.name);
  trace?.note('resolved', { user: identity.name, dn: identity.dn, service_account: identity.isService });

  const check = async (password: string): Promise<Verdict> =>
    request.checkPassword
      ? request.checkPassword(identity, password)
      : directory.checkPassword(identity, password, { attributes: request.attributes, thread: relayed?.thread, trace });

  if (identity.isService) {
    // Not throttled: one appliance with a stale password would lock out every other that shares its address.
    const verdict = unfitPassword(request.field) ?? (await check(request.field));
    if (isDenial(verdict)) return verdict;
    return (await barOfService(identity, request, context)) ?? { person: { identity, groups: [] } };
  }

  const isWhole = application.check_password && isExempt(request, identity);
  const { password, answer }: Field = isWhole ? { password: request.field } : typed;
  const verdict =
    faultIn(password) ??
    (application.check_password
      ? await context.throttle.guard(request, identity, () => check(password))
      : identity.barred);
  if (isQuestion(verdict)) {
    if (!canPrompt(attempt)) return { denied: 'prompt_impossible' };
    return { relayed: { name: identity.name, thread: verdict.thread, answer }, prompt: verdict.prompt };
  }
  const expired = isDenial(verdict) ? changeable(attempt, verdict, password) : undefined;
  if (isDenial(verdict) && !expired) return verdict;
  // A bind would have refused such an account. An upstream server, or an expiry that is reported first, may not.
  if (identity.barred && (expired || verdict)) return identity.barred;

  const groups = request.wantsGroups || application.needsGroups ? await directory.groupsOf(identity) : [];
  trace?.note('first factor', {
    password: application.check_password ? (expired?.reason ?? 'right') : 'not checked',
    came_with: answer === undefined ? 'nothing' : 'a code or keyword',
    groups: groups.map(({ names, dn }) => dn ?? names[0]),
  });
  const granted = isDenial(verdict) ? undefined : verdict?.granted;
  const { station, details } = request;
  const mayHaveGroupRole = await mayGetRoleByGroup(identity, application.directory.realm, context);
  return { person: { identity, groups, mayHaveGroupRole, granted, expired, station, details }, answer };
}

/** For a preview: the person as they would be had the password passed. */
export async function identify(attempt: Attempt, context: Site): Promise<Claim | Denial> {
  const identity = await resolve(attempt.request, context);
  if (isDenial(identity)) return identity;
  attempt.userName = identity.name;
  if (identity.barred) return identity.barred;
  if (identity.isService) return { person: { identity, groups: [] } };
  const { directory } = attempt.request.application;
  const groups = await context.directories.get(directory).groupsOf(identity);
  return {
    person: { identity, groups, mayHaveGroupRole: await mayGetRoleByGroup(identity, directory.realm, context) },
  };
}

export function isExempt({ application }: LoginRequest, identity: Identity): boolean {
  return application.exempt_users?.some((written) => isNamed(written, namesOf(identity))) ?? false;
}

/** A login leaves a service account's state to its directory, and in a local one that is the record. */
async function barOfService(
  { name }: Identity,
  { application: { directory } }: LoginRequest,
  { store, clock }: Site,
): Promise<Denial | undefined> {
  const user = directory.type === 'local' && (await store.read.users.byName(directory.realm, name));
  return user ? barredByStanding(user, clock()) : undefined;
}

/** Where the password is hidden nothing else can be typed either, so a push is the only way. */
function readField({ hidesPassword, field, typed, application }: LoginRequest): Field {
  if (typed) return { password: typed.password, answer: tidyAnswer(typed.answer ?? '') };
  return hidesPassword ? { password: '', answer: 'push' } : splitField(field, application);
}

async function resolve(
  request: LoginRequest,
  { directories, store }: Site,
  name = request.username,
): Promise<Identity | Denial> {
  const { application, serviceAccounts, hidesPassword } = request;
  const directory = directories.get(application.directory);
  // The upstream server reads a hidden password's name by itself, so no spelling may count that it could read otherwise.
  const found = await ((hidesPassword && directory.resolveLoginName?.(name)) ||
    resolveWithAliases(directory, store, application.directory.realm, name, serviceAccounts));
  if (!isDenial(found) || application.directory.type !== 'radius' || application.directory.lookup) return found;
  // With only our records to go by, a name that the configuration lists is a known spelling too.
  const listed = application.exempt_users?.find((written) =>
    hidesPassword ? written === name : nameKey(written) === nameKey(name),
  );
  return listed === undefined ? found : { name: listed, aliases: [], isUnrecorded: true };
}

function changeable(attempt: Attempt, { denied }: Denial, password: string): ExpiredPassword | undefined {
  const hasExpired = denied === 'password_expired' || denied === 'password_must_change';
  return hasExpired && attempt.request.mayChangePassword && canPrompt(attempt)
    ? { reason: denied, password }
    : undefined;
}

function unfitPassword(password: string): Denial | undefined {
  if (password === '') return { denied: 'empty_password' };
  // A directory written in C may stop reading at a NUL, and so see an empty password.
  return password.includes('\0') ? { denied: 'malformed_request', hint: 'The password holds a NUL.' } : undefined;
}
