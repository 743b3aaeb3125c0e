import { z } from 'zod';
import { ROLES } from '../core/rights.js';
import { listOf, realms, text } from './fields.js';
import { policySchema } from './policy-schema.js';

/** The applications under which console logins and verification pushes are decided. No configured one can have these names. */
export const CONSOLE = 'Sallyport (console)';
export const VERIFICATION = 'Help desk (identity check)';

export const consoleSchema = z.strictObject({
  directory: text.optional().describe('The directory whose users log in to the console. By default the first.'),
  realms,
  roles: z
    .array(
      z
        .strictObject({
          group: text.describe("Its members in the console's `directory` have the role. A DN is safer than a name."),
          role: z.enum(ROLES).describe('For someone who has several, the strongest counts.'),
          limit_to: listOf(text).optional().describe('They see and change only the members of these groups.'),
        })
        .refine(({ role, limit_to }) => role !== 'owner' || !limit_to, {
          path: ['limit_to'],
          error: 'cannot limit an owner',
        }),
    )
    .default([]),
  policy: policySchema.optional().meta({
    title: 'policy',
    description:
      'Overrides the global `policy`. Here `number_matching` is `prompt` unless set, and `unenrolled` is always `deny`.',
  }),
});
