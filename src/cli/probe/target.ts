import type { ApplicationOn, Protocol } from '../../config/application-schema.js';
import { isWildcard } from '../../config/network.js';
import type { Config, Listener } from '../../config/schema.js';
import { Refusal } from '../../core/errors.js';
import { applicationsFor } from '../../gateways/routing.js';

export interface LocalTarget<P extends Protocol> {
  application: ApplicationOn<P>;
  listener: Listener;
}

/** The listener through which this machine reaches the application. A probe is a client like any other. */
export function localTarget<P extends Protocol>(config: Config, protocol: P, name?: string): LocalTarget<P> {
  const offered = config.applications
    .filter((application) => application[protocol])
    .map((application) => application.name);
  if (name === undefined ? offered.length === 0 : !offered.includes(name)) {
    throw new Refusal('invalid', `no application ${name ? `named "${name}" ` : ''}has a ${protocol} section`);
  }
  const listeners = config.listen
    .filter(({ scheme }) => scheme === protocol || scheme === `${protocol}s`)
    .map((listener) => ({ ...listener, host: reachable(listener.host) }));
  if (listeners.length === 0) throw new Refusal('invalid', `listen has no ${protocol}:// entry`);

  for (const listener of listeners) {
    const applications = applicationsFor(config, protocol, sourceFor(listener.host), listener.port);
    const application = applications.find((candidate) => candidate.name === (name ?? candidate.name));
    if (application) return { application, listener };
  }
  const source = sourceFor(listeners[0]?.host ?? '');
  throw new Refusal(
    'invalid',
    `a probe comes from ${source}; add that to the clients of "${name ?? offered[0]}", and reload`,
  );
}

function reachable(host: string): string {
  return isWildcard(host) ? (host.includes(':') ? '::1' : '127.0.0.1') : host;
}

/** Linux sends to any of its own addresses from that address, except within 127.0.0.0/8. */
function sourceFor(host: string): string {
  return host.startsWith('127.') ? '127.0.0.1' : host;
}
