import type { ReplyRule } from '../../config/reply-schema.js';
import { isNamed, namesOf } from '../../directory/directory.js';
import type { Person } from '../../login/types.js';
import { type Attribute, sizeOf } from '../../wire/radius/packet.js';

/** RFC 2865 section 5.44 allows these at most once in an Access-Accept. */
const SINGLE_VALUED = new Set([
  1, 6, 7, 8, 9, 10, 12, 15, 16, 19, 20, 23, 27, 28, 29, 34, 35, 36, 37, 39, 62, 63, 85, 88,
]);

/** When room runs out, a crowd of groups must not push out a key, or a limit such as a filter or a timeout. */
const Rank = { Upstream: 0, Everyone: 1, ByGroup: 2 } as const;

/**
 * The attributes of every matching rule, then the vendor's groups, then the upstream server's, as far as they fit in
 * `room` bytes. One that does not fit is left out whole.
 */
export function replyAttributes(
  rules: ReplyRule[],
  { identity, groups, granted = [] }: Person,
  room: number,
  vendorGroups: Attribute[] = [],
): { attributes: Attribute[]; omitted: Attribute[] } {
  const matching = rules.filter(
    ({ user: wantedUser, group: wantedGroup }) =>
      (wantedUser === undefined || isNamed(wantedUser, namesOf(identity))) &&
      (wantedGroup === undefined || groups.some((group) => isNamed(wantedGroup, group))),
  );

  // Of a single-valued attribute the first counts, and a rule for one user comes before the rest.
  const wanted = new Map<string, { attribute: Attribute; rank: number }>();
  const want = (attributes: Attribute[], rank: number): void => {
    for (const attribute of attributes) {
      // An upstream server may repeat a value on purpose, as in the lines of an access list.
      const sameness = rank === Rank.Upstream ? `#${wanted.size}` : attribute.value.toString('hex');
      const key = `${attribute.type} ${SINGLE_VALUED.has(attribute.type) ? '' : sameness}`;
      if (!wanted.has(key)) wanted.set(key, { attribute, rank });
    }
  };
  matching.sort((a, b) => Number(a.user === undefined) - Number(b.user === undefined));
  for (const { attributes, group } of matching) want(attributes, group === undefined ? Rank.Everyone : Rank.ByGroup);
  // A device that reads one Class takes the first, and NPS puts a Class of its own in every accept.
  want(vendorGroups, Rank.ByGroup);
  want(granted, Rank.Upstream);

  const omitted: Attribute[] = [];
  let left = room;
  for (const { attribute } of [...wanted.values()].sort((a, b) => a.rank - b.rank)) {
    const size = sizeOf([attribute]);
    if (size > left) omitted.push(attribute);
    else left -= size;
  }
  const attributes = [...wanted.values()].map(({ attribute }) => attribute).filter((one) => !omitted.includes(one));
  return { attributes, omitted };
}
