import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { codeOf, messageOf, Refusal } from '../core/errors.js';

export interface Network {
  /** In canonical form, so equal networks have equal text. */
  text: string;
  address: ipaddr.IPv4 | ipaddr.IPv6;
  bits: number;
}

export function parseNetwork(text: string): Network {
  const [, host = '', prefix] = /^([^/%]*)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const family = isIP(host);
  const width = family === 4 ? 32 : 128;
  const bits = prefix === undefined ? width : Number(prefix);
  if (family === 0 || bits > width) {
    throw new Refusal('invalid', `"${text}" is not an IP address or a network such as 192.0.2.0/24`);
  }
  // Sources are matched in their IPv4 form, so ::ffff:192.0.2.1 as it stands would match none.
  if (family === 6 && bits >= 96 && ipaddr.process(host).kind() === 'ipv4') {
    return parseNetwork(`${ipaddr.process(host)}/${bits - 96}`);
  }
  const address = (family === 4 ? ipaddr.IPv4 : ipaddr.IPv6).networkAddressFromCIDR(`${host}/${bits}`);
  return { text: `${address}/${bits}`, address, bits };
}

/** The prefix length of the narrowest network that holds `source`, or -1 if none does. */
export function specificity(networks: Network[], source: string): number {
  const address = ipaddr.process(source.replace(/%.*/, ''));
  const holding = networks.filter((network) => {
    return network.address.kind() === address.kind() && address.match(network.address, network.bits);
  });
  return Math.max(-1, ...holding.map(({ bits }) => bits));
}

/** An IPv6 address may be in brackets, as in a URL. */
export function isLoopback(host: string): boolean {
  const bare = withoutBrackets(host);
  return bare === 'localhost' || (isIP(bare) !== 0 && ipaddr.process(bare).range() === 'loopback');
}

function withoutBrackets(host: string): string {
  return host.replace(/^\[|\]$/g, '');
}

export interface Endpoint<Scheme extends string> {
  /** In canonical form, with its port. */
  url: string;
  scheme: Scheme;
  host: string;
  port: number;
}

export function parseEndpoint<Scheme extends string>(
  text: string,
  defaultPorts: Record<Scheme, number>,
): Endpoint<Scheme> {
  const [, scheme = '', written = '', port] =
    /^([a-z-]+):\/\/(\[[0-9a-f:.]+\]|[a-z0-9._-]+)(?::(\d+))?\/?$/.exec(text.toLowerCase()) ?? [];
  if (!Object.hasOwn(defaultPorts, scheme)) {
    const schemes = Object.keys(defaultPorts).map((known) => `${known}://`);
    throw new Refusal('invalid', `"${text}" must be ${schemes.join(' or ')}, then a host and an optional port`);
  }
  const number = port === undefined ? defaultPorts[scheme as Scheme] : Number(port);
  if (number < 1 || number > 65535) throw new Refusal('invalid', `the port in "${text}" must be from 1 to 65535`);
  const bare = withoutBrackets(written);
  const host = isIP(bare) === 6 ? ipaddr.parse(bare).toString() : bare;
  return { url: `${scheme}://${written.replace(bare, host)}:${number}`, scheme: scheme as Scheme, host, port: number };
}

export function isWildcard(host: string): boolean {
  return (
    isIP(host) !== 0 &&
    ipaddr
      .parse(host)
      .toByteArray()
      .every((byte) => byte === 0)
  );
}

export function whyCannotListen(error: unknown): string {
  switch (codeOf(error)) {
    case 'EADDRINUSE':
      return 'another program has that port; stop it, or choose another';
    case 'EACCES':
      return 'a port below 1024 needs CAP_NET_BIND_SERVICE, which the systemd unit grants';
    case 'EADDRNOTAVAIL':
      return 'this machine has no such address';
    case 'EAFNOSUPPORT':
      return 'IPv6 is turned off on this machine';
    default:
      return messageOf(error);
  }
}
