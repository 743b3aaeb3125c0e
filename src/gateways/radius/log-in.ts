import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { presetOf } from '../../config/vendors.js';
import type { Denial } from '../../core/reasons.js';
import type { RadiusDirectory } from '../../directory/radius/radius-directory.js';
import type { LoginRequest, Outcome } from '../../login/types.js';
import { first, Type } from '../../wire/radius/packet.js';
import { valuesOf } from '../../wire/radius/vendor.js';
import type { Service } from '../service.js';
import type { Exchange } from './exchange.js';

const NOTHING = Buffer.alloc(0);

/** The part of a login that depends on the method. */
export type Credentials = Pick<
  LoginRequest,
  'username' | 'field' | 'state' | 'fault' | 'hidesPassword' | 'checkPassword'
>;

/** Every RADIUS method ends here. Gives nothing if too many logins are in flight. */
export function logIn(
  exchange: Exchange,
  service: Service,
  {
    username,
    field,
    state,
    fault,
    hidesPassword,
    checkPassword,
    canPrompt = false,
  }: Credentials & { canPrompt?: boolean },
): Promise<Outcome> | undefined {
  const { application, source, request, trace, signal } = exchange;
  const { reply, vendor, change_expired_password } = application.radius;
  return service.login({
    application,
    source,
    username,
    field,
    state,
    fault,
    canPrompt,
    hidesPassword,
    checkPassword,
    trace,
    signal,
    station: stationOf(exchange, service),
    attributes: request.attributes,
    wantsGroups: vendor !== undefined || reply.some(({ group }) => group !== undefined),
    mayChangePassword: change_expired_password,
  });
}

export function readCredentials(
  { application }: Exchange,
  name: Buffer = NOTHING,
  password: Buffer = NOTHING,
): Credentials {
  const { password_encoding } = application.radius;
  const [username, field] = [decode(name, password_encoding), decode(password, password_encoding)];
  const isText = username !== undefined && field !== undefined;
  return {
    username: username ?? name.toString(),
    field: field ?? '',
    fault: isText ? undefined : { denied: 'invalid_encoding' },
  };
}

function decode(bytes: Buffer, encoding: string): string | undefined {
  if (encoding === 'utf-8') return isUtf8(bytes) ? bytes.toString() : undefined;
  const text = iconv.decode(bytes, encoding);
  return text.includes('\uFFFD') ? undefined : text;
}

export function stationOf({ request, application }: Exchange, { config }: Service): string | undefined {
  const { station_attribute, vendor } = application.radius;
  const vendors = vendor && presetOf(vendor).station;
  const definition = station_attribute ?? (vendors ? config.dictionary.find(vendors) : undefined);
  const [value] = definition ? valuesOf(request.attributes, definition) : [];
  if (value) return (definition?.format === 'ipaddr' ? value.join('.') : value.toString()) || undefined;
  // Where an administrator has named another attribute, Calling-Station-Id is known to hold something else.
  return (!station_attribute && first(request, Type.CallingStationId)?.toString()) || undefined;
}

/** The server that can check a hidden password, or why there is none. */
export function upstreamFor(
  { application }: Exchange,
  { directories }: Service,
  method: string,
): RadiusDirectory | Denial {
  const { directory, check_password } = application;
  if (directory.type === 'radius' && check_password) return directories.upstream(directory);
  const cause = check_password ? 'this directory cannot check' : 'cannot carry a code';
  const fix = check_password ? 'Set it to PAP, or relay to a directory of `type: radius`' : 'Set it to PAP';
  return { denied: 'unsupported_method', hint: `The client used ${method}, which ${cause}. ${fix}.` };
}
