import { didYouMean } from '../../core/suggest.js';
import { BUILT_IN } from '../assemble.js';
import type { Finding } from '../faults.js';
import type { WrittenConfig } from '../schema.js';
import { checkApplications } from './applications.js';
import { checkDelivery } from './delivery.js';
import { checkDirectories } from './directories.js';
import { checkListeners } from './listeners.js';
import { checkPages } from './pages.js';
import { checkPolicies } from './policies.js';

/** Faults that lie between keys. `declared` also names the directories that were too faulty to be in `config`. */
export function* checkConsistency(
  config: WrittenConfig,
  declared = Object.keys(config.directories),
): Generator<Finding> {
  const directoryNames = declared.length > 0 ? declared : [BUILT_IN.name];
  yield* checkListeners(config);
  yield* checkDirectories(config);
  yield* checkPages(config, directoryNames);
  yield* checkTrace(config);
  yield* checkPolicies(config);
  yield* checkDelivery(config.delivery);
  yield* checkApplications(config, directoryNames);
}

function* checkTrace({ trace, applications, log_level }: WrittenConfig): Generator<Finding> {
  if (!trace) return;
  if (!trace.applications && !trace.users) yield { path: ['trace'], message: 'needs applications or users' };
  if (log_level === 'warn' || log_level === 'error')
    yield { path: ['trace'], warning: true, message: 'shows nothing unless log_level is info or debug' };
  const names = Object.keys(applications);
  for (const [index, name] of trace.applications?.entries() ?? []) {
    if (names.includes(name)) continue;
    const message = `no application is named "${name}"${didYouMean(name, names)}`;
    yield { path: ['trace', 'applications', index], needs: ['applications'], message };
  }
}
