import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseRange, toNetworks, without } from '../../src/admin/duo/ranges.js';
import { parseNetwork } from '../../src/config/network.js';

const dotted = (number) => [24, 16, 8, 0].map((shift) => (number >>> shift) & 255).join('.');
const rangeOf = (first, last) => parseRange(`${dotted(first)}-${dotted(last)}`);
const span = (max) =>
  fc.tuple(fc.integer({ min: 0, max }), fc.integer({ min: 0, max })).map((ends) => ends.sort((a, b) => a - b));

function block(text) {
  const { address, bits } = parseNetwork(text);
  return { start: Buffer.from(address.toByteArray()).readUInt32BE(), size: 2 ** (32 - bits) };
}

it.each([
  ['192.0.2.7', ['192.0.2.7']],
  ['192.0.2.7/24', ['192.0.2.0/24']],
  ['192.0.2.0/255.255.255.192', ['192.0.2.0/26']],
  ['192.0.2.3 - 192.0.2.9', ['192.0.2.3', '192.0.2.4/30', '192.0.2.8/31']],
  ['0.0.0.0-255.255.255.255', ['0.0.0.0/0']],
  ['2001:db8::1-2001:db8::3', ['2001:db8::1', '2001:db8::2/127']],
])('reads %s', (text, networks) => expect(toNetworks(parseRange(text))).toEqual(networks));

it.each([
  '',
  'vpn.example.org',
  '192.0.2.9-192.0.2.3',
  '192.0.2.1-9',
  '192.0.2.0/33',
  '192.0.2.0/',
  '192.0.2.0/255.0.255.0',
  '192.0.2.0/0.0.0.255',
  '192.0.2.010',
  '192.0.2.1-::1',
])('refuses "%s"', (text) => expect(parseRange(text)).toBeUndefined());

it('covers any range with no gap and nothing more', () => {
  const property = fc.property(span(2 ** 32 - 1), ([first, last]) => {
    const blocks = toNetworks(rangeOf(first, last)).map(block);
    expect([...blocks.map(({ start }) => start), last + 1]).toEqual([
      first,
      ...blocks.map(({ start, size }) => start + size),
    ]);
    expect(blocks.length).toBeLessThanOrEqual(62);
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});

it('takes exactly the holes out of a range', () => {
  const property = fc.property(span(63), fc.array(span(63), { maxLength: 3 }), (whole, holes) => {
    const blocks = without(
      rangeOf(...whole),
      holes.map((hole) => rangeOf(...hole)),
    )
      .flatMap(toNetworks)
      .map(block);
    const all = [...Array(64).keys()];
    const inside =
      (number) =>
      ([first, last]) =>
        first <= number && number <= last;
    expect(all.filter((number) => blocks.some(({ start, size }) => inside(number)([start, start + size - 1])))).toEqual(
      all.filter((number) => inside(number)(whole) && !holes.some(inside(number))),
    );
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});
