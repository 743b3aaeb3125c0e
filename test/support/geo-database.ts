// Writes a small IPv4 database in the MaxMind DB format, version 2.0, with 24-bit records.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './scratch.js';

const METADATA_MARKER = Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1');
const SEPARATOR_BYTES = 16;
const TYPES = { text: 2, double: 3, uint32: 6, map: 7 };

export const BERLIN = '192.0.2.7';
export const POTSDAM = '192.0.2.200';
export const SYDNEY = '203.0.113.7';
/** An address that the database does not have. */
export const NOWHERE = '10.9.9.9';

const city = (iso_code, latitude, longitude) => ({
  country: { iso_code },
  location: { latitude, longitude, accuracy_radius: 20 },
});

const CITIES = {
  '192.0.2.0/25': city('DE', 52.52, 13.4),
  '192.0.2.128/25': city('DE', 52.39, 13.06),
  '203.0.113.0/24': city('AU', -33.87, 151.21),
};

/** Gives the file's path. */
export function writeGeoDatabase(records = CITIES) {
  const nodes = [[]];
  let data = Buffer.alloc(0);
  for (const [network, record] of Object.entries(records)) {
    const [address, length] = network.split('/');
    const bits = [...address.split('.').reduce((all, byte) => all + Number(byte).toString(2).padStart(8, '0'), '')];
    let node = nodes[0];
    for (const bit of bits.slice(0, length - 1)) {
      node[bit] ??= { node: nodes.push([]) - 1 };
      node = nodes[node[bit].node];
    }
    node[bits[length - 1]] = { offset: data.length };
    data = Buffer.concat([data, encode(record)]);
  }

  const tree = Buffer.alloc(nodes.length * 6);
  const recordOf = (link) => (link ? (link.node ?? nodes.length + SEPARATOR_BYTES + link.offset) : nodes.length);
  for (const [index, [left, right]] of nodes.entries()) {
    tree.writeUIntBE(recordOf(left), index * 6, 3);
    tree.writeUIntBE(recordOf(right), index * 6 + 3, 3);
  }
  const metadata = encode({
    ...{ binary_format_major_version: 2, binary_format_minor_version: 0, build_epoch: 1 },
    ...{ database_type: 'Test-City', ip_version: 4, node_count: nodes.length, record_size: 24 },
  });
  const file = join(scratchFolder('geo'), 'cities.mmdb');
  writeFileSync(file, Buffer.concat([tree, Buffer.alloc(SEPARATOR_BYTES), data, METADATA_MARKER, metadata]));
  return file;
}

/** Each size here fits in the control byte, which holds up to 28. */
function encode(value) {
  const field = (type, size, ...parts) => Buffer.concat([Buffer.of((type << 5) | size), ...parts]);
  if (typeof value === 'string') return field(TYPES.text, value.length, Buffer.from(value));
  if (typeof value === 'object')
    return field(TYPES.map, Object.keys(value).length, ...Object.entries(value).flat().map(encode));
  const isWhole = Number.isInteger(value) && value >= 0;
  const bytes = Buffer.alloc(isWhole ? 4 : 8);
  if (isWhole) bytes.writeUInt32BE(value);
  else bytes.writeDoubleBE(value);
  return field(isWhole ? TYPES.uint32 : TYPES.double, bytes.length, bytes);
}
