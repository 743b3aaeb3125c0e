import fc from 'fast-check';
import { beforeAll, expect, it } from 'vitest';
import { embedApi, ok, refusal } from '../support/api-site.js';
import { freePort } from '../support/process.js';
import { describeStores, newPlace } from '../support/stores.js';
import { samples, smsAt } from './samples.js';

const HUGE = 'x'.repeat(9000);
const ODD = [
  '',
  ' ',
  '\ud800',
  '%',
  "'",
  '__proto__',
  'constructor',
  '99999d',
  '9999-12-30',
  '0000-01-01',
  -1,
  2 ** 53 - 1,
  1e300,
  true,
];
const cursorOf = (place) => Buffer.from(JSON.stringify(place)).toString('base64url');

describeStores('invalid input', (kind) => {
  let site;
  let root;
  let all;
  let document;
  beforeAll(async () => {
    site = await embedApi({
      ...(await newPlace(kind)),
      directories: { own: { type: 'local' } },
      delivery: smsAt(await freePort()),
    });
    root = await site.key(['admin', 'auth']);
    const { name: user, serial } = await site.newUser({ groups: ['sales'] });
    all = samples({ user, serial });
    document = await ok(root('GET /openapi.json'));
  });

  const fieldsOf = ({ operation, method }) => {
    const { parameters, requestBody } = document.paths[`/api/v1${operation.path}`][method.toLowerCase()];
    return {
      query: parameters.filter((one) => one.in === 'query').map(({ name }) => name),
      body: Object.keys(requestBody?.content['application/json'].schema.properties ?? {}),
    };
  };
  const inBody = (one, field, value) => ({ ...one, field, value, body: { ...one.body, [field]: value } });
  const inQuery = (one, field, value) => ({
    ...{ ...one, field, value },
    path: `${one.path}?${new URLSearchParams([value].flat().map((each) => [field, each]))}`,
  });

  /** Gives the cases whose answers are not `isRight`. Those that fit go in bulk, which is several times quicker. */
  async function failing(cases, isRight, inBulk = true) {
    const answered = [];
    const fitting = cases.filter(({ fitsBulk }) => inBulk && fitsBulk);
    for (const one of cases.filter((each) => !fitting.includes(each))) {
      const { status, json } = await root(`${one.method} ${one.path}`, one.body);
      answered.push({ ...one, status, detail: json?.detail });
    }
    for (let at = 0; at < fitting.length; at += 80) {
      const some = fitting.slice(at, at + 80);
      const operations = some.map(({ method, path, body }) => ({ method, path, body }));
      const { results } = await ok(root('POST /bulk', { operations }));
      answered.push(...some.map((one, n) => ({ ...one, status: results[n].status, detail: results[n].body.detail })));
    }
    expect(answered.length).toBeGreaterThan(10);
    return answered
      .filter((one) => !isRight(one))
      .map(
        ({ title, field, value, status, detail }) =>
          `${title} ${field}=${JSON.stringify(value)?.slice(0, 40)}: ${status} ${detail?.slice(0, 120)}`,
      );
  }
  const namesField = ({ status, detail, field }) => status === 400 && detail.includes(field);
  const isNoFailure = ({ status }) => status < 500;

  it('names an unknown key, by itself and in bulk', async () => {
    const cases = all.flatMap((one) => [
      inQuery(one, 'colour', 'red'),
      ...(one.method === 'GET' ? [] : [inBody(one, 'colour', 'red')]),
    ]);
    expect([...(await failing(cases, namesField)), ...(await failing(cases, namesField, false))]).toEqual([]);
  });

  it('names a field of the wrong type', async () => {
    const cases = all.flatMap((one) => [
      ...fieldsOf(one).body.flatMap((field) => [null, [[]]].map((value) => inBody(one, field, value))),
      ...fieldsOf(one).query.map((field) => inQuery(one, field, ['1', '2'])),
    ]);
    expect(await failing(cases, namesField)).toEqual([]);
  });

  it('names a field with a NUL or a huge value', async () => {
    // A file has its own checks, a typed secret is simply wrong, and stored settings take long text.
    const isFree = (one, field, value) =>
      (one.operation.bodyIs && value === HUGE) ||
      [
        'text',
        'base64',
        'password',
        'password_hash',
        'code',
        'secret',
        'key',
        'passphrase',
        'pin',
        'private_id',
        'ticket',
        'remember_ticket',
        'proof',
        'signature',
      ].includes(field);
    const cases = all.flatMap((one) => [
      ...fieldsOf(one).body.flatMap((field) =>
        ['a\0b', HUGE].map((value) => ({ ...inBody(one, field, value), isFree: isFree(one, field, value) })),
      ),
      ...fieldsOf(one).query.flatMap((field) =>
        ['a\0b', HUGE.slice(0, 2000)].map((value) => inQuery(one, field, value)),
      ),
    ]);
    expect(await failing(cases, (one) => (one.isFree ? isNoFailure(one) : namesField(one)))).toEqual([]);
  });

  it('names a bad part of the path', async () => {
    const cases = ['a\0b', HUGE.slice(0, 2000)].flatMap((value) =>
      ['user', 'serial', 'id', 'name', 'key'].flatMap((field) =>
        samples({ [field]: value })
          .filter(({ title }) => title.includes(`{${field}}`))
          .map((one) => ({ ...one, field, value })),
      ),
    );
    expect(await failing(cases, namesField, false)).toEqual([]);
  });

  it('refuses a cursor that it did not give, and ends at one that is far out', async () => {
    for (const list of ['/users', '/tokens', '/log'])
      for (const cursor of ['', '!', ...[null, {}, 1.5, 1e300, 'a\0'].map(cursorOf)])
        expect(await refusal(root(`GET ${list}?cursor=${cursor}`))).toMatch(/^400 cursor:/);
    for (const query of [`cursor=${cursorOf(2 ** 52)}`, `order=oldest&cursor=${cursorOf(-(2 ** 52))}`])
      expect(await ok(root(`GET /log?limit=1000&${query}`))).toMatchObject({ next_cursor: null });
  });

  it('refuses a body that is no object, too large or too deep', async () => {
    const deep = `{"policy":${'['.repeat(20_000)}${']'.repeat(20_000)}}`;
    const cases = all
      .filter(({ body }) => body)
      .flatMap((one) =>
        ['{', '[]', ...(one.operation.bodyIs ? [deep] : [])].map((body) => ({ ...one, body, value: body })),
      );
    expect(await failing(cases, ({ status }) => status === 400, false)).toEqual([]);
    const long = { allow_groups: Array(10).fill(HUGE) };
    expect(await refusal(root('PUT /applications/long', long))).toMatch(/^400 body: is longer/);
  });

  it('never fails on odd values', async () => {
    const slots = all.flatMap((one) => [
      ...fieldsOf(one)
        .body.filter((field) => field !== 'password')
        .map((field) => (value) => inBody(one, field, value)),
      ...fieldsOf(one)
        .query.filter((field) => !['wait', 'realm'].includes(field))
        .map((field) => (value) => inQuery(one, field, String(value))),
    ]);
    const value = fc.oneof(
      { weight: 3, arbitrary: fc.constantFrom(...ODD) },
      fc.string({ unit: 'binary' }),
      fc.jsonValue({ maxDepth: 2 }).map((json) => [JSON.stringify(json)]),
    );
    const numRuns = Number(process.env.FUZZ_RUNS ?? 250);
    const cases = fc.sample(fc.tuple(fc.noBias(fc.nat(slots.length - 1)), value), {
      seed: Number(process.env.FUZZ_SEED ?? 7),
      numRuns,
    });
    expect(
      await failing(
        cases.map(([slot, one]) => slots[slot](one)),
        isNoFailure,
      ),
    ).toEqual([]);
    expect(site.logs().filter(({ msg }) => msg === 'an HTTP request failed')).toEqual([]);
  });
});
