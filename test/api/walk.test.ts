import { Ajv2020 } from 'ajv/dist/2020.js';
import { beforeAll, describe, expect, it } from 'vitest';
import { addToken } from '../../src/admin/tokens.js';
import { addUser } from '../../src/admin/users.js';
import { SCOPES } from '../../src/core/rights.js';
import { embedApi, everyItem, ok, refusal } from '../support/api-site.js';
import { freePort } from '../support/process.js';
import { SECRET } from '../support/radius-site.js';
import { otherThan, SAMPLED, samples, smsAt, walk } from './samples.js';

let site;
let root;
let foreigner;
let outsider;
const about =
  (...reaches) =>
  ({ reach }) =>
    reaches.includes(reach);
const changes = async () => (await site.admin.store.read.audit.latest({ result: 'changed' }, 1))[0].id;

beforeAll(async () => {
  site = await embedApi({
    directories: { own: { type: 'local' }, other: { type: 'local', realm: 'other' } },
    applications: {
      shop: { directory: 'own', api: {}, allow_groups: ['sales'] },
      wiki: { directory: 'own', api: {} },
      abroad: { directory: 'other', api: {} },
    },
    delivery: smsAt(await freePort()),
  });
  root = await site.key(['admin', 'auth']);
  await addUser(site.admin, 'insider', { groups: ['sales'] });
  const { name, serial } = await site.newUser({ groups: ['lab'] });
  outsider = { user: name, serial };
  const abroad = { ...site.admin, realm: 'other' };
  await addUser(abroad, 'foreigner', { groups: ['sales'] });
  foreigner = { user: 'foreigner', serial: (await addToken(abroad, 'foreigner', {})).serial };
});

describe('every operation', () => {
  it('has a sample, and no sample is left over', () => {
    expect(
      samples()
        .map(({ title }) => title)
        .sort(),
    ).toEqual([...SAMPLED].sort());
  });

  it('refuses no credentials, wrong ones, and those of the other door', async () => {
    const { cookie } = await site.staff('owner');
    const adding = (call, headers) => (route, body) => call(route, body, { headers });
    const strangers = [
      site.bearer(),
      site.bearer('x'.repeat(40)),
      adding(site.bearer(), { cookie, 'x-sallyport-page': '1' }),
      site.withCookie(),
      site.withCookie(`sallyport_console=${'0'.repeat(64)}`),
      adding(site.withCookie(), { authorization: `Bearer ${root.key.secret}` }),
    ];
    for (const call of strangers) expect(otherThan(/^401 /, await walk(call, samples()))).toEqual([]);
  });

  it.each(SCOPES)('that needs the scope %s refuses a key with all the others', async (scope) => {
    const call = await site.key(SCOPES.filter((other) => other !== scope));
    const answers = await walk(
      call,
      samples().filter((one) => one.scope === scope),
    );
    expect(otherThan(new RegExp(`^403 this needs the scope "${scope}"`), answers)).toEqual([]);
  });

  it.each([
    ['read-only', ['auth', 'helpdesk', 'write', 'configure', 'grant']],
    ['help-desk', ['auth', 'write', 'configure', 'grant']],
    ['administrator', ['auth', 'grant']],
    ['owner', ['auth']],
  ])('that is beyond the role %s refuses it', async (role, beyond) => {
    const answers = await walk(
      await site.staff(role),
      samples().filter(({ scope }) => beyond.includes(scope)),
    );
    expect(otherThan(new RegExp(`^403 the role ${role} may not`), answers)).toEqual([]);
  });

  it("refuses another site's page, even with an owner's cookie", async () => {
    const owner = await site.staff('owner');
    for (const headers of [{ 'x-sallyport-page': '' }, { 'sec-fetch-site': 'same-site' }]) {
      const answers = await walk((route, body) => owner(route, body, { headers }), samples());
      expect(otherThan(/^403 This request did not come from/, answers)).toEqual([]);
    }
  });

  it('works with its scope alone, so that the refusals here are not of a bad sample', async () => {
    const keys = Object.fromEntries(await Promise.all(SCOPES.map(async (one) => [one, await site.key([one])])));
    const failed = [];
    for (const [index, { title }] of samples().entries()) {
      const { name: user, serial } = await site.newUser({ groups: ['sales'] });
      const { method, path, body, scope } = samples({ user, serial })[index];
      const query = path.endsWith('/explanation') ? '?application=shop' : '';
      const { status, json } = await keys[scope ?? 'read'](`${method} ${path}${query}`, body);
      if (![200, 404, 409].includes(status) || (status === 404 && /\{(user|serial)/.test(title)))
        failed.push(`${title}: ${json.detail}`);
    }
    // This site has no QR login, LDAP or voice gateway, and the sample's certificate is none.
    expect(
      failed.map((line) => line.split(':')[0]),
      failed.join('\n'),
    ).toEqual([
      'POST /qr-logins',
      'POST /users/{user}/relink',
      'POST /users/{user}/certificates',
      'POST /syncs',
      'POST /test-messages',
    ]);
  });
});

describe.each([
  ['a key limited to a realm', () => site.key(['admin', 'auth'], { realm: 'default' }), false],
  ['a key limited to a group', () => site.key(['admin', 'auth'], { realm: 'default', groups: ['sales'] }), true],
  ['a key limited to an application', () => site.key(['admin', 'auth'], { application: 'shop' }), true],
  ['an administrator limited to a group', () => site.staff('administrator', ['sales']), true],
])('%s', (_, make, isWithinRealm) => {
  let call;
  beforeAll(async () => {
    call = await make();
  });

  it('cannot name another realm, nor do what concerns more than it reaches', async () => {
    const named = await walk(call, samples(foreigner), '?realm=other');
    expect(otherThan(/^403 .*(limited to the realm|concerns the whole|needs the scope|may not)/, named)).toEqual([]);
    const wide = await walk(call, samples().filter(isWithinRealm ? about('site', 'realm') : about('site')));
    expect(otherThan(/^403 .*(concerns the whole|scope "grant"|may not)/, wide)).toEqual([]);
  });

  it('finds no user or token out of its reach, and changes none', async () => {
    const before = await changes();
    for (const target of isWithinRealm ? [foreigner, outsider] : [foreigner]) {
      // A caller with a whole realm may prepare a record of any name there, so for it a name is only read.
      const isNamed = ({ reach, method }) => reach === 'user' && (isWithinRealm || method === 'GET');
      const isTried = (one) => (one.reach === 'token' || isNamed(one)) && !/relink|explanation/.test(one.title);
      expect(otherThan(/^404 /, await walk(call, samples(target).filter(isTried)))).toEqual([]);
      const { status, json } = await call(`GET /users/${target.user}/explanation?application=shop`);
      expect(isWithinRealm ? status : json.reason).toBe(isWithinRealm ? 404 : 'unknown_user');
    }
    expect(await changes()).toBe(before);
    expect((await call('GET /users/foreigner/explanation?application=abroad')).status).toBe(403);
    expect((await call('GET /applications/abroad')).status).toBe(404);
    await ok(call('POST /users/insider/unlock'));
  });

  it('lists nothing out of its reach', async () => {
    const hidden = ['foreigner', 'abroad', ...(isWithinRealm ? [`"${outsider.user}"`] : [])];
    const lists = (by, query) =>
      Promise.all(['/users', '/tokens', '/log'].map((path) => everyItem(by, `${path}?limit=1000${query}`)));
    const seen =
      JSON.stringify(await lists(call, '')) + (await ok(call('GET /log.csv'))) + (await call('GET /applications')).text;
    const all = JSON.stringify([await lists(root, ''), await ok(root('GET /applications'))]);
    expect(seen).toContain('insider');
    expect(hidden.filter((word) => all.includes(word))).toEqual(hidden);
    expect(hidden.filter((word) => seen.includes(word))).toEqual([]);
  });
});

it("keeps a key limited to an application from another's logins, log and settings", async () => {
  const call = await site.key(['admin', 'auth'], { application: 'shop' });
  const named = samples().filter(({ scope, body }) => scope === 'auth' && body?.application);
  const atWiki = named.map((one) => ({ ...one, body: { ...one.body, application: 'wiki' } }));
  expect(otherThan(/^403 .*limited to the application "shop"/, await walk(call, atWiki))).toEqual([]);
  expect(await refusal(call('GET /log?application=wiki'))).toMatch(/^403 .*limited to the application/);
  expect((await ok(call('GET /applications'))).items.map(({ name }) => name)).toEqual(['shop']);
  const elsewhere = await site.key(['auth'], { realm: 'other' });
  expect(otherThan(/^404 application:/, await walk(elsewhere, named))).toEqual([]);
});

it('keeps a limited key from adding a seed that it knows to the shared stock', async () => {
  const body = { text: 'serial,secret\nS1,GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ\n' };
  const limited = await site.key(['admin'], { realm: 'other' });
  expect(await refusal(limited('POST /token-imports', body))).toMatch(/^400 .*cannot add to the shared stock/);
  await ok(root('POST /token-imports', body));
  expect(await refusal(limited('DELETE /tokens/S1'))).toMatch(/^403 the stock is shared/);
});

it('shows no seed, secret or hash in anything that can be read', async () => {
  const user = await site.newUser({ groups: ['sales'] });
  const device = await site.pair(user);
  const at = `/users/${user.name}`;
  const radius = { clients: ['192.0.2.1'], secret: 'a-stored-shared-secret' };
  await ok(root('PUT /applications/sample', { directory: 'own', radius }));
  await ok(root(`PATCH ${at}`, { password: 'a-new-long-password' }));
  await ok(root(`PUT ${at}/pin`, { pin: '73915482' }));
  const { codes } = await ok(root(`POST ${at}/bypass-codes`));
  const link = new URL((await ok(root(`POST ${at}/enrollment-link`))).url).hash.slice(1);
  await ok(
    root('POST /logins', { username: user.name, application: 'shop', password: 'a-new-long-password', code: codes[0] }),
  );
  const { passwordHash } = await site.admin.store.read.users.byName('default', user.name);
  const secrets = [user.secret, device.seed, radius.secret, SECRET, 'a-new-long-password', '73915482', ...codes, link];
  secrets.push(root.key.secret, passwordHash.slice(-20));

  const readable = samples({ user: user.name, serial: user.serial }).filter(({ method }) => method === 'GET');
  for (const call of [root, await site.staff('owner')]) {
    for (const { path, title } of readable.filter(
      (one) => !one.title.includes('{id}') && !one.title.includes('policies/'),
    )) {
      const query = path.endsWith('/explanation')
        ? '?application=shop'
        : /^\/(users|tokens|log)$/.test(path)
          ? '?limit=1000'
          : '';
      const { status, text } = await call(`GET ${path}${query}`);
      expect([title, status, secrets.filter((secret) => text.includes(secret))]).toEqual([title, 200, []]);
      expect(text, title).not.toMatch(/"(sealed\w*|secret|seed|\w*hash|fingerprint)":|"Buffer"|\$scrypt/i);
    }
  }
});

it('pages for a caller that is limited to groups, by cursors that name nobody', async () => {
  const call = await site.key(['read'], { groups: ['paged'] });
  for (const name of ['paged-1', 'paged-2', 'paged-3']) await addUser(site.admin, name, { groups: ['paged'] });
  expect((await everyItem(call, '/users?limit=1')).map(({ username }) => username)).toEqual([
    'paged-1',
    'paged-2',
    'paged-3',
  ]);
  const { next_cursor } = await ok(call('GET /users?limit=1&search=paged'));
  expect(Buffer.from(next_cursor, 'base64url').toString()).not.toContain('paged');
  expect(await refusal(call('GET /users?cursor=IiI'))).toMatch(/^400 cursor:/);
});

it('reports each item of a bulk request, and goes on after a refusal', async () => {
  const operations = [
    { method: 'POST', path: '/users', body: { username: 'a/b' } },
    { method: 'POST', path: '/api/v1/users', body: { username: 'a/b' } },
    { method: 'GET', path: '/users/%zz' },
    { method: 'POST', path: '/bulk' },
    { method: 'GET', path: '/log.csv' },
    { method: 'POST', path: '/logins' },
    { method: 'DELETE', path: '/users/a%2Fb' },
  ];
  const { results } = await ok(root('POST /bulk', { operations }));
  expect(results.map(({ status }) => status)).toEqual([200, 409, 400, 404, 404, 404, 200]);
});

it('describes exactly these routes in OpenAPI 3.1, with schemas that take the samples', async () => {
  const document = await ok(site.bearer()('GET /openapi.json'));
  expect(document).toMatchObject({ openapi: '3.1.0', info: { title: 'Sallyport', version: expect.any(String) } });
  const described = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, one]) => ({
      ...one,
      title: `${method.toUpperCase()} ${path.replace('/api/v1', '')}`,
    })),
  );
  expect(described.map(({ title }) => title).sort()).toEqual([...SAMPLED].sort());
  expect(new Set(described.map(({ operationId }) => operationId)).size).toBe(described.length);
  const references = new Set(JSON.stringify(document).match(/(?<="\$ref":")[^"]+/g));
  expect([...references]).toEqual(['#/components/schemas/Problem']);

  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  for (const { title, body, scope } of samples()) {
    const { parameters, requestBody, 'x-scope': documented } = described.find((one) => one.title === title);
    const inPath = parameters.filter((one) => one.in === 'path').map(({ name }) => `{${name}}`);
    expect([documented, inPath], title).toEqual([scope, title.match(/\{\w+\}/g) ?? []]);
    for (const { schema } of parameters) expect(ajv.validateSchema(schema), title).toBe(true);
    if (body) expect(ajv.validate(requestBody.content['application/json'].schema, body), title).toBe(true);
  }
});
