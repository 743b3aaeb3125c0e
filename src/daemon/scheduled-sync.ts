import { randomUUID } from 'node:crypto';
import { syncRealm } from '../admin/sync/sync.js';
import { isLdap } from '../config/directory-schema.js';
import { messageOf } from '../core/errors.js';
import type { Service } from '../gateways/service.js';

/** Syncs each realm that is due. The lease is the schedule: it lasts one interval, across nodes and restarts. */
export async function syncWhatIsDue(service: Service, stop: AbortSignal): Promise<void> {
  const { config, store, clock, log } = service;
  const scheduled = new Set<string>();
  for (const { realm, sync } of config.directories.filter(isLdap)) {
    const { every } = sync;
    if (every === undefined || scheduled.has(realm)) continue;
    scheduled.add(realm);
    if (
      !(await store.write(({ leases }) =>
        leases.take(`sync ${realm} ${every}`, randomUUID(), clock(), clock() + every),
      ))
    )
      continue;

    const cause = await syncRealm({ ...service.admin('sync'), realm }, { stop }).then(({ names, ...report }) => {
      if (!report.stopped) log.info(report, 'synced');
      return report.stopped;
    }, messageOf);
    if (!cause || stop.aborted) continue;
    log.warn({ realm, result: 'alert', reason: 'sync_stopped', hint: cause }, 'the sync stopped');
    await store.write(({ audit }) =>
      audit.add({ time: clock(), result: 'alert', reason: 'sync_stopped', realm, actor: 'sync', hint: cause }),
    );
    service.messenger.notify({ name: 'sync_stopped', values: { cause } });
  }
}
