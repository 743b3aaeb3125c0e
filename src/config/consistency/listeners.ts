import type { Finding } from '../faults.js';
import { listenersCollide } from '../listener-schema.js';
import { isLoopback } from '../network.js';
import type { WrittenConfig } from '../schema.js';

export function* checkListeners({ listen, tls }: WrittenConfig): Generator<Finding> {
  for (const [index, listener] of listen.entries()) {
    const path = ['listen', index];
    const rival = listen.slice(0, index).find((other) => listenersCollide(listener, other));
    if (rival) yield { path, message: `uses the same port as ${rival.url}` };
    if (['ldaps', 'https', 'radsec'].includes(listener.scheme) && !tls) {
      yield { path: ['tls'], message: `is required by ${listener.url}: give cert_file and key_file` };
    }
    if (listener.scheme === 'radsec' && tls && !tls.client_ca_file) {
      yield { path: ['tls', 'client_ca_file'], message: `is required by ${listener.url}` };
    }
    if (listener.scheme === 'ldap' && !tls && !isLoopback(listener.host)) {
      yield {
        path,
        warning: true,
        message: 'passwords will cross the network in clear text; set tls and use LDAPS or StartTLS',
      };
    }
  }
}
