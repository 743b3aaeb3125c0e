import { beforeAll, expect, it } from 'vitest';
import { HOUR } from '../../src/core/clock.js';
import { embedApi, ok, refusal } from '../support/api-site.js';
import { createAuthority } from '../support/certificates.js';
import { freePort } from '../support/process.js';
import { createSite } from '../support/sallyport.js';

const PROXY = '127.0.0.9';
const authority = createAuthority();
let site;
let root;
let asking;

beforeAll(async () => {
  asking = `https://127.0.0.1:${await freePort()}`;
  site = await embedApi({
    certificate: authority.issue(),
    listen: [{ url: asking, client_certificates: true }],
    trusted_proxies: [PROXY],
  });
  root = await site.key(['admin']);
});

const statusOf = async (call, options) => (await call('GET /caller', undefined, options)).status;

it('works only from its networks, and believes only a trusted proxy', async () => {
  const call = await site.key(['read'], { networks: ['127.0.1.0/24', '198.51.100.7'] });
  const from = (address, forwarded) =>
    statusOf(call, { from: address, headers: forwarded && { 'x-forwarded-for': forwarded } });
  expect(await refusal(call('GET /caller'))).toBe('403 the key may not be used from 127.0.0.1');
  expect([await from('127.0.1.5'), await from(PROXY, '198.51.100.7')]).toEqual([200, 200]);
  expect([
    await from('127.0.0.2', '198.51.100.7'),
    await from(PROXY),
    await from(PROXY, '198.51.100.7, 203.0.113.1'),
    await from(PROXY, 'unknown'),
  ]).toEqual([403, 403, 403, 403]);
});

it('believes no forwarded address without trusted_proxies', async () => {
  const call = await (await embedApi()).key(['read'], { networks: ['198.51.100.7'] });
  const headers = { 'x-forwarded-for': '198.51.100.7' };
  expect(await refusal(call('GET /caller', undefined, { headers }))).toMatch(/^403 .*from 127.0.0.1/);
});

it('expires', async () => {
  const call = await site.key(['read'], { expires: '1h' });
  site.advance(HOUR - 1);
  expect(await statusOf(call)).toBe(200);
  site.advance(1);
  expect(await refusal(call('GET /caller'))).toMatch(/^401 the key expired at/);
});

it('is rotated with or without an overlap, and removed with both secrets', async () => {
  const first = await site.key(['read']);
  const rotate = async (body) => site.bearer((await ok(root(`POST /api-keys/${first.key.id}/rotate`, body))).secret);
  const statuses = (...calls) => Promise.all(calls.map((call) => statusOf(call)));
  const second = await rotate({ overlap: '1h' });
  expect(await statuses(first, second)).toEqual([200, 200]);
  site.advance(HOUR);
  expect(await statuses(first, second)).toEqual([401, 200]);
  const third = await rotate();
  expect(await statuses(second, third)).toEqual([401, 200]);
  const fourth = await rotate({ overlap: '1h' });
  await ok(root(`DELETE /api-keys/${first.key.name}`));
  expect(await statuses(third, fourth)).toEqual([401, 401]);
});

it('is bound to a client certificate', async () => {
  const [own, other] = [authority.issue(), authority.issue()];
  const call = await site.key(['read'], { certificate: own.cert });
  const showing = ({ cert, key }, at = asking) => refusal(call('GET /caller', undefined, { at, cert, key }));
  expect(await showing(own)).toMatch(/^200/);
  for (const answer of [await showing(other), await showing({}), await showing(own, site.url)])
    expect(answer).toMatch(/^403 the key is bound to a client certificate/);
  expect(await statusOf(root, { at: asking })).toBe(200);
});

it('takes new terms at once, and has no "grant" once it is limited', async () => {
  const call = await site.key(['admin']);
  await ok(root(`PUT /api-keys/${call.key.id}`, { scopes: ['admin'], groups: ['sales'] }));
  expect(await ok(call('GET /caller'))).toMatchObject({
    groups: ['sales'],
    scopes: ['read', 'log', 'helpdesk', 'write', 'configure'],
  });
});

it.each([
  [{ scopes: ['grant'], realm: 'default' }, /^400 scopes: "grant" cannot be limited/],
  [{ application: 'shoe' }, /^400 no application is named "shoe"/],
  [{ realm: 'nowhere' }, /^400 .*realm/],
  [{ networks: [] }, /^400 networks:/],
  [{ groups: [] }, /^400 groups:/],
  [{ certificate: 'none' }, /^400 the certificate must be/],
  [{ expires: '2020-01-01' }, /^400 .*expired already/],
  [{ name: 'key1' }, /^409 a key already has the name/],
])('is not made with %j', async (terms, expected) => {
  expect(await refusal(root('POST /api-keys', { name: 'new', scopes: ['read'], ...terms }))).toMatch(expected);
});

it('stops working, rather than losing its limit, when its application is removed', async () => {
  await ok(root('PUT /applications/brief', { api: {} }));
  const call = await site.key(['auth', 'read'], { application: 'brief' });
  await ok(root('DELETE /applications/brief'));
  expect(await refusal(call('GET /users'))).toMatch(/^403 .*no longer exists/);
});

it('is named in the audit record, with the person it acts for', async () => {
  const [user, call] = [await site.newUser(), await site.key(['auth', 'helpdesk'])];
  const as = (person) => ({ headers: { 'sallyport-on-behalf-of': Buffer.from(person).toString('latin1') } });
  await ok(call(`POST /users/${user.name}/unlock`, undefined, as('Jürgen')));
  await ok(call('POST /logins', { username: user.name, password: user.password, code: user.next() }));
  expect((await site.records(user)).slice(-2).map(({ actor }) => actor)).toEqual([
    `key:${call.key.name} for "Jürgen"`,
    `key:${call.key.name}`,
  ]);
  expect(await refusal(call('GET /caller', undefined, as('x'.repeat(201))))).toMatch(/^400 Sallyport-On-Behalf-Of/);
});

it('is made by the CLI, as a role is, and both hold at once', async () => {
  const cli = createSite({ data_dir: site.admin.config.data_dir, applications: { shop: { api: {} } } });
  const user = await site.newUser();
  const [made] = await Promise.all([
    cli.json('api-key', 'create', 'script', '--scope', 'auth', '--application', 'shop'),
    cli.must('role', 'set', user.name, 'help-desk', '--limit-to', 'sales'),
  ]);
  expect(await ok(site.bearer(made.secret)('GET /caller'))).toMatchObject({ scopes: ['auth'], application: 'shop' });
  expect(await ok((await site.enter(user))('GET /caller'))).toMatchObject({ role: 'help-desk', groups: ['sales'] });
});

it.each([
  [['authenticator', 'console'], 'is at https://mfa.example.org/console/'],
  [['console'], 'is at /console/ on http://127.0.0.1:8081'],
  [['portal'], 'No listener serves the console'],
])('says where the console is when a role is set, if a listener serves %s', async (serves, said) => {
  const cli = createSite({
    data_dir: site.admin.config.data_dir,
    public_url: 'https://mfa.example.org',
    listen: [
      { url: 'http://127.0.0.1:8080', serves: ['authenticator'] },
      { url: 'http://127.0.0.1:8081', serves },
    ],
    applications: { shop: { api: {} } },
  });
  expect((await cli.cli('role', 'set', (await site.newUser()).name, 'read-only')).stdout).toContain(said);
});

it('cannot reach past its application by naming a group of its own', async () => {
  await ok(root('PUT /applications/narrow', { api: {}, allow_groups: ['staff'] }));
  const order = { scopes: ['read'], application: 'narrow' };
  const make = (name, group) => root('POST /api-keys', { ...order, name, groups: [group] });
  expect(await refusal(make('wider', 'finance'))).toMatch(/^400 groups: "finance" is not among the allow_groups/);
  await ok(make('within', 'Staff'));
});

it('gives a role to nobody who holds an earlier link or bypass code', async () => {
  const user = await site.newUser();
  const { codes } = await ok(root(`POST /users/${user.name}/bypass-codes`));
  await ok(root(`PUT /users/${user.name}/role`, { role: 'owner' }));
  const login = { username: user.name, password: user.password, application: 'shop', code: codes[0] };
  expect((await ok((await site.key(['auth']))('POST /logins', login))).status).toBe('denied');
  expect((await site.lastRecord()).reason).toBe('wrong_code');
});

it('is told of a misspelt reason, and of a keyword that is given as a code', async () => {
  const asker = await site.key(['auth']);
  expect(await refusal(root('GET /log?reason=typo'))).toBe('400 reason: is not a reason code');
  const login = { username: 'nobody', application: 'shop', password: 'x', factor: 'totp', code: 'push' };
  expect((await asker('POST /logins', login)).json).toMatchObject({ status: 400, field: 'code' });
});
