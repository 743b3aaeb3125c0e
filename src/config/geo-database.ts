import { createRequire } from 'node:module';
import type { CityResponse, Reader } from 'maxmind';
import { Refusal } from '../core/errors.js';
import { MEBIBYTE, readBounded } from './read-file.js';

const MAX_BYTES = 512 * MEBIBYTE;

export type GeoDatabase = Reader<CityResponse>;

export function readGeoDatabase(file: string): GeoDatabase {
  const bytes = readBounded(file, MAX_BYTES);
  const maxmind: typeof import('maxmind') = createRequire(import.meta.url)('maxmind');
  try {
    return new maxmind.Reader<CityResponse>(bytes);
  } catch {
    throw new Refusal('invalid', `${file} is not a MaxMind database (.mmdb); unpack it if it is an archive`);
  }
}
