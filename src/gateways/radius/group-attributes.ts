import { definitionOf } from '../../config/dictionaries.js';
import { presetOf, readsAsItself } from '../../config/vendors.js';
import { type Group, isNamed } from '../../directory/directory.js';
import type { Dictionary } from '../../wire/radius/dictionary.js';
import { type Attribute, MAX_VALUE_BYTES } from '../../wire/radius/packet.js';
import { VENDOR_HEADER_BYTES, vendorAttribute } from '../../wire/radius/vendor.js';
import type { RadiusApplication } from './exchange.js';

/** A user's groups as the application's `vendor` reads them, and how many could not be sent whole. */
export function groupAttributes(
  application: RadiusApplication,
  groups: Group[],
  dictionary: Dictionary,
): { attributes: Attribute[]; omitted: number } {
  if (!application.radius.vendor) return { attributes: [], omitted: 0 };
  const preset = presetOf(application.radius.vendor);
  const { attribute, prefix = '', suffix = '', lead = '', separator, takesOne } = preset;
  const { vendor, type } = definitionOf(dictionary, attribute);
  const fits = (text: string): boolean =>
    Buffer.byteLength(text) <= MAX_VALUE_BYTES - (vendor ? VENDOR_HEADER_BYTES : 0);
  const names = namesToSend(application, groups, takesOne === 'group');

  const values: string[] = [];
  let omitted = 0;
  for (const name of takesOne === 'group' ? names.slice(0, 1) : names) {
    const isSafe = readsAsItself(name, preset);
    const item = `${prefix}${name}${suffix}`;
    const joined = separator && values.length > 0 ? `${values.at(-1)}${separator}${item}` : undefined;
    if (isSafe && joined && fits(joined)) values[values.length - 1] = joined;
    else if (isSafe && fits(lead + item) && !(takesOne && values.length > 0)) values.push(lead + item);
    else omitted++;
  }
  const encode = (text: string): Attribute =>
    vendor ? vendorAttribute(vendor, type, Buffer.from(text)) : { type, value: Buffer.from(text) };
  return { attributes: values.map(encode), omitted };
}

function namesToSend({ radius, allow_groups }: RadiusApplication, groups: Group[], needsOrder: boolean): string[] {
  const listed =
    radius.send_groups ?? (needsOrder ? allow_groups?.map((group) => ({ group, as: undefined })) : undefined);
  const names = listed
    ? listed.map(({ group, as }) => {
        const held = groups.find((one) => isNamed(group, one));
        return held && (as ?? held.names[0]);
      })
    : groups.map((group) => group.names[0]).sort();
  return [...new Set(names.filter((name) => name !== undefined && name !== ''))] as string[];
}
