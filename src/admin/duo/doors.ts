import { isIP } from 'node:net';
import { z } from 'zod';
import { port } from '../../config/fields.js';
import { isWildcard } from '../../config/network.js';
import { hostAndPort, PORT } from './clients.js';
import { overlap, parseRange, type Range } from './ranges.js';
import type { Section } from './section.js';

/** One port of a server section, and who may come to it. */
export interface Door {
  section: Section;
  scheme: 'radius' | 'ldap' | 'ldaps';
  host: string;
  port: number;
  callers: Caller[];
}

export interface Caller {
  /** The `radius_ip_N` that names it. LDAP has none. */
  option?: string;
  range: Range;
}

const address = z.string().refine((text) => isIP(text) !== 0 && !text.includes('%'));

export function readDoors(section: Section, main: Section | undefined): Door[] {
  const inherited = section.text('interface') ? undefined : main;
  const given = (inherited ?? section).valid('interface', address, 'an IP address');
  const host = given ?? '0.0.0.0';
  const door = (scheme: Door['scheme'], option: string, usual: number, callers: Caller[]): Door => {
    return { section, scheme, host, port: Number(section.valid(option, port, PORT) ?? usual), callers };
  };

  if (section.name.startsWith('ldap')) {
    const anyone = [{ range: parseRange(isIP(host) === 6 ? '::/0' : '0.0.0.0/0') as Range }];
    const isSecure = section.text('ssl_cert_path') || section.text('ssl_key_path');
    return [door('ldap', 'port', 389, anyone), ...(isSecure ? [door('ldaps', 'ssl_port', 636, anyone)] : [])];
  }
  const callers = section.numbered('radius_ip').flatMap((option) => {
    const range = parseRange(section.text(option) ?? '');
    if (range) return { option, range };
    section.note(option, 'is not an address, a network or a range from low to high; this client is LEFT OUT', '');
    return [];
  });
  return [door('radius', 'port', 1812, callers)];
}

/**
 * The addresses that `door` must give up. Sallyport tells applications apart by port and client, not by interface,
 * so a client of two sections on one port could be given the laxer rules. On one interface the first section keeps
 * it, as only the first could have had the port; on two, neither does. A section that is left out keeps its claim,
 * so that its clients do not fall to another's rules.
 */
export function contested(door: Door, doors: Door[]): Range[] {
  const position = doors.indexOf(door);
  return doors.flatMap((other, index) => {
    if (other === door || !sharePort(door, other)) return [];
    const isApart = door.host !== other.host && !isWildcard(door.host) && !isWildcard(other.host);
    if (door.host !== other.host) {
      const message = `shares a port with [${other.section.name}], so it also answers on that section's interface`;
      door.section.note('interface', message, 'port');
    }
    if (!isApart && index > position && !other.section.isLeftOut) return [];

    const claimed = other.callers.map(({ range }) => range);
    for (const { option, range } of door.callers) {
      if (!claimed.some((one) => overlap(one, range))) continue;
      const message =
        `[${other.section.name}] has the same port and some of the same clients; those are LEFT OUT here, so ` +
        'give each section its own port and import again';
      door.section.note(option ?? 'port', message, '');
    }
    return claimed;
  });
}

export function listenUrls(doors: Door[]): string[] {
  const wanted = doors.flatMap((door) => {
    const alsoIpv6 = door.host === '0.0.0.0' && door.callers.some(({ range }) => range.width === 128);
    return alsoIpv6 ? [door, { ...door, host: '::' }] : door;
  });
  const isCovered = (door: Door): boolean =>
    !isWildcard(door.host) &&
    wanted.some((other) => sharePort(door, other) && isWildcard(other.host) && isIP(other.host) === isIP(door.host));
  const urls = wanted
    .filter((door) => !isCovered(door))
    .map((one) => `${one.scheme}://${hostAndPort(one.host, one.port)}`);
  return [...new Set(urls)];
}

function sharePort(a: Door, b: Door): boolean {
  return a.port === b.port && (a.scheme === 'radius') === (b.scheme === 'radius');
}
