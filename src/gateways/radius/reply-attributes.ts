import type { ReplyAttribute, ReplyRule } from '../../config/reply-schema.js';
import { isNamed } from '../../directory/directory.js';
import type { Person } from '../../login/types.js';

/** RFC 2865 section 5.44 allows these at most once in an Access-Accept. */
const SINGLE_VALUED = new Set([6, 7, 8, 9, 10, 12, 15, 16, 19, 20, 23, 27, 28, 29, 34, 35, 36, 37, 39, 62, 63, 85, 88]);

/** The attributes of every matching rule that fit in `room` bytes. One that does not fit is left out whole. */
export function replyAttributes(
  rules: ReplyRule[],
  { identity, groups }: Person,
  room: number,
): { attributes: ReplyAttribute[]; omitted: ReplyAttribute[] } {
  const user = { names: [identity.name, ...identity.aliases], dn: identity.dn };
  const matching = rules.filter(
    ({ user: wantedUser, group: wantedGroup }) =>
      (wantedUser === undefined || isNamed(wantedUser, user)) &&
      (wantedGroup === undefined || groups.some((group) => isNamed(wantedGroup, group))),
  );

  // Of a single-valued attribute the first counts, and a rule for one user comes before the rest.
  const wanted = new Map<string, { attribute: ReplyAttribute; isByGroup: boolean }>();
  for (const { attributes, group } of matching.sort(
    (a, b) => Number(a.user === undefined) - Number(b.user === undefined),
  )) {
    for (const attribute of attributes) {
      const key = `${attribute.type} ${SINGLE_VALUED.has(attribute.type) ? '' : attribute.value.toString('hex')}`;
      if (!wanted.has(key)) wanted.set(key, { attribute, isByGroup: group !== undefined });
    }
  }

  // A crowd of groups must not push out a limit that is meant for everyone, such as a filter or a timeout.
  const omitted: ReplyAttribute[] = [];
  let left = room;
  for (const { attribute } of [...wanted.values()].sort((a, b) => Number(a.isByGroup) - Number(b.isByGroup))) {
    const size = attribute.value.length + 2;
    if (size > left) omitted.push(attribute);
    else left -= size;
  }
  const attributes = [...wanted.values()].map(({ attribute }) => attribute).filter((one) => !omitted.includes(one));
  return { attributes, omitted };
}
