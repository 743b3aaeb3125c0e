import { z } from 'zod';
import type { Dictionary } from '../wire/radius/dictionary.js';
import { apiSchema } from './api-schema.js';
import type { DirectoryConfig } from './directory-schema.js';
import {
  clients,
  distinguishedName,
  duration,
  flag,
  listenerPort,
  listOf,
  realms,
  text,
  wholeNumber,
} from './fields.js';
import { type Policy, policySchema } from './policy-schema.js';
import { radiusSchema } from './radius-schema.js';

const ldapSchema = z.strictObject({
  clients,
  port: listenerPort,
  service_accounts: z
    .array(distinguishedName)
    .default([])
    .describe('Entries, or subtrees, that bind with a password alone. Risk: so does any person placed in one.'),
  repeat_window: duration('0s', '1h')
    .prefault('0s')
    .describe(
      'For this long an identical bind from the same address reuses the second factor; the password is checked ' +
        'again. Risk: so does a replay of that bind through the same appliance.',
    ),
  require_tls: flag.default(false).describe('Refuses binds on a connection without LDAPS or StartTLS.'),
  allow_anonymous: flag
    .default(false)
    .describe('Relays searches and compares before a bind. Risk: clients see whatever the directory shows to anyone.'),
  referrals: z
    .enum(['relay', 'strip'])
    .default('relay')
    .describe('`strip` hides referrals from a client that would follow them and bind to the directory itself.'),
});

export function applicationSchema(baseDir: string, dictionary: Dictionary) {
  return z.strictObject({
    directory: text.optional().describe('The directory that checks passwords. May be left out if there is only one.'),
    realms,
    mode: z
      .enum(['auto', 'challenge', 'append'])
      .default('auto')
      .describe('Whether the code is typed with the password (`append`), at a prompt (`challenge`), or either.'),
    delimiter: z
      .string()
      .max(8)
      .regex(/^[^\d-]*$/, { error: 'cannot hold a digit or a dash, since codes do' })
      .default(',')
      .describe('Stands between the password and the code. `""` glues them, and needs `code_length`.'),
    code_length: wholeNumber(6, 8).optional().describe('The digits in a glued code.'),
    code_position: z.enum(['after', 'before']).default('after').describe('Which side of the password the code is on.'),
    check_password: flag
      .default(true)
      .describe(
        'With `false` the password field holds the code alone. Risk: unless the client checks the password, nothing does.',
      ),
    pin: z
      .enum(['before', 'after', 'positional'])
      .optional()
      .describe(
        "A PIN `before` or `after` the code takes the password's place. With `positional`, a sent code is ten digits, of which the PIN picks some.",
      ),
    allow_groups: listOf(text)
      .optional()
      .describe('Only members of these groups may log in. Names or DNs; nested and primary groups count.'),
    exempt_users: listOf(text)
      .optional()
      .describe('Login names or DNs that need no second factor here. Risk: their password is enough.'),
    timeout: duration('1s', '10m').prefault('60s').describe('How long a login may wait for its second factor.'),
    push_wait: z
      .enum(['block', 'challenge'])
      .default('block')
      .describe(
        '`challenge` answers a push at once with a prompt, for a RADIUS client that will not wait long for a reply.',
      ),
    join_without_station: flag
      .default(false)
      .describe(
        'Lets a retry with no Calling-Station-Id, or an LDAP bind, take over an open push. ' +
          "Risk: someone with the password can take the approval of the user's own login.",
      ),
    use_policy: text
      .optional()
      .describe('One of `policies`. It overrides the global `policy`, and the `policy` here overrides it.'),
    group_policies: z
      .array(z.strictObject({ group: text, policy: text }))
      .optional()
      .meta({
        title: 'list of {group, policy}',
        description: "Gives a group's members one of `policies`. The first listed wins.",
      }),
    policy: policySchema
      .optional()
      .meta({ title: 'policy', description: 'Overrides the global `policy`, key by key.' }),
    radius: radiusSchema(baseDir, dictionary).optional(),
    ldap: ldapSchema.optional(),
    api: apiSchema.optional().describe('Lets a key with the scope `auth` start logins here. `{}` will do.'),
  });
}

export type WrittenApplication = z.output<ReturnType<typeof applicationSchema>>;

export interface Application extends Omit<WrittenApplication, 'directory' | 'policy' | 'realms'> {
  name: string;
  directory: DirectoryConfig;
  /** By the `nameKey` of what users type. */
  realms?: Map<string, DirectoryConfig>;
  policy: Policy;
  /** Whether `allow_groups` or the policy depends on them. */
  needsGroups: boolean;
  /** The portal, the console or the password reset. */
  isOwnPage?: boolean;
  /** Those that the caller's key is limited to. A user must be in one, and in one of `allow_groups` too. */
  caller_groups?: string[];
}

export type Protocol = 'radius' | 'ldap';

/** An application that is reached over `P`. */
export type ApplicationOn<P extends Protocol> = Application & Required<Pick<Application, P>>;
