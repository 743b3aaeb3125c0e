import { z } from 'zod';
import { MINUTE } from '../core/clock.js';
import { duration, wholeNumber } from './fields.js';

/** No key has a default here, since an application's policy overrides the global one key by key. */
export const policySchema = z.strictObject({
  unenrolled: z.enum(['deny', 'allow', 'enroll']).optional().meta({
    default: 'deny',
    description:
      'What happens to someone who has never had a second factor. Risk of `allow`: their password is enough. Risk of `enroll`, which replies with an enrolment link: whoever first has the password gets the account.',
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
  lockout: z
    .strictObject({
      failures: wholeNumber(1, 1000).optional().meta({ default: 10, description: 'Wrong codes that lock a user.' }),
      duration: duration('1s', '365d').optional().meta({ default: '15m', description: 'How long the lock lasts.' }),
      permanent_after: wholeNumber(1, 10000)
        .optional()
        .meta({ default: 50, description: 'Wrong codes in a row that lock a user until an administrator unlocks.' }),
    })
    .optional(),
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
});

export type WrittenPolicy = z.output<typeof policySchema>;

export interface Policy {
  unenrolled: NonNullable<WrittenPolicy['unenrolled']>;
  number_matching: NonNullable<WrittenPolicy['number_matching']>;
  remember: number;
  lockout: { failures: number; duration: number; permanent_after: number };
  password_throttle: { failures: number; duration: number };
}

export const DEFAULT_POLICY: Policy = {
  unenrolled: 'deny',
  number_matching: 'off',
  remember: 0,
  lockout: { failures: 10, duration: 15 * MINUTE, permanent_after: 50 },
  password_throttle: { failures: 10, duration: 5 * MINUTE },
};

export function overridePolicy(base: Policy, written: WrittenPolicy = {}): Policy {
  return {
    ...base,
    ...written,
    lockout: { ...base.lockout, ...written.lockout },
    password_throttle: { ...base.password_throttle, ...written.password_throttle },
  };
}
