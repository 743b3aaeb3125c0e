import type { Application } from '../config/application-schema.js';
import { isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { inviteByLink, SHORT_VALIDITY } from '../factors/invitation.js';
import { barredByStanding } from '../login/standing.js';
import { authoriseUser, forbidden } from './access.js';
import { type Admin, factorContext, recordChange } from './admin.js';
import { isProtected, publicUrlFor } from './enrolment.js';
import { ensureRecord, knownSubject, linkedSubject } from './lookup.js';

/** The application that a caller's logins go to, cut down to whom the caller reaches. */
export function applicationFor({ config, access, realm }: Admin, asked?: string): Application {
  const { application: limit, groups } = access?.principal ?? {};
  if (limit !== undefined && (asked ?? limit) !== limit)
    throw forbidden(`the key is limited to the application "${limit}"`);
  const name = limit ?? asked;
  const [application, rival] = config.applications.filter(
    (one) => one.api && one.name === (name ?? one.name) && one.directory.realm === (realm ?? one.directory.realm),
  );
  if (rival) throw new Refusal('invalid', 'application: is required, since several have an api section');
  if (!application)
    throw new Refusal(
      'not_found',
      `application: there is none${name === undefined ? '' : ` named "${name}"`} with an api section within the caller's reach`,
    );
  return {
    ...application,
    realms: realm === undefined ? application.realms : undefined,
    caller_groups: groups,
    needsGroups: application.needsGroups || groups !== undefined,
  };
}

/**
 * An enrolment link that an application hands to its own user. It works only for someone who has no second factor,
 * so an application's key cannot add one to an account that is protected.
 */
export async function inviteUnenrolled(
  admin: Admin,
  application: Application,
  name: string,
  valid = SHORT_VALIDITY,
): Promise<{ url: string; user: string; expires: string | null }> {
  const publicUrl = publicUrlFor(admin);
  const { access } = admin;
  const { realm } = application.directory;
  const inRealm: Admin = { ...admin, realm, access: access && { ...access, isChange: true } };
  const known = await knownSubject(inRealm, name);
  if (access && application.allow_groups) {
    const principal = { ...access.principal, groups: application.allow_groups };
    await authoriseUser({ ...admin, access: { principal, isChange: false } }, realm, known.name);
  }
  const subject = known.identity ? known : await linkedSubject(inRealm, name);
  const expiresAt = admin.clock() + valid;
  return admin.store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    const context = factorContext(admin, tables);
    if (await isProtected(admin, tables, user)) throw new Refusal('conflict', `${user.name} is enrolled already`);
    if (barredByStanding(user, context.now))
      throw new Refusal('conflict', `${user.name} is disabled, expired or locked`);
    await recordChange(
      admin,
      tables,
      'enroll_link_created',
      user,
      `For ${application.name}. Expires ${isoTime(expiresAt)}.`,
    );
    return {
      url: await inviteByLink(publicUrl, user.id, 'password', expiresAt, context),
      user: user.name,
      expires: isoTime(expiresAt),
    };
  });
}
