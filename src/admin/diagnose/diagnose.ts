import type { Application } from '../../config/application-schema.js';
import { readCertificates } from '../../config/certificates.js';
import type { DirectoryConfig } from '../../config/directory-schema.js';
import { keyText } from '../../config/faults.js';
import type { Config } from '../../config/schema.js';
import type { Clock } from '../../core/clock.js';
import { messageOf } from '../../core/errors.js';
import { readStoredInto } from '../settings.js';
import { diagnoseDelivery } from './delivery.js';
import { diagnoseDirectory } from './directory.js';
import { type Diagnosis, fault, judgeCertificate } from './finding.js';
import { diagnoseListener, diagnoseReadability, diagnoseReload, diagnoseStore, diagnoseTimeSync } from './machine.js';
import { diagnoseUpstream } from './upstream.js';

/** Takes in the stored applications and policies, and lists their faults too. */
export async function* diagnoseWithStored(config: Config, clock: Clock, configFile: string): AsyncGenerator<Diagnosis> {
  const stored = await readStoredInto(config).catch(messageOf);
  let isStoreAtFault = false;
  for await (const diagnosis of diagnose(typeof stored === 'string' ? config : stored.config, clock, configFile)) {
    isStoreAtFault ||= diagnosis.subject === 'store' && diagnosis.level === 'fault';
    yield diagnosis;
  }
  if (typeof stored !== 'string') {
    for (const { path, message, warning } of stored.findings)
      yield { level: warning ? 'warning' : 'fault', subject: `stored ${keyText(path)}`, message };
  } else if (!isStoreAtFault) yield fault('store', stored);
}

/** Tries everything that a valid configuration depends on. */
export async function* diagnose(config: Config, clock: Clock, configFile?: string): AsyncGenerator<Diagnosis> {
  yield* diagnoseStore(config);
  for (const listener of config.listen) yield await diagnoseListener(listener, config.data_dir);
  if (config.tls) yield judgeCertificate('tls', readCertificates(config.tls.cert_file)[0], clock());
  for (const directory of config.directories) {
    const applications = config.applications.filter((application) =>
      [application.directory, lookupOf(application)].some((one) => one?.name === directory.name),
    );
    if (directory.type === 'radius') yield* diagnoseUpstream(directory);
    else if (directory.type !== 'local') yield* diagnoseDirectory(directory, applications, clock);
  }
  yield* diagnoseDelivery(config.delivery);
  yield* diagnoseTimeSync();
  yield* diagnoseReadability(config, configFile);
  if (configFile) yield* diagnoseReload(config, configFile);
}

function lookupOf({ directory }: Application): DirectoryConfig | undefined {
  return directory.type === 'radius' ? directory.lookup : undefined;
}
