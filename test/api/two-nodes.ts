import { beforeAll, expect, it } from 'vitest';
import { begin, embedApi, ok, poll } from '../support/api-site.js';
import { waitFor } from '../support/process.js';
import { newPlace } from '../support/stores.js';
import { describeWith } from '../support/tools.js';

describeWith(['postgresql'], 'two nodes', () => {
  let a;
  let b;
  let onA;
  let onB;
  beforeAll(async () => {
    const { database, key_file } = await newPlace('PostgreSQL');
    const settings = { database, key_file, applications: { shop: { api: {}, radius: { clients: ['192.0.2.1'] } } } };
    [a, b] = [await embedApi(settings), await embedApi(settings)];
    onA = await a.key(['auth', 'admin']);
    onB = b.bearer(onA.key.secret);
  });

  it("poll, answer and cancel each other's logins", async () => {
    const user = await a.pushUser();
    const approved = poll(onB, await begin(onA, user), 30);
    await user.device.tap();
    expect((await approved).status).toBe('accepted');

    const plain = await a.newUser();
    const { id } = await begin(onA, plain);
    expect((await ok(onB(`POST /logins/${id}`, { code: plain.next() }))).status).toBe('accepted');

    const login = await begin(onA, user);
    const waiting = poll(onA, login, 30);
    await ok(onB(`DELETE /logins/${login.id}`));
    expect((await waiting).status).toBe('denied');
    await waitFor(async () => (await a.reasons(user)).at(-1) === 'push_abandoned');
    expect(await user.device.requests()).toEqual([]);
  });

  it('both serve an application that one has stored, and both drop it', async () => {
    const served = () => b.daemon.runtime.config.applications.length;
    await ok(onA('PUT /applications/branch', { radius: { clients: ['127.0.0.0/8'], secret: a.target.secret } }));
    await waitFor(() => served() === 2);
    const user = await a.newUser();
    expect((await b.login(user.name, `${user.password},${user.next()}`)).record).toMatchObject({
      result: 'accepted',
      application: 'branch',
    });
    await ok(onA('DELETE /applications/branch'));
    await waitFor(() => served() === 1);
  });

  it('store only one of two applications that clash', async () => {
    const settings = { radius: { clients: ['198.51.100.1'], secret: a.target.secret } };
    const answers = await Promise.all([onA('PUT /applications/one', settings), onB('PUT /applications/two', settings)]);
    expect(answers.filter(({ status }) => status === 200)).toHaveLength(1);
  });
});
