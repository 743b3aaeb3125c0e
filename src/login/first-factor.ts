import { type Denial, isDenial } from '../core/reasons.js';
import type { Directory, Identity } from '../directory/directory.js';
import type { Claim } from './case.js';
import { splitField } from './password-field.js';
import type { Attempt, LoginContext, LoginRequest } from './types.js';

/** Resolves the user and checks the password. Nothing here touches a token or the count of wrong codes. */
export async function checkFirstFactor(attempt: Attempt, context: LoginContext): Promise<Claim | Denial> {
  const { request } = attempt;
  const { application, serviceAccounts = [] } = request;
  const directory = context.directories.get(application.directory);
  const { password, answer } = splitField(request.field, application);

  // A service account's password is never split, so only the whole field can be judged before the look-up.
  const unfit = application.check_password ? unfitPassword(password) : undefined;
  const unfitForAnyone = serviceAccounts.length > 0 ? unfit && unfitPassword(request.field) : unfit;
  if (unfitForAnyone) return unfitForAnyone;

  const identity = await directory.resolve(request.username, serviceAccounts);
  if (isDenial(identity)) {
    if (application.check_password && !unfit) await directory.imitateCheck?.(password);
    return unfit ?? identity;
  }
  attempt.userName = identity.name;

  if (identity.isService) {
    // Not throttled: one appliance with a stale password would lock out every other that shares its address.
    const denial = unfitPassword(request.field) ?? (await checkPassword(request, directory, identity, request.field));
    return denial ?? { person: { identity, groups: [] } };
  }

  const check = (): Promise<Denial | undefined> => checkPassword(request, directory, identity, password);
  const denial =
    unfit ?? (application.check_password ? await context.throttle.guard(request, identity, check) : identity.barred);
  if (denial) return denial;

  const needsGroups = request.wantsGroups || application.allow_groups;
  return { person: { identity, groups: needsGroups ? await directory.groupsOf(identity) : [] }, answer };
}

function unfitPassword(password: string): Denial | undefined {
  if (password === '') return { denied: 'empty_password' };
  // A directory written in C may stop reading at a NUL, and so see an empty password.
  return password.includes('\0') ? { denied: 'malformed_request', hint: 'The password holds a NUL.' } : undefined;
}

function checkPassword(
  request: LoginRequest,
  directory: Directory,
  identity: Identity,
  password: string,
): Promise<Denial | undefined> {
  return request.checkPassword
    ? request.checkPassword(identity, password)
    : directory.checkPassword(identity, password);
}
