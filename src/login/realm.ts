import { nameKey } from '../core/names.js';
import type { LoginRequest } from './types.js';

/** `name@REALM` and `REALM\name` choose among an application's `realms`. Any other name is its own directory's. */
export function routeToRealm(request: LoginRequest): LoginRequest {
  const { application, username } = request;
  // A hidden password is relayed by the gateway to the application's own directory, whatever the name says.
  if (!application.realms || request.hidesPassword) return request;
  const { realm = '', name = '' } =
    (/^(?<realm>[^\\]+)\\(?<name>.+)$/s.exec(username) ?? /^(?<name>.+)@(?<realm>[^@]+)$/s.exec(username))?.groups ??
    {};
  const directory = application.realms.get(nameKey(realm));
  if (!directory) return request;
  // Another directory's "backup" is not the one that was exempted.
  const exempt_users = directory.realm === application.directory.realm ? application.exempt_users : undefined;
  return { ...request, username: name, application: { ...application, directory, exempt_users } };
}
