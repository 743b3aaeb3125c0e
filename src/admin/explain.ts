import type { Application } from '../config/application-schema.js';
import { Refusal } from '../core/errors.js';
import type { Reason } from '../core/reasons.js';
import { addressIn, placesOf } from '../login/places.js';
import { groupPoliciesOf } from '../login/policy.js';
import { type Preview, preview } from '../login/preview.js';
import { applicationInReach, forbidden, isLimited } from './access.js';
import { type Admin, messengerOf } from './admin.js';
import { applicationNamed } from './applications.js';
import { subjectNamed } from './lookup.js';
import { parseTime } from './parse-time.js';

export interface Explanation {
  user: string;
  application: string;
  decision: Preview['decision'];
  /** The reason that the login would be recorded with. */
  reason: Reason;
  hint: string | null;
  /** The rule that matched. */
  rule: string | null;
  /** One factor from each list is needed. */
  needs: string[][];
  /** Those that the user has and that count. */
  factors: string[];
  groups: string[];
  /** The group policies that apply, the strongest first. */
  group_policies: string[];
  address: string | null;
  country: string | null;
}

/** What a login with the right password would meet, now or `at` another time, `from` an end user's address. */
export async function explain(
  admin: Admin,
  username: string,
  options: { application?: string; from?: string; at?: string },
): Promise<Explanation> {
  const named = applicationNamed(admin, applicationInReach(admin, options.application));
  if (!admin.access || !isLimited(admin.access.principal)) return previewLogin(admin, named, username, options);
  if (named.directory.realm !== (admin.realm ?? named.directory.realm))
    throw forbidden(`"${named.name}" belongs to another realm`);
  const { name } = await subjectNamed({ ...admin, realm: named.directory.realm }, username);
  return previewLogin(admin, { ...named, realms: undefined }, name, options);
}

/** The same for an application that the caller is known to reach. */
export async function previewLogin(
  admin: Admin,
  application: Application,
  username: string,
  options: { from?: string; at?: string; userId?: number },
): Promise<Explanation> {
  const { config, store, directories } = admin;
  if (options.from !== undefined && !addressIn(options.from))
    throw new Refusal('invalid', `"${options.from}" is not an IP address`);
  const isOnlyLdap = Boolean(application.ldap) && !application.radius && !application.api;
  if (options.from !== undefined && isOnlyLdap)
    throw new Refusal('invalid', `LDAP does not show the end user's address, so "${application.name}" never knows it`);
  const time = options.at === undefined ? admin.clock() : parseTime(options.at, admin.clock());
  const isPortal = application.name === config.portal.name;
  const { decision, reason, hint, userName, login } = await preview(
    {
      application,
      username,
      source: 'explain',
      station: options.from,
      canPrompt: !isOnlyLdap,
      canProve: Boolean(application.api || application.isOwnPage),
      userId: options.userId,
      needsFactor: isPortal,
      serviceAccounts: application.radius || application.api ? undefined : application.ldap?.service_accounts,
    },
    {
      config,
      store,
      directories,
      clock: () => time,
      messenger: messengerOf(admin),
      places: placesOf(config),
    },
  );
  const groups = login?.person.groups ?? [];
  return {
    user: userName,
    application: application.name,
    decision,
    reason,
    hint: hint ?? null,
    rule: login?.demand.rule?.title ?? null,
    needs:
      (login?.demand.rule?.action ?? 'require') === 'require' && decision !== 'allow'
        ? (login?.demand.steps ?? [])
        : [],
    factors: [...new Set(login?.credentials.filter(({ isUsable }) => isUsable).map(({ factor }) => factor))],
    groups: groups.map(({ names, dn }) => names[0] ?? dn ?? ''),
    group_policies: groupPoliciesOf(application.policy, groups).map(({ origin, group }) => `${origin} (${group})`),
    address: login?.place().address ?? null,
    country: login?.place().country ?? null,
  };
}
