import { envelopeOf, failureFor } from './envelope.js';
import { type Route, route, WRITE } from './route.js';

const MAX_OPERATIONS = 50;

/** Runs the operations in order, each with its own checks and its own envelope. */
export function bulkRoute(routes: Route[]): Route {
  const patterns = routes
    .filter(({ inBulk }) => inBulk)
    .map((one) => ({ one, pattern: new RegExp(`^${one.path.replace(/:(\w+)/g, '(?<$1>[A-Z0-9]{20})')}$`) }));

  return route('POST', '/admin/v1/bulk', WRITE, async (call) => {
    const operations = call.params.objects('operations', MAX_OPERATIONS) ?? call.params.missing('operations');
    const steps = operations.map((operation) => {
      const path = operation.required('path');
      // Duo's manual gives both POST and DELETE for leaving a group.
      const method =
        /\/groups\/\w+$/.test(path) && operation.text('method') === 'POST' ? 'DELETE' : operation.required('method');
      const match = patterns.find(({ one, pattern }) => one.method === method && pattern.test(path));
      if (!match) throw operation.refusal('path', 'must add, change or remove a user, or one of their groups');
      const body = operation.object('body');
      return () => match.one.perform(call, match.pattern.exec(path)?.groups ?? {}, body);
    });
    const envelopes: object[] = [];
    for (const step of steps)
      envelopes.push(envelopeOf(await step().catch((error) => failureFor(error, call.service))));
    return envelopes;
  });
}
