import type { Application } from '../../config/application-schema.js';
import { readCertificates } from '../../config/certificates.js';
import type { DirectoryConfig } from '../../config/directory-schema.js';
import type { Config } from '../../config/schema.js';
import type { Clock } from '../../core/clock.js';
import { diagnoseDelivery } from './delivery.js';
import { diagnoseDirectory } from './directory.js';
import { type Diagnosis, judgeCertificate } from './finding.js';
import { diagnoseListener, diagnoseReload, diagnoseStore, diagnoseTimeSync } from './machine.js';
import { diagnoseUpstream } from './upstream.js';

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
  if (configFile) yield* diagnoseReload(config, configFile);
}

function lookupOf({ directory }: Application): DirectoryConfig | undefined {
  return directory.type === 'radius' ? directory.lookup : undefined;
}
