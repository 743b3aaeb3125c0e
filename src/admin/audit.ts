import { setTimeout as sleep } from 'node:timers/promises';
import { Outage, Refusal } from '../core/errors.js';
import type { AuditFilter } from '../store/audit.js';
import type { Admin } from './admin.js';
import { subjectNamed } from './lookup.js';
import { type AuditView, auditView } from './views.js';

const PAGE = 1000;
const POLL_EVERY = 250;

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
  let lastId = oldest ? oldest.id - 1 : 0;
  while (!follow?.aborted) {
    const page = await audit.after(lastId, filter, PAGE);
    yield* page.map(auditView);
    lastId = page.at(-1)?.id ?? lastId;
    if (page.length === PAGE) continue;
    if (!follow) return;
    await sleep(POLL_EVERY);
  }
}

/** Logins are recorded under the directory's spelling of a name, and under the typed one if it knew none. */
async function recordedName(admin: Admin, name: string): Promise<string> {
  try {
    return (await subjectNamed(admin, name)).name;
  } catch (error) {
    if (error instanceof Refusal || error instanceof Outage) return name;
    throw error;
  }
}
