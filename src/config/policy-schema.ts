import { z } from 'zod';
import { MINUTE } from '../core/clock.js';
import { FACTOR_NAMES, type FactorName } from '../core/factor-names.js';
import { duration, flag, text, wholeNumber } from './fields.js';
import { factorList, type Rule, ruleSchema } from './rule-schema.js';

/** No key has a default here, since a narrower policy overrides a wider one key by key. */
const groupPolicySchema = z.strictObject({
  factors: factorList.optional().meta({
    description:
      'The second factors that count; `token` is every kind of token. By default all but `email`. ' +
      'Risk of `email`: the same password usually opens the mailbox.',
  }),
  rules: z
    .array(ruleSchema)
    .optional()
    .describe(
      "The first that matches decides. A group's come before an application's, and those before the global ones.",
    ),
  unenrolled: z.enum(['deny', 'allow', 'enroll']).optional().meta({
    default: 'deny',
    description:
      'What happens to someone who has never had a second factor. Risk of `allow`: their password is enough. Risk of `enroll`, which replies with an enrolment link: whoever first has the password gets the account.',
  }),
  enrollment_grace: duration('0s', '365d').optional().meta({
    default: '0s',
    description:
      'For this long after their first login, someone unenrolled needs only the password. Risk: so does a thief of it.',
  }),
  number_matching: z.enum(['off', 'either', 'prompt', 'typed']).optional().meta({
    default: 'off',
    description:
      'Makes a push ask for a number: one shown at a `prompt`, one `typed` as in `password,push:47`, or `either`.',
  }),
  remember: duration('0s', '30d')
    .optional()
    .meta({
      default: '0s',
      description:
        'For this long after a second factor, the same user and Calling-Station-Id need only the password. ' +
        'Risk: so does anyone with the password who shares that address.',
    }),
  user_verification: flag.optional().meta({
    default: false,
    description:
      "A push must be approved with a passkey, and a passkey must check the user's fingerprint, face or PIN. Codes still count, unless `factors` says otherwise.",
  }),
  notify_password_only: flag.optional().meta({
    default: false,
    description:
      "Shows each login that needed no second factor on the user's phone. If they report one, they need a second factor until they are unlocked.",
  }),
  next_code: flag.optional().meta({
    default: true,
    description: 'Answers a code from a token that has drifted with a prompt for its next one.',
  }),
  lockout: z
    .strictObject({
      failures: wholeNumber(1, 1000).optional().meta({ default: 10, description: 'Wrong codes that lock a user.' }),
      duration: duration('1s', '365d').optional().meta({ default: '15m', description: 'How long the lock lasts.' }),
      permanent_after: wholeNumber(1, 10000)
        .optional()
        .meta({ default: 50, description: 'Wrong codes in a row that lock a user until an administrator unlocks.' }),
      delay: duration('0s', '1h').optional().meta({
        default: '0s',
        description: 'No code is tried for this long after a wrong one. It doubles with each.',
      }),
      warn: flag.optional().meta({
        default: false,
        description:
          'A prompt always warns of the last try; this makes a refusal do so too. Risk: it shows that the password was right.',
      }),
    })
    .optional(),
});

export const policySchema = groupPolicySchema.extend({
  password_throttle: z
    .strictObject({
      failures: wholeNumber(1, 10000)
        .optional()
        .meta({ default: 10, description: 'Wrong passwords for one user and source after which none is tried.' }),
      duration: duration('1s', '1d')
        .optional()
        .meta({ default: '5m', description: 'How long after the last wrong password the count is forgotten.' }),
    })
    .optional(),
  groups: z
    .array(groupPolicySchema.extend({ group: text }))
    .optional()
    .meta({
      title: 'list of policies',
      description:
        'Each has a `group` and any key of a policy but `groups` and `password_throttle`, and overrides them for its members. The first listed wins.',
    }),
});

export type WrittenPolicy = z.output<typeof policySchema>;
type WrittenGroupPolicy = z.output<typeof groupPolicySchema>;

export interface GroupPolicy {
  group: string;
  written: WrittenGroupPolicy;
  /** Its place in the file. */
  origin: string;
}

export interface Policy {
  factors: FactorName[];
  rules: Rule[];
  groups: GroupPolicy[];
  unenrolled: NonNullable<WrittenPolicy['unenrolled']>;
  enrollment_grace: number;
  number_matching: NonNullable<WrittenPolicy['number_matching']>;
  remember: number;
  user_verification: boolean;
  notify_password_only: boolean;
  next_code: boolean;
  lockout: { failures: number; duration: number; permanent_after: number; delay: number; warn: boolean };
  password_throttle: { failures: number; duration: number };
}

export const DEFAULT_POLICY: Policy = {
  factors: FACTOR_NAMES.filter((name) => name !== 'email'),
  rules: [],
  groups: [],
  unenrolled: 'deny',
  enrollment_grace: 0,
  number_matching: 'off',
  remember: 0,
  user_verification: false,
  notify_password_only: false,
  next_code: true,
  lockout: { failures: 10, duration: 15 * MINUTE, permanent_after: 50, delay: 0, warn: false },
  password_throttle: { failures: 10, duration: 5 * MINUTE },
};

/** Rules and group policies are not replaced: the narrower ones go in front. */
export function overridePolicy(base: Policy, written: WrittenPolicy = {}, origin = 'policy'): Policy {
  const rules = (written.rules ?? []).map((rule, index) => ({
    ...rule,
    title: `${origin}.rules[${index}]${rule.name ? ` (${rule.name})` : ''}`,
  }));
  const groups = (written.groups ?? []).map(({ group, ...rest }, index) => ({
    group,
    written: rest,
    origin: `${origin}.groups[${index}]`,
  }));
  return {
    ...base,
    ...written,
    rules: [...rules, ...base.rules],
    groups: [...groups, ...base.groups],
    lockout: { ...base.lockout, ...written.lockout },
    password_throttle: { ...base.password_throttle, ...written.password_throttle },
  };
}

/** Every group that a policy's outcome can depend on. */
export function groupsNamedBy({ rules, groups }: Policy): string[] {
  return [
    ...groups.map(({ group }) => group),
    ...[...rules, ...groups.flatMap(({ written }) => written.rules ?? [])].flatMap((rule) => [
      ...(rule.groups ?? []),
      ...(rule.except_groups ?? []),
    ]),
  ];
}
