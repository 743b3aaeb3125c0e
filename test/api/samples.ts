// One well-formed request for each operation. The scope and the reach are written out here, apart from the source.
import { OPERATIONS } from '../../src/gateways/http/api/operations.js';

const SEED = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';
const NO_LOGIN = '00000000-0000-4000-8000-000000000000';

/** `route: [scope, reach, body]`. The reach is a `user` or `token` in the path, a `realm`, the `site`, or the `caller`'s own. */
const SAMPLES = {
  'POST /logins/preview': ['auth', 'caller', { username: 'nobody', application: 'shop' }],
  'POST /logins': ['auth', 'caller', { username: 'nobody', application: 'shop', password: '', code: '123456' }],
  'GET /logins/{id}': ['auth', 'caller'],
  'POST /logins/{id}': ['auth', 'caller', { code: '123456' }],
  'DELETE /logins/{id}': ['auth', 'caller'],
  'POST /enrollments': ['auth', 'caller', { username: 'nobody', application: 'shop' }],
  'POST /qr-logins': ['auth', 'caller', { application: 'shop' }],
  'POST /tickets/check': ['auth', 'caller', { ticket: 'none', application: 'shop' }],
  'POST /tickets/refresh': ['auth', 'caller', { ticket: 'none', application: 'shop' }],
  'POST /tickets/revoke': ['auth', 'caller', { ticket: 'none', application: 'shop' }],
  'POST /proofs/check': ['auth', 'caller', { proof: 'none', details: { amount: '1' }, application: 'shop' }],
  'GET /users': ['read', 'caller'],
  'POST /users': ['write', 'caller', { username: 'newcomer' }],
  'POST /user-imports': ['write', 'realm', { text: 'username\nimported\n', dry_run: true }],
  'GET /users/{user}': ['read', 'user'],
  'PATCH /users/{user}': ['write', 'user', { status: 'bypass' }],
  'DELETE /users/{user}': ['write', 'user'],
  'POST /users/{user}/unlock': ['helpdesk', 'user'],
  'POST /users/{user}/reset': ['helpdesk', 'user'],
  'POST /users/{user}/revoke': ['helpdesk', 'user'],
  'POST /users/{user}/certificates': ['write', 'user', { certificate: 'none' }],
  'POST /users/{user}/relink': ['write', 'user', {}],
  'GET /users/{user}/explanation': ['read', 'user'],
  'POST /users/{user}/enrollment-link': ['helpdesk', 'user', {}],
  'POST /users/{user}/enrollment-message': ['helpdesk', 'user', { channel: 'sms', dry_run: true }],
  'POST /users/{user}/enrollment-sheet': ['helpdesk', 'user', { with: 'token' }],
  'POST /group-enrollments': ['write', 'realm', { group: 'sales', channel: 'sms', dry_run: true }],
  'POST /users/{user}/bypass-codes': ['helpdesk', 'user', {}],
  'DELETE /users/{user}/bypass-codes': ['helpdesk', 'user'],
  'PUT /users/{user}/pin': ['helpdesk', 'user', { pin: '739154' }],
  'DELETE /users/{user}/pin': ['helpdesk', 'user'],
  'PUT /users/{user}/fallback': ['helpdesk', 'user', { to: '+15555550100' }],
  'DELETE /users/{user}/fallback': ['helpdesk', 'user'],
  'POST /users/{user}/verifications': ['helpdesk', 'user'],
  'GET /verifications/{id}': ['helpdesk', 'caller'],
  'GET /tokens': ['read', 'caller'],
  'POST /users/{user}/tokens': ['write', 'user', {}],
  'POST /users/{user}/next-token': ['helpdesk', 'user', {}],
  'POST /token-imports': ['write', 'realm', { text: `username,secret\nimported,${SEED}\n`, dry_run: true }],
  'POST /token-exports': ['grant', 'site', { key: '00'.repeat(16) }],
  'GET /tokens/{serial}': ['read', 'token'],
  'DELETE /tokens/{serial}': ['helpdesk', 'token'],
  'POST /tokens/{serial}/assign': ['helpdesk', 'token', { username: 'insider' }],
  'POST /tokens/{serial}/share': ['write', 'token', { username: 'insider' }],
  'POST /tokens/{serial}/unassign': ['helpdesk', 'token', {}],
  'POST /tokens/{serial}/suspend': ['helpdesk', 'token'],
  'POST /tokens/{serial}/resume': ['helpdesk', 'token'],
  'PUT /tokens/{serial}/expiry': ['write', 'token', { expires: '1d' }],
  'POST /tokens/{serial}/resync': ['helpdesk', 'token', { first: '123456', second: '654321' }],
  'GET /log': ['log', 'caller'],
  'GET /log.csv': ['log', 'caller'],
  'GET /caller': [null, 'caller'],
  'GET /overview': ['log', 'realm'],
  'GET /nodes': ['read', 'site'],
  'GET /applications': ['read', 'caller'],
  'GET /applications/{name}': ['read', 'caller'],
  'PUT /applications/{name}': ['configure', 'site', { directory: 'own', api: {} }],
  'DELETE /applications/{name}': ['configure', 'site'],
  'GET /policies': ['read', 'site'],
  'GET /policies/{name}': ['read', 'site'],
  'PUT /policies/{name}': ['configure', 'site', { unenrolled: 'deny' }],
  'DELETE /policies/{name}': ['configure', 'site'],
  'GET /emergencies': ['read', 'site'],
  'POST /emergencies': ['configure', 'site', { until: '1h', reason: 'A drill', application: 'shop' }],
  'DELETE /emergencies': ['configure', 'site'],
  'POST /syncs': ['configure', 'realm', { dry_run: true }],
  'POST /test-messages': ['configure', 'site', { channel: 'voice', to: '+15555550100' }],
  'POST /signing-keys': ['grant', 'site', {}],
  'GET /api-keys': ['grant', 'site'],
  'POST /api-keys': ['grant', 'site', { name: 'sample', scopes: ['read'] }],
  'PUT /api-keys/{key}': ['grant', 'site', { scopes: ['read'] }],
  'POST /api-keys/{key}/rotate': ['grant', 'site', {}],
  'DELETE /api-keys/{key}': ['grant', 'site'],
  'GET /roles': ['grant', 'site'],
  'PUT /users/{user}/role': ['grant', 'site', { role: 'read-only' }],
  'DELETE /users/{user}/role': ['grant', 'site'],
  'POST /bulk': [null, 'caller', { operations: [{ method: 'GET', path: '/caller' }] }],
};

export const SAMPLED = Object.keys(SAMPLES);

/** Every operation with its sample, about the user and the token that are given. */
export function samples(given = {}) {
  const values = { user: 'nobody', serial: 'none', id: NO_LOGIN, name: 'sample', key: 'sample', ...given };
  return OPERATIONS.map((operation) => {
    const { method, isLarge, isCsv } = operation;
    const title = `${method} ${operation.path}`;
    if (!SAMPLES[title])
      throw new Error(`${title} has no sample. Add one to test/api/samples.ts, so that it is walked.`);
    const [scope, reach, body] = SAMPLES[title];
    const path = operation.path.replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(values[name]));
    const fitsBulk = scope !== 'auth' && path !== '/bulk' && !isLarge && !isCsv;
    return { operation, title, scope, reach, method, path, body, fitsBulk };
  });
}

/** Sends each by itself, and all that fit in one bulk request. Gives `{title, status, detail}` for every answer. */
export async function walk(call, some, query = '') {
  const answers = [];
  for (const { title, method, path, body } of some) {
    const { status, json } = await call(`${method} ${path}${query}`, body);
    answers.push({ title, status, detail: json?.detail });
  }
  const fitting = some.filter(({ fitsBulk }) => fitsBulk);
  if (fitting.length === 0) return answers;
  const operations = fitting.map(({ method, path, body }) => ({ method, path: path + query, body }));
  const { status, json } = await call('POST /bulk', { operations });
  const inBulk = fitting.map(({ title }, index) => {
    const result = json.results?.[index] ?? { status, body: json };
    return { title: `${title} in bulk`, status: result.status, detail: result.body.detail };
  });
  return [...answers, ...inBulk];
}

/** The answers that are not the expected refusal. */
export function otherThan(pattern, answers) {
  if (answers.length === 0) throw new Error('Nothing was asked');
  return answers.filter(({ status, detail }) => !pattern.test(`${status} ${detail}`));
}

/** A gateway that is never called, since every sample is a dry run. It is the test's own port. */
export const smsAt = (port) => ({ sms: { type: 'http', url: `http://127.0.0.1:${port}/?to={to}&text={text}` } });
