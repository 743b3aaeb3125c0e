import { beforeAll, describe, expect, it } from 'vitest';
import { vpnSite } from '../support/vpn-site.js';

describe('log', () => {
  let site;

  beforeAll(async () => {
    site = await vpnSite();
    await site.serve();
    for (const user of ['first', 'second', 'third']) await site.login(user, 'password');
  });

  it('prints an array, oldest first, with the documented fields', async () => {
    const common = { application: 'vpn', result: 'denied', reason: 'unknown_user', factor: null, source: '127.0.0.1' };
    const time = expect.stringMatching(/^\d{4}-.*Z$/);
    expect((await site.json('log', '--since', '1h', '--application', 'vpn')).slice(0, 3)).toMatchObject(
      ['first', 'second', 'third'].map((user) => ({ ...common, time, id: expect.any(Number), user })),
    );
  });

  it('prints an empty array if nothing matches', async () => {
    expect(await site.json('log', '--since', '2999-01-01')).toEqual([]);
  });

  it('follows new records, one JSON object a line, until interrupted', async () => {
    const following = site.background('log', '--follow', '--json', '--user', 'SECOND');
    await following.waitFor(() => following.stdout.includes('second'));
    for (const user of ['other', 'Second']) await site.login(user, 'password');
    await following.waitFor(() => following.stdout.includes('Second'));
    const { status, stdout } = await following.stop('SIGINT');
    expect(status).toBe(0);
    expect(
      stdout
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line).user),
    ).toEqual(['second', 'Second']);
  });

  it("keeps a stranger's control characters as text, in both forms", async () => {
    const station = 'a\u001b[2J\u009b2J\u202e\nb';
    await site.login('x\u202e y', 'password', { attributes: [['Calling-Station-Id', station]] });
    const [text, json] = await Promise.all([site.must('log', '-n', 1), site.must('log', '-n', 1, '--json')]);
    expect(text).toMatch(/^[ -~]+ user="x\\u202e y" [ -~]+\n$/);
    expect(json).toMatch(/^[ -~\n]+$/);
    expect(JSON.parse(json)).toMatchObject([{ user: 'x\u202e y' }]);
  });
});
