import { z } from 'zod';
import type { SqlValue } from '../database.js';

/*
 * A backup is gzipped lines of JSON: a header, then pages of rows, then an end. It names no dialect, so it restores
 * into either store. Secrets in it stay sealed.
 */

export const FORMAT = 'sallyport-backup';

/** Each table with the column to page by, parents first. What is left out is short-lived, or is counted again from the audit record. */
export const BACKED_UP: Record<string, string> = {
  sealed_keys: 'name',
  imports: 'id',
  users: 'id',
  aliases: 'name_key',
  roles: 'user_id',
  api_keys: 'id',
  settings: 'name',
  signing_keys: 'id',
  recovery_answers: 'user_id',
  tokens: 'id',
  devices: 'serial',
  bypass_codes: 'id',
  invitations: 'fingerprint',
  user_notes: 'user_id',
  local_groups: 'name_key',
  phones: 'id',
  audit: 'id',
};

export const header = z.object({
  format: z.literal(FORMAT),
  version: z.int(),
  schema: z.int().min(1),
  created: z.string(),
});

const cell = z.union([z.string(), z.number(), z.null(), z.tuple([z.string()])]);

export const page = z.object({
  table: z.enum(Object.keys(BACKED_UP)),
  columns: z.array(z.string().regex(/^[a-z_]+$/)).min(1),
  rows: z.array(z.array(cell)),
});

export const end = z.object({ end: z.record(z.string(), z.int()) });

/** How many rows each table has. */
export type Counts = Record<string, number>;

/** Bytes are Base64 in an array of one. */
export function toCell(value: SqlValue): z.output<typeof cell> {
  return Buffer.isBuffer(value) ? [value.toString('base64')] : value;
}

export function fromCell(written: z.output<typeof cell>): SqlValue {
  return Array.isArray(written) ? Buffer.from(written[0], 'base64') : written;
}
