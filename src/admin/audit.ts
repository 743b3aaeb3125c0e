import { setTimeout as sleep } from 'node:timers/promises';
import type { AuditView } from '../core/admin-views.js';
import { Outage, Refusal } from '../core/errors.js';
import type { AuditFilter, AuditRecord } from '../store/audit.js';
import type { Admin } from './admin.js';
import { subjectNamed } from './lookup.js';
import { auditView } from './views.js';

const PAGE = 1000;
const POLL_EVERY = 250;
const SETTLES_WITHIN = 2000;

export interface AuditQuery extends AuditFilter {
  /** Only the latest so many. */
  limit?: number;
  /** Goes on with new records until this is aborted. */
  follow?: AbortSignal;
}

/** Oldest first. */
export async function* readAudit(admin: Admin, { limit, follow, ...query }: AuditQuery): AsyncGenerator<AuditView> {
  const { audit } = admin.store.read;
  const filter = { ...query, userName: query.userName && (await recordedName(admin, query.userName)) };
  const oldest = limit === undefined ? undefined : (await audit.latest(filter, limit)).at(-1);
  const start = oldest ? oldest.id - 1 : 0;
  if (follow) return yield* followAudit(admin, start, filter, follow);
  for await (const record of recordsAfter(admin, start, filter)) yield auditView(record);
}

/** On PostgreSQL a record can be committed after one with a higher id, so the latest ids are read more than once. */
async function* followAudit(
  admin: Admin,
  start: number,
  filter: AuditFilter,
  stop: AbortSignal,
): AsyncGenerator<AuditView> {
  const shownAt = new Map<number, number>();
  let settledId = start;
  while (!stop.aborted) {
    const settledBefore = performance.now() - SETTLES_WITHIN;
    for await (const record of recordsAfter(admin, settledId, filter)) {
      if (shownAt.has(record.id)) continue;
      shownAt.set(record.id, performance.now());
      yield auditView(record);
    }
    for (const [id, time] of shownAt) if (time < settledBefore) settledId = Math.max(settledId, id);
    for (const id of shownAt.keys()) if (id <= settledId) shownAt.delete(id);
    await sleep(POLL_EVERY);
  }
}

async function* recordsAfter({ store }: Admin, id: number, filter: AuditFilter): AsyncGenerator<AuditRecord> {
  let page: AuditRecord[] = [];
  do {
    page = await store.read.audit.after(page.at(-1)?.id ?? id, filter, PAGE);
    yield* page;
  } while (page.length === PAGE);
}

/** Logins are recorded under the directory's spelling of a name, and under the typed one if it knew none. */
export async function recordedName(admin: Admin, name: string): Promise<string> {
  try {
    return (await subjectNamed(admin, name)).name;
  } catch (error) {
    if (error instanceof Refusal || error instanceof Outage) return name;
    throw error;
  }
}
