import { hasControlCharacter } from '../core/names.js';

/** How one kind of device reads a user's groups from an Access-Accept. */
export interface VendorPreset {
  attribute: string;
  /** Goes around each name. */
  prefix?: string;
  suffix?: string;
  /** Several names share an attribute, after `lead` and with `separator` between them. */
  separator?: string;
  lead?: string;
  /** A further character at which the device takes a name to end. */
  endsAt?: string;
  /** What the device reads no more than one of. */
  takesOne?: 'group' | 'attribute';
  /** Where it puts the end user's address, if not in Calling-Station-Id. */
  station?: string;
}

export const VENDORS = {
  checkpoint: { attribute: 'Class' },
  'cisco-asa': { attribute: 'Class', prefix: 'OU=', suffix: ';', takesOne: 'group' },
  citrix: { attribute: 'Citrix-User-Groups', lead: 'CTXSUserGroups=', separator: ';', takesOne: 'attribute' },
  fortigate: { attribute: 'Fortinet-Group-Name' },
  juniper: { attribute: 'Juniper-Local-User-Name', takesOne: 'group' },
  mikrotik: { attribute: 'Mikrotik-Group', takesOne: 'group' },
  ocserv: { attribute: 'Class', lead: 'OU=', separator: ';', takesOne: 'attribute' },
  opnsense: { attribute: 'Class', prefix: 'CN=', separator: '\n', endsAt: ',' },
  paloalto: { attribute: 'PaloAlto-User-Group', station: 'PaloAlto-Client-Source-IP' },
  pfsense: { attribute: 'Class', separator: ';' },
  sonicwall: { attribute: 'SonicWall-User-Group' },
  watchguard: { attribute: 'Filter-Id' },
} as const satisfies Record<string, VendorPreset>;

export type VendorName = keyof typeof VENDORS;

export function presetOf(vendor: VendorName): VendorPreset {
  return VENDORS[vendor];
}

/** A group called "x;admins" must not reach the device as two, nor "OU=admins" or " admins" as another. */
export function readsAsItself(name: string, { separator, suffix, endsAt }: VendorPreset): boolean {
  const isCut = [separator, suffix, endsAt].some((mark) => mark && name.includes(mark));
  return !isCut && !hasControlCharacter(name) && name === name.trim() && !/^(ou|cn)=/i.test(name);
}
