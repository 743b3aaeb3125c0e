import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { FACTOR_NAMES, type FactorName, TOKEN_FACTORS } from '../core/factor-names.js';
import { flag, label, listOf, networks, parsed, text } from './fields.js';

const DAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] as const;

export const factorList = listOf(z.enum(['token', ...FACTOR_NAMES])).transform((names): FactorName[] => [
  ...new Set(names.flatMap((name) => (name === 'token' ? TOKEN_FACTORS : [name]))),
]);

const countries = listOf(
  parsed((written) => {
    const code = written.toUpperCase();
    // "UK" has a name too, but no database uses it, so a rule about it would never match.
    if (
      /^[A-Z]{2}$/.test(code) &&
      code !== 'UK' &&
      code !== 'EU' &&
      new Intl.DisplayNames('en', { type: 'region', fallback: 'none' }).of(code)
    )
      return code;
    throw new Refusal('invalid', `"${written}" is not an ISO 3166 country code such as DE or GB`);
  }).meta({ title: 'country code' }),
);

/** In minutes from midnight. */
const hours = parsed((written) => {
  const [from, to] = /^(\d\d?:[0-5]\d) ?- ?(\d\d?:[0-5]\d)$/.exec(written)?.slice(1).map(minutesOf) ?? [];
  if (from === undefined || to === undefined || from === to || from >= 24 * 60 || to > 24 * 60)
    throw new Refusal('invalid', `"${written}" is not a span such as 08:00-18:00`);
  return { from, to };
}).meta({ title: 'span of hours' });

function minutesOf(time: string): number {
  const [hour = 0, minute = 0] = time.split(':').map(Number);
  return hour * 60 + minute;
}

export const ruleSchema = z
  .strictObject({
    name: label.optional().describe('Shown by `explain` and in the audit record.'),
    groups: listOf(text).optional().describe('Matches members of any of these: names or DNs.'),
    except_groups: listOf(text).optional().describe('Matches members of none of these.'),
    networks: networks.optional().describe("Matches if the end user's address is known, and in one of these."),
    except_networks: networks.optional().describe('Matches any other address, and for all but `allow` an unknown one.'),
    countries: countries.optional().describe("Matches if the end user's country is known, and one of these."),
    except_countries: countries
      .optional()
      .describe('Matches any other country, and for all but `allow` an unknown one.'),
    impossible_travel: flag
      .optional()
      .describe(
        "Only `true` is allowed. Matches if the user's last second factor was passed further away than a flight could have covered since.",
      ),
    days: listOf(z.enum(DAYS)).optional().describe('Matches on these days, in `time_zone`.'),
    hours: hours
      .optional()
      .describe('Matches from the first time until before the second. `18:00-08:00` spans midnight.'),
    action: z
      .enum(['require', 'allow', 'deny'])
      .default('require')
      .describe('`require` demands a second factor, even of the unenrolled. Risk of `allow`: the password is enough.'),
    factors: factorList.optional().describe("Any one of these will do. By default the policy's `factors`."),
    steps: listOf(factorList)
      .max(3)
      .optional()
      .describe('Several factors in a row: one from each of these lists, of which there may be three.'),
  })
  .superRefine(({ action, factors, steps, impossible_travel }, context) => {
    const complain = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
    if (action !== 'require' && (factors || steps))
      complain(factors ? 'factors' : 'steps', `cannot go with "action: ${action}"`);
    if (factors && steps) complain('steps', 'cannot go with factors');
    if (steps && new Set(steps.flat()).size < steps.flat().length)
      complain('steps', 'cannot have one factor in two steps');
    if (impossible_travel === false) complain('impossible_travel', 'can only be true; leave it out otherwise');
    if (impossible_travel && action === 'allow') complain('impossible_travel', 'cannot go with "action: allow"');
  });

export type WrittenRule = z.output<typeof ruleSchema>;

export interface Rule extends WrittenRule {
  /** Where in the file it stands, with its name if it has one. */
  title: string;
}
