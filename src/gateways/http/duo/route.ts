import { actingAs, type Intent } from '../../../admin/access.js';
import type { Admin } from '../../../admin/admin.js';
import type { Scope } from '../../../core/rights.js';
import type { Connection, Method } from '../api/operation.js';
import type { Params } from './parameters.js';

export interface Call extends Connection {
  admin: Admin;
  params: Params;
  /** The ids in the path. A second one is `other`. */
  id: string;
  other: string;
  /** The same administrator, with the applications and policies that have been stored since. */
  afresh(): Admin;
}

interface Terms {
  scope: Scope;
  reach?: Intent['reach'];
  /** Its answer lets a user in or not, so an outage is answered as a denial. */
  decidesLogin?: boolean;
  /** It can be one of the operations of /bulk. */
  inBulk?: boolean;
}

export interface Route extends Terms {
  method: Method;
  path: string;
  perform(connection: Connection, ids: { id?: string; other?: string }, params: Params): Promise<unknown>;
}

export function route(method: Method, path: string, terms: Terms, handle: (call: Call) => Promise<unknown>): Route {
  const { scope, reach } = terms;
  return {
    ...terms,
    method,
    path,
    async perform(connection, { id = '', other = '' }, params) {
      const afresh = (): Admin =>
        actingAs(connection.service.admin(''), connection.principal, { scope, reach, isChange: method !== 'GET' });
      return handle({ ...connection, admin: afresh(), afresh, params, id, other });
    },
  };
}

export const AUTH = { scope: 'auth' } as const;
export const READ = { scope: 'read' } as const;
export const WRITE = { scope: 'write' } as const;
export const BULK = { ...WRITE, inBulk: true };
export const CONFIGURE = { scope: 'configure', reach: 'site' } as const;

export function isStopped({ stop }: Connection): boolean {
  return stop.some(({ aborted }) => aborted);
}

/** Whether a list's total holds nothing that is hidden from the caller. */
export function seesAll({ principal }: Connection): boolean {
  return principal.groups === undefined;
}
