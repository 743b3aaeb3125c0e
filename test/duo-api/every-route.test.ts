import { beforeAll, expect, it } from 'vitest';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { createEnrolmentLink } from '../../src/admin/enrolment.js';
import { setRole } from '../../src/admin/roles.js';
import { addToken } from '../../src/admin/tokens.js';
import { addUser } from '../../src/admin/users.js';
import { SCOPES } from '../../src/core/rights.js';
import { DUO_ROUTES } from '../../src/gateways/http/duo/routes.js';
import { pairDevice } from '../support/device.js';
import { newSecret } from '../support/otp.js';
import { embedDuo } from './site.js';

const SEED = newSecret();
let site;
/** What belongs to the realm `far`, whose every name has "faraway" in it. */
let far;
let farKey;
let own;
let secrets;

beforeAll(async () => {
  site = await embedDuo({
    directories: { near: { type: 'local' }, far: { type: 'local', realm: 'far' } },
    portal: { directory: 'near' },
    console: { directory: 'near' },
    applications: { shop: { directory: 'near', api: {} }, faraway: { directory: 'far', api: {} } },
  });
  const admin = { ...site.admin, realm: 'far' };
  await addUser(admin, 'faraway-user', { groups: ['faraway-group'] });
  await addToken(admin, 'faraway-user', { type: 'hotp', serial: 'faraway-token', secret: SEED });
  const device = await pairDevice((await createEnrolmentLink(admin, 'faraway-user', '1d')).url, { clock: site.clock });
  const { codes } = await createBypassCodes(admin, 'faraway-user', { count: 2, uses: 1, valid: '1d' });
  farKey = await site.newKey(['admin', 'auth'], { realm: 'far' });
  secrets = [SEED, device.seed, farKey.secret, codes[1], codes[1].replaceAll('-', '')];
  const { txid } = await farKey.post('/auth/v2/auth', {
    username: 'faraway-user',
    factor: 'passcode',
    passcode: codes[0],
    async: 1,
  });
  const [{ user_id, groups, phones, tokens }] = await farKey.get('/admin/v1/users');
  const [{ bypass_code_id }] = await farKey.get('/admin/v1/bypass_codes');
  const spare = await farKey.post('/admin/v1/phones', { name: 'faraway-phone' });
  far = {
    ...{ users: user_id, groups: groups[0].group_id, phones: phones[0].phone_id, tokens: tokens[0].token_id },
    ...{ bypass_codes: bypass_code_id, integrations: farKey.id, policies: 'global', txid, spare: spare.phone_id },
  };
  await addUser(site.admin, 'neighbour', { groups: ['locals'] });
  own = (await (await site.newKey(['read'])).get('/admin/v1/users'))[0].user_id;
});

/** Every id in the path and the parameters is one of the far realm's, but for what `ids` replaces. */
function requestFor({ method, path }, ids) {
  const all = { ...far, ...ids };
  const filled = path.replace(
    /(\w+)\/:\w+/g,
    (_, kind) => `${kind}/${all[kind] ?? expect.unreachable(`No id of ${kind}`)}`,
  );
  const params = {
    ...{
      user_id: far.users,
      group_id: far.groups,
      phone_id: all.phones,
      token_id: far.tokens,
      integration_key: far.integrations,
    },
    ...{ txid: far.txid, push_id: far.txid, factor: 'push', activation_code: 'x', code2: '111111', code3: '222222' },
    ...(path.includes('/logs/') && { mintime: 0, maxtime: site.clock() }),
    ...(path.includes('/:') && { status: 'active', notes: 'changed', desc: 'changed' }),
    ...(path.endsWith('/bulk') && { operations: [{ method: 'DELETE', path: `/admin/v1/users/${far.users}` }] }),
  };
  return [method, filled, params];
}

const titleOf = ({ method, path }) => `${method} ${path}`;
const farState = () =>
  Promise.all(['users', 'groups', 'phones', 'tokens', 'bypass_codes'].map((kind) => farKey.get(`/admin/v1/${kind}`)));

it('refuses no credentials, and a wrong secret', async () => {
  expect(DUO_ROUTES.length).toBeGreaterThan(70);
  for (const route of DUO_ROUTES) {
    expect((await site.send(undefined, ...requestFor(route))).code, titleOf(route)).toBe(40101);
    expect((await site.send({ ...farKey, secret: 'wrong' }, ...requestFor(route))).code, titleOf(route)).toBe(40103);
  }
});

it("refuses a key with every scope but the one that Duo's permission stands for", async () => {
  const needs = ({ method, path }) => {
    if (path.startsWith('/auth/')) return 'auth';
    if (path.includes('/logs/')) return 'log';
    if (/policies|settings/.test(path)) return 'configure';
    if (path.includes('/integrations') && (method !== 'GET' || path.includes(':'))) return 'grant';
    return method === 'GET' ? 'read' : 'write';
  };
  const lacking = {};
  for (const scope of SCOPES) lacking[scope] = await site.newKey(SCOPES.filter((other) => other !== scope));
  for (const route of DUO_ROUTES)
    expect(await lacking[needs(route)].refusal(...requestFor(route)), titleOf(route)).toBe(
      `40301 this needs the scope "${needs(route)}"`,
    );
});

it.each([
  ['another realm', { realm: 'default' }],
  ['an application of another realm', { application: 'shop' }],
  ['another group', { realm: 'far', groups: ['others'] }],
])('shows and changes nothing for a key limited to %s', async (_, terms) => {
  const key = await site.newKey(['admin', 'auth'], terms);
  const before = await farState();
  for (const route of DUO_ROUTES) {
    if (titleOf(route) === 'POST /admin/v1/phones') continue;
    const { status, text } = await key.send(...requestFor(route));
    expect(status, titleOf(route)).toBeLessThan(500);
    // A phone with no user belongs to the whole realm.
    expect(text, titleOf(route)).not.toMatch(terms.groups ? /faraway-(user|token|group)/ : /faraway/);
    // Duo answers the removal of what is not there with a success.
    if (route.reach === 'site') expect(status, titleOf(route)).toBe(403);
    else if (route.path.includes(':') && route.method !== 'DELETE')
      expect([403, 404], titleOf(route)).toContain(status);
    if (route.decidesLogin) expect(status, titleOf(route)).toBe(400);
  }
  expect(await farState()).toEqual(before);
});

it("links nothing of another realm to a user of the key's own", async () => {
  const key = await site.newKey(['admin'], { realm: 'default' });
  const before = await farState();
  for (const route of DUO_ROUTES.filter(({ path }) => /users\/:id\/(groups|phones|tokens)/.test(path))) {
    for (const phones of [far.phones, far.spare]) {
      const { status } = await key.send(...requestFor(route, { users: own, phones }));
      expect(status, titleOf(route)).toBe(route.method === 'POST' ? 400 : 200);
    }
  }
  expect(await key.get(`/admin/v1/users/${own}`)).toMatchObject({
    groups: [{ name: 'locals' }],
    phones: [],
    tokens: [],
  });
  expect(await farState()).toEqual(before);
});

it('puts no secret in what can be read without the scope grant', async () => {
  const keys = [farKey, await site.newKey(['read', 'log', 'configure'])];
  let everything = '';
  for (const route of DUO_ROUTES.filter(({ method }) => method === 'GET'))
    for (const key of keys) everything += (await key.send(...requestFor(route))).text;
  expect(everything).toContain('faraway-token');
  expect(everything).toContain(farKey.id);
  for (const secret of secrets) expect(everything).not.toContain(secret);
});

it('lets no key change someone who outranks it', async () => {
  await setRole({ ...site.admin, realm: 'far' }, 'faraway-user', { role: 'owner' });
  // A role ends the codes that were made before it.
  await createBypassCodes({ ...site.admin, realm: 'far' }, 'faraway-user', { count: 1, uses: 1, valid: '1d' });
  [{ bypass_code_id: far.bypass_codes }] = await farKey.get('/admin/v1/bypass_codes');
  const before = await farState();
  const changes = DUO_ROUTES.filter(
    ({ method, path }) => method !== 'GET' && /(users|phones|tokens|bypass_codes)\/:id/.test(path),
  );
  for (const route of changes) {
    // The token is theirs already, so that request changes nothing.
    if (titleOf(route) === 'POST /admin/v1/users/:id/tokens') continue;
    expect(await farKey.refusal(...requestFor(route)), titleOf(route)).toMatch(/^40301 .* rights in the console/);
  }
  expect(await farState()).toEqual(before);
});
