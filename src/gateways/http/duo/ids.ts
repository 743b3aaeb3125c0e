import { createHash } from 'node:crypto';
import { type GroupEntry, groupKey } from '../../../store/catalogue.js';

/* Duo's ids are a prefix and 18 characters. Ours follow from a record's number or a name, so everything has one. */

const LENGTH = 18;
export const ID_FORM = /^[A-Z0-9]{20}$/;

/** User, hardware token, bypass code, phone. */
type Prefix = 'DU' | 'DH' | 'DB' | 'DP';

export function idOf(prefix: Prefix, number: number | string): string {
  return prefix + String(number).padStart(LENGTH, '0');
}

/** Zero, which no record has, for what is no such id. */
export function numberIn(prefix: Prefix, id: string): number {
  return id.startsWith(prefix) && /^..000\d{15}$/.test(id) ? Number(id.slice(2)) : 0;
}

export function phoneIdIn(id: string): string {
  return ID_FORM.test(id) && id.startsWith('DP') ? id.slice(2).replace(/^0+/, '') : '';
}

export const groupIdOf = (group: Pick<GroupEntry, 'realm' | 'name'>): string => hashed('DG', groupKey(group));
export const policyKeyOf = (name: string): string => hashed('PO', name);
/** For an application that has no key of its own. */
export const applicationKeyOf = (name: string): string => hashed('DI', name);

function hashed(prefix: string, name: string): string {
  return prefix + createHash('sha256').update(name).digest('hex').slice(0, LENGTH).toUpperCase();
}

/** An audit record's number in the shape of a UUID. */
export function txidOf(number: number): string {
  return `00000000-0000-4000-8000-${number.toString(16).padStart(12, '0')}`;
}

export function numberInTxid(txid: string): number | undefined {
  const hex = /^00000000-0000-4000-8000-([0-9a-f]{12})$/.exec(txid)?.[1];
  return hex === undefined ? undefined : Number.parseInt(hex, 16);
}
