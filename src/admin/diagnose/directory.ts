import { TLSSocket } from 'node:tls';
import type { Application } from '../../config/application-schema.js';
import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import { groupsNamedBy } from '../../config/policy-schema.js';
import { type Clock, SECOND } from '../../core/clock.js';
import { Outage } from '../../core/errors.js';
import { NO_LOG } from '../../core/log.js';
import { isDenial } from '../../core/reasons.js';
import { isNamed, namesOf } from '../../directory/directory.js';
import { describeResult } from '../../directory/ldap/bind.js';
import { domainBase } from '../../directory/ldap/groups.js';
import { LdapDirectory } from '../../directory/ldap/ldap-directory.js';
import { parseDn } from '../../wire/ldap/dn.js';
import { allOf, present } from '../../wire/ldap/filter.js';
import { ResultCode, Scope } from '../../wire/ldap/protocol.js';
import { type Diagnosis, fault, judgeCertificate, ok, warning } from './finding.js';

/** A third of a TOTP step. */
const TOLERABLE_SKEW = 10 * SECOND;
const NAMES_SHOWN = 10;

/** Tries each server alone, since failover would hide one that is broken. */
export async function* diagnoseDirectory(
  config: LdapDirectoryConfig,
  applications: Application[],
  clock: Clock,
): AsyncGenerator<Diagnosis> {
  let areNamesChecked = false;
  for (const server of config.urls) {
    const subject = `directory ${config.name}, ${server.url}`;
    const directory = new LdapDirectory({ ...config, urls: [server] }, NO_LOG);
    try {
      yield* checkCertificate(subject, directory, clock);
      await directory.learnKind();
      const users = await checkUsers(subject, directory);
      yield users;
      yield* checkClock(subject, directory, clock);
      if (areNamesChecked || users.level === 'fault') continue;
      areNamesChecked = true;
      for (const application of applications) {
        yield* checkNames(application, directory);
        yield* checkLockout(application, directory);
      }
    } catch (error) {
      if (!(error instanceof Outage)) throw error;
      const cause = error.message.replace(`directory "${config.name}": `, '').replace(`${server.url}: `, '');
      const mayWantTls = server.scheme === 'ldap' && /closed the connection|ECONNRESET/.test(cause);
      yield fault(subject, mayWantTls ? `${cause}; if this port speaks TLS, use ldaps://` : cause);
    } finally {
      directory.close();
    }
  }
}

async function* checkCertificate(subject: string, { servers }: LdapDirectory, clock: Clock): AsyncGenerator<Diagnosis> {
  const link = await servers.open();
  const certificate = link.socket instanceof TLSSocket ? link.socket.getPeerX509Certificate() : undefined;
  link.close();
  if (certificate) yield judgeCertificate(subject, certificate, clock());
}

async function checkUsers(subject: string, { config, entries, searcher }: LdapDirectory): Promise<Diagnosis> {
  const { userFilter, nameAttribute, attributes } = entries;
  const base = config.base_dn.text;
  const filter = allOf(userFilter, present(nameAttribute));
  const answer = await searcher.search({ base, scope: Scope.Subtree, sizeLimit: 1, filter, attributes });
  const [entry] = answer.entries;
  if (entry) return ok(subject, `users can be looked up, such as ${entries.identityOf(entry).name}`);
  if (answer.code !== ResultCode.Success) {
    const access = config.bind_dn ? 'that bind_dn may read it' : 'set bind_dn unless anyone may read it';
    return fault(subject, `a search of "${base}" failed with ${describeResult(answer)}; check base_dn, and ${access}`);
  }
  return fault(
    subject,
    `no user under "${base}" has a ${nameAttribute}; check type, base_dn, user_filter and username_attribute`,
  );
}

/** Active Directory and 389 Directory Server tell the time in their root DSE; OpenLDAP does not. */
async function* checkClock(subject: string, directory: LdapDirectory, clock: Clock): AsyncGenerator<Diagnosis> {
  const written = (await directory.read('', ['currentTime']))?.text('currentTime') ?? '';
  const skew = clock() - Date.parse(written.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d).*/, '$1-$2-$3T$4:$5:$6Z'));
  if (Math.abs(skew) <= TOLERABLE_SKEW) yield ok(subject, 'its clock agrees with this one');
  else if (!Number.isNaN(skew)) {
    const offset = `${Math.round(Math.abs(skew) / SECOND)} s ${skew > 0 ? 'ahead of' : 'behind'}`;
    yield warning(subject, `this machine's clock is ${offset} the server's, and codes fail from 30 s; turn on NTP`);
  }
}

async function* checkNames(
  { name, allow_groups = [], exempt_users = [], policy, radius, ldap }: Application,
  directory: LdapDirectory,
): AsyncGenerator<Diagnosis> {
  const subject = `application ${name}`;
  for (const group of new Set([
    ...allow_groups,
    ...groupsNamedBy(policy),
    ...[...(radius?.reply ?? []), ...(radius?.send_groups ?? [])].flatMap((rule) => rule.group ?? []),
  ])) {
    const found = parseDn(group)
      ? [await directory.read(group, ['1.1'])].filter(Boolean)
      : await directory.groups.named(group);
    if (found.length === 0)
      yield warning(subject, `the group "${group}" was not found; check its spelling and group_base_dn`);
    if (found.length > 1)
      yield warning(subject, `${found.length} groups are named "${group}", and all count; give the DN of one`);
  }
  for (const user of new Set([...exempt_users, ...(radius?.reply.flatMap((rule) => rule.user ?? []) ?? [])])) {
    const found = await directory.resolve(user);
    if (isDenial(found))
      yield warning(
        subject,
        `the user "${user}" of ${exempt_users.includes(user) ? 'exempt_users' : 'a reply rule'} was not found`,
      );
    else if (!isNamed(user, namesOf(found))) {
      yield warning(subject, `a login name or a DN is needed; write "${found.name}" for "${user}"`);
    }
  }
  for (const { text } of ldap?.service_accounts ?? []) yield* checkServiceAccounts(subject, text, directory);
}

async function* checkServiceAccounts(
  subject: string,
  base: string,
  { entries, searcher }: LdapDirectory,
): AsyncGenerator<Diagnosis> {
  const { nameAttribute, accountFilter } = entries;
  const filter = allOf(accountFilter, present(nameAttribute));
  const answer = await searcher.search({
    base,
    scope: Scope.Subtree,
    sizeLimit: NAMES_SHOWN,
    filter,
    attributes: [nameAttribute],
  });
  if (answer.code === ResultCode.NoSuchObject) yield warning(subject, `the service account "${base}" was not found`);
  if (answer.entries.length < 2) return;
  const names = answer.entries.map((entry) => entry.text(nameAttribute)).join(', ');
  const more = answer.code === ResultCode.SizeLimitExceeded ? ' and more' : '';
  yield warning(
    subject,
    `all under "${base}" skip the second factor (${names}${more}); if one is a person, list the others by DN`,
  );
}

/** Where Active Directory gives up first, a guesser locks the account itself, everywhere. */
async function* checkLockout({ name, policy }: Application, directory: LdapDirectory): AsyncGenerator<Diagnosis> {
  if (!directory.entries.isActiveDirectory) return;
  const threshold = Number(
    (await directory.read(domainBase(directory.config), ['lockoutThreshold']))?.text('lockoutThreshold'),
  );
  if (!(threshold > 0 && threshold <= policy.password_throttle.failures)) return;
  yield warning(
    `application ${name}`,
    `the domain locks an account after ${threshold} wrong passwords; set password_throttle.failures below that`,
  );
}
