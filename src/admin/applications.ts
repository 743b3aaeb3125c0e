import type { Application } from '../config/application-schema.js';
import type { DirectoryConfig } from '../config/directory-schema.js';
import { Refusal } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import type { User } from '../store/users.js';
import type { Admin } from './admin.js';

export function applicationNamed({ config }: Admin, name: string | undefined): Application {
  const names = config.applications.map((application) => application.name);
  const found = config.applications.find(
    (application) => application.name === (name ?? (names.length === 1 ? names[0] : '')),
  );
  if (found) return found;
  if (name === 'portal') return config.portal;
  const advice =
    (name && didYouMean(name, names)) || `; there ${names.length === 1 ? 'is' : 'are'} ${names.join(', ') || 'none'}`;
  throw new Refusal(
    'invalid',
    `${name === undefined ? 'name an application' : `no application is named "${name}"`}${advice}`,
  );
}

/** The directory through which the application serves a realm, if it does. */
export function directoryFor({ directory, realms }: Application, realm: string): DirectoryConfig | undefined {
  return [directory, ...(realms?.values() ?? [])].find((one) => one.realm === realm);
}

/** The application as it serves this user's realm. Gives nothing if it does not. */
export function asApplicationOf(application: Application, { realm }: Pick<User, 'realm'>): Application | undefined {
  const directory = directoryFor(application, realm);
  return (
    directory && {
      ...application,
      directory,
      realms: undefined,
      exempt_users: directory === application.directory ? application.exempt_users : undefined,
    }
  );
}
