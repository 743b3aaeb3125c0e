import ipaddr from 'ipaddr.js';
import { type GeoDatabase, readGeoDatabase } from '../config/geo-database.js';
import type { Config } from '../config/schema.js';
import { HOUR } from '../core/clock.js';

const EARTH_RADIUS_KM = 6371;
const FASTEST_KM_IN_AN_HOUR = 1000;
/** Where a database does not say how far off it may be. */
const USUAL_ERROR_KM = 100;

export interface Position {
  latitude: number;
  longitude: number;
  errorKm: number;
}

/** What is known of where the end user is. */
export interface Place {
  address?: string;
  country?: string;
  position?: Position;
}

export class Places {
  readonly #database: GeoDatabase | undefined;

  constructor(file: string | undefined) {
    this.#database = file === undefined ? undefined : readGeoDatabase(file);
  }

  get knowsPositions(): boolean {
    return this.#database !== undefined;
  }

  /** The client's own address never stands in: that is the VPN's, and would make every user an insider. */
  of(station: string | undefined): Place {
    const address = addressIn(station ?? '');
    if (!address) return {};
    const isSearchable = this.#database?.metadata.ipVersion === 6 || ipaddr.IPv4.isValid(address);
    const { country, location } = (isSearchable && this.#database?.get(address)) || {};
    const { latitude, longitude, accuracy_radius: errorKm = USUAL_ERROR_KM } = location ?? {};
    const position = latitude === undefined || longitude === undefined ? undefined : { latitude, longitude, errorKm };
    return { address, country: country?.iso_code, position };
  }
}

const opened = new WeakMap<Config['file'], Places>();

/** The database is read once for each reading of the configuration file. */
export function placesOf({ file, geoip_file }: Config): Places {
  const places = opened.get(file) ?? new Places(geoip_file);
  opened.set(file, places);
  return places;
}

/** strongSwan writes `ADDRESS[PORT]` or `ADDRESS=PORT`, and Cisco's own attribute has `ip:source-ip=` in front. */
export function addressIn(station: string): string | undefined {
  const bare = station.replace(/^ip:source-ip=/, '');
  const address =
    /^\[(.+)\](?::\d+)?$/.exec(bare)?.[1] ?? /^([\d.]+):\d+$/.exec(bare)?.[1] ?? bare.replace(/(\[\d+\]|=\d+)$/, '');
  // ipaddr would also read a telephone number as an IPv4 address.
  if (!ipaddr.IPv4.isValidFourPartDecimal(address) && !ipaddr.IPv6.isValid(address)) return undefined;
  const parsed = ipaddr.process(address);
  return parsed.range() === 'unspecified' ? undefined : parsed.toString();
}

export function isImpossibleTravel(lastPlace: string | null, to: Position | undefined, now: number): boolean {
  if (!lastPlace || !to) return false;
  const from: Position & { time: number } = JSON.parse(lastPlace);
  return (
    kilometresBetween(from, to) - from.errorKm - to.errorKm >
    (Math.max(0, now - from.time) / HOUR) * FASTEST_KM_IN_AN_HOUR
  );
}

/** The haversine formula. */
function kilometresBetween(a: Position, b: Position): number {
  const radians = (degrees: number): number => (degrees * Math.PI) / 180;
  const haversine = (degrees: number): number => Math.sin(radians(degrees) / 2) ** 2;
  const chord =
    haversine(b.latitude - a.latitude) +
    Math.cos(radians(a.latitude)) * Math.cos(radians(b.latitude)) * haversine(b.longitude - a.longitude);
  return 2 * EARTH_RADIUS_KM * Math.asin(Math.min(1, Math.sqrt(chord)));
}
