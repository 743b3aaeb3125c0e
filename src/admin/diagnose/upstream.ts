import type { UpstreamConfig } from '../../config/directory-schema.js';
import { NO_LOG } from '../../core/log.js';
import { Server } from '../../directory/radius/server.js';
import { type Diagnosis, fault, ok, warning } from './finding.js';

export async function* diagnoseUpstream(config: UpstreamConfig): AsyncGenerator<Diagnosis> {
  for (const endpoint of [...config.servers, ...(config.accounting_servers ?? [])]) {
    const subject = `directory ${config.name}, ${endpoint.url}`;
    const server = new Server(endpoint, config, NO_LOG);
    const result = await server.probe();
    server.close();
    if (result === 'answered') yield ok(subject, 'it answers Status-Server');
    else if (result === 'failed') yield fault(subject, server.fault ?? '');
    else {
      yield warning(
        subject,
        'no answer to Status-Server. NPS never gives one; any other server may not list this machine as a client with this secret. Try `sallyport probe radius`',
      );
    }
  }
}
