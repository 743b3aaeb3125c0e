import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import type { Logger } from 'pino';
import { BadConfig, formatFault } from '../config/faults.js';
import { loadConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { SECOND } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import { packageVersion } from '../core/package.js';
import { Daemon } from './daemon.js';
import { createLog } from './log.js';

/** Less than the 30 s after which the systemd unit kills the process. */
const DRAIN_LIMIT = 20 * SECOND;

/** Runs the daemon until SIGTERM or SIGINT. SIGHUP reloads `file`. */
export async function serve(file: string): Promise<void> {
  // On a machine with much memory V8 lets the heap quadruple between collections, which a burst would then keep.
  setFlagsFromString('--heap-growing-percent=50');
  const log = createLog('info');
  const load = (): Config => {
    const { config, warnings } = loadConfig(file, { resources: true });
    for (const warning of warnings) log.warn(formatFault(file, warning));
    return config;
  };

  const config = load();
  const starting = Daemon.start(config, log);
  let lastChange: Promise<unknown> = starting;
  process.on('SIGHUP', () => {
    lastChange = lastChange.then(async () => reload(await starting, load, log));
  });
  const stopped = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));

  const daemon = await starting;
  log.info({ version: packageVersion(), pid: process.pid, listen: config.listen.map(({ url }) => url) }, 'ready');
  log.level = config.log_level;

  log.info({ signal: await stopped }, 'draining');
  const drained = lastChange.then(() => daemon.stop()).then(() => true);
  if (await Promise.race([drained, sleep(DRAIN_LIMIT, false, { ref: false })])) return log.info('stopped');
  log.warn('stopped with requests unanswered');
  process.exit();
}

async function reload(daemon: Daemon, load: () => Config, log: Logger): Promise<void> {
  try {
    const config = load();
    await daemon.reload(config);
    log.level = 'info';
    log.info({ listen: config.listen.map(({ url }) => url) }, 'reloaded');
    log.level = config.log_level;
  } catch (error) {
    const faults = error instanceof BadConfig ? error.message.split('\n') : [messageOf(error)];
    return log.error({ faults }, 'the reload failed; the old configuration stays');
  }
  const { store, clock } = daemon.runtime;
  await store
    .write((tables) => tables.audit.add({ time: clock(), result: 'changed', reason: 'configuration_reloaded' }))
    .catch((error) => log.warn({ cause: messageOf(error) }, 'the reload is missing from the audit record'));
}
