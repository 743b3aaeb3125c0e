import type { ApplicationOn, Protocol } from '../config/application-schema.js';
import { specificity } from '../config/network.js';
import type { Config } from '../config/schema.js';

const MAX_REMEMBERED_ROUTES = 10_000;
const remembered = new WeakMap<Config, Map<string, unknown[]>>();

/**
 * The applications that a request from `source` to `port` may be for. One that names the port beats one that does
 * not; then the narrowest `clients` entry wins. Several are left only where `nas_identifier` tells them apart.
 */
export function applicationsFor<P extends Protocol>(
  config: Config,
  protocol: P,
  source: string,
  port: number,
): ApplicationOn<P>[] {
  let routes = remembered.get(config);
  if (!routes || routes.size >= MAX_REMEMBERED_ROUTES) {
    routes = new Map();
    remembered.set(config, routes);
  }
  const key = `${protocol} ${source} ${port}`;
  if (!routes.has(key)) routes.set(key, bestMatches(config, protocol, source, port));
  return routes.get(key) as ApplicationOn<P>[];
}

function bestMatches(
  { applications }: Config,
  protocol: Protocol,
  source: string,
  port: number,
): Config['applications'] {
  const ranks = applications.map(({ [protocol]: section }) => {
    if (!section || (section.port ?? port) !== port) return -1;
    const bits = specificity(section.clients, source);
    return bits >= 0 && section.port !== undefined ? 1000 + bits : bits;
  });
  const best = Math.max(0, ...ranks);
  return applications.filter((_, index) => ranks[index] === best);
}
