import { readCertificates } from '../../config/certificates.js';
import type { Config } from '../../config/schema.js';
import type { Clock } from '../../core/clock.js';
import { diagnoseDirectory } from './directory.js';
import { type Diagnosis, judgeCertificate } from './finding.js';
import { diagnoseListener, diagnoseReload, diagnoseStore, diagnoseTimeSync } from './machine.js';

/** Tries everything that a valid configuration depends on. */
export async function* diagnose(config: Config, clock: Clock, configFile?: string): AsyncGenerator<Diagnosis> {
  yield* diagnoseStore(config);
  for (const listener of config.listen) yield await diagnoseListener(listener, config.data_dir);
  if (config.tls) yield judgeCertificate('tls', readCertificates(config.tls.cert_file)[0], clock());
  for (const directory of config.directories) {
    const applications = config.applications.filter((application) => application.directory === directory);
    if (directory.type !== 'local') yield* diagnoseDirectory(directory, applications, clock);
  }
  yield* diagnoseTimeSync();
  if (configFile) yield* diagnoseReload(config, configFile);
}
