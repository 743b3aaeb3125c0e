import { beforeAll, expect, it } from 'vitest';
import { waitFor } from '../support/process.js';
import { ACCEPTED, rejected, servePush } from '../support/push-site.js';
import { wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { bulkUser } from '../support/slapd-entries.js';
import { aRecord, newPlace, postgres } from '../support/stores.js';
import { describeWith } from '../support/tools.js';

const PASSED = 'second_factor_passed';
const NEWCOMERS = 20;

describeWith(['postgresql', 'slapd'], 'two daemons on one PostgreSQL', () => {
  let a;
  let b;
  let database;
  beforeAll(async () => {
    const [place, slapd] = await Promise.all([newPlace('PostgreSQL'), startSlapd({ bulkUsers: NEWCOMERS })]);
    database = place.database;
    const settings = {
      database,
      key_file: place.key_file,
      directories: { own: { type: 'local' }, corp: slapd.directory({ realm: 'corp' }) },
      applications: { vpn: { directory: 'own' }, corp: { directory: 'corp', policy: { unenrolled: 'allow' } } },
    };
    [a, b] = await Promise.all([servePush(settings), servePush(settings)]);
  });

  /** Sends the fields to the two nodes in turn, all at once, and gives the number of accepts. */
  async function race(name, fields, options) {
    const sent = fields.map((field, n) => {
      const node = n % 2 ? b : a;
      return node.client.send(node.request(name, field, options), { timeout: 15_000 });
    });
    const codes = (await Promise.all(sent)).map((reply) => reply?.code);
    expect(codes).not.toContain(undefined);
    return codes.filter((code) => code === 'Access-Accept').length;
  }
  const tally = async (user, reason) => (await a.reasons(user)).filter((one) => one === reason).length;

  const endLinks = async () =>
    (await postgres()).query(
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'sallyport node'",
    );

  /** A user whose device talks to b. */
  async function pushUser() {
    const user = await a.newUser();
    return { ...user, device: await b.pair(user) };
  }

  it('pass a code that is raced on both once', async () => {
    const user = await a.newUser();
    for (let round = 0; round < 10; round++)
      expect(await race(user.name, Array(6).fill(`${user.password},${user.next()}`))).toBe(1);
    expect([await tally(user, PASSED), await tally(user, 'code_replayed')]).toEqual([10, 50]);
  });

  it('make one record of a first login that is raced on both', async () => {
    const people = Array.from({ length: NEWCOMERS }, (_, index) => bulkUser(index));
    const accepts = people.map(({ name, password }) => race(name, Array(4).fill(password), { application: 'corp' }));
    expect(await Promise.all(accepts)).toEqual(Array(NEWCOMERS).fill(4));
    expect(await a.admin.store.read.users.page('corp', '', 99)).toHaveLength(NEWCOMERS);
  });

  it("finish each other's challenges, once", async () => {
    const user = await a.newUser();
    const { state } = await a.login(user.name, user.password);
    expect(await b.reason(user.name, user.next(), { state })).toBe(PASSED);
    expect(await a.reason(user.name, user.next(), { state })).toBe('challenge_invalid');
  });

  it('give parallel guesses no more tries than one node does', async () => {
    const user = await a.newUser();
    await race(
      user.name,
      Array.from({ length: 40 }, () => `${user.password},${wrongCode()}`),
    );
    expect([await tally(user, 'wrong_code'), await tally(user, 'locked_out')]).toEqual([10, 30]);
    expect(await b.reason(user.name, `${user.password},${user.next()}`)).toBe('locked_out');
  });

  it('share the count of wrong passwords', async () => {
    const user = await a.newUser();
    for (let n = 0; n < 10; n++) expect(await (n % 2 ? b : a).reason(user.name, `guess${n}`)).toBe('wrong_password');
    expect(await a.reason(user.name, 'one more')).toBe('password_throttled');
  });

  it.each([
    ['approve', ACCEPTED],
    ['deny', rejected('push_denied')],
  ])('hear "%s" through the other', async (decision, end) => {
    expect(await a.answered(await pushUser(), decision)).toBe(end);
  });

  it('wake a device that waits at the other', async () => {
    const user = await pushUser();
    const waiting = user.device.inbox((await user.device.inbox()).version, 15);
    const login = await a.begin(user);
    await user.device.answer((await waiting).requests[0], 'approve');
    expect(await login.end()).toBe(ACCEPTED);
  });

  it('hear an approval although their links were ended during the wait', async () => {
    const user = await pushUser();
    const login = await a.begin(user);
    const request = await user.device.next();
    await endLinks();
    await a.waitForLog(({ msg }) => msg.startsWith('lost the link'));
    expect((await user.device.answer(request, 'approve')).status).toBeLessThan(300);
    expect(await login.end()).toBe(ACCEPTED);
    await a.waitForLog(({ msg }) => msg === 'other nodes are heard again');
    expect(await a.answered(user, 'approve')).toBe(ACCEPTED);
  });

  it('look afresh once the link is back, for an approval that they never heard of', async () => {
    const user = await pushUser();
    const login = await a.begin(user);
    const { id } = await user.device.next();
    await b.admin.store.write(({ pushes }) => pushes.answer({ id }, 'approved', user.device.id));
    await endLinks();
    expect(await login.end()).toBe(ACCEPTED);
    await waitFor(async () => (await a.admin.store.database.countNodes()) === 2);
  });

  it('let a retry join at the other, and answer only that', async () => {
    const [user, first] = [await pushUser(), await a.newClient({ from: '127.0.0.1' })];
    await a.begin(user, { via: first });
    const retry = await b.begin(user);
    await waitFor(() => tally(user, 'push_superseded'));
    await user.device.tap();
    expect(await retry.end()).toBe(ACCEPTED);
    expect(await a.reasons(user)).toEqual(['push_sent', 'push_joined', 'push_superseded', PASSED]);
    expect(first.received).toEqual([]);
  });

  it('answer requests whose text holds a NUL, which PostgreSQL cannot store', async () => {
    const user = await pushUser();
    const attributes = [['Calling-Station-Id', 'desk\0']];
    expect(await a.reason(user.name, `${user.password},${user.next()}`, { attributes })).toBe(PASSED);
    expect(await a.answered(user, 'approve', { station: 'de\0sk' })).toBe(ACCEPTED);
    expect((await a.login('no\0body', 'password')).code).toBe('Access-Reject');
  });

  it('both obey a command that is run beside one', async () => {
    const user = await a.newUser();
    const { codes } = await a.site.json('bypass-code', 'create', user.name, '--count', 2);
    expect((await b.login(user.name, `${user.password},${codes[0]}`)).code).toBe('Access-Accept');
    expect(await b.site.json('token', 'list')).toContainEqual(expect.objectContaining({ serial: user.serial }));
    await b.site.must('user', 'set', user.name, '--status', 'disabled');
    expect(await user.tries(codes[1])).toBe('user_disabled');
  });

  it('show in log --follow once each, even a record that commits after a later one', async () => {
    const user = await a.newUser({ token: false });
    const following = a.site.background('log', '--follow', '--json', '--user', user.name);
    const shown = (text) => following.waitFor(() => following.stdout.includes(text));
    await shown('user_added');
    await a.admin.store.write(async ({ audit }) => {
      await audit.add(aRecord({ userName: user.name }));
      await b.login(user.name, user.password);
      await shown('unenrolled');
    });
    await shown('wrong_code');
    const { status, stdout } = await following.stop('SIGINT');
    const reasons = stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line).reason);
    expect([status, reasons]).toEqual([0, ['user_added', 'unenrolled', 'wrong_code']]);
  });
});
