import { readdirSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { CSRF_HEADER } from '../../src/core/web-api.js';
import { http } from '../support/http-client.js';
import { totp } from '../support/otp.js';
import { run, scratchFolder, start } from '../support/process.js';
import { BUILT_COMMAND } from '../support/sallyport.js';
import { describeWith } from '../support/tools.js';

async function startDemo(folder = scratchFolder('demo')) {
  const [node, main] = BUILT_COMMAND;
  const child = start(node, [main, 'demo'], { env: { TMPDIR: folder } });
  await child.waitFor(() => child.stdout.includes('Ctrl-C'), { timeout: 25_000 });
  return child;
}

describe('demo', () => {
  let demo;
  const printed = (part) => demo.stdout.split('\n').find((line) => line.includes(part));
  const paste = async (line) => (await run('sh', ['-c', line])).stdout;

  beforeAll(async () => {
    demo = await startDemo();
  });

  it('shows two logins passing and a replay refused', () => {
    expect(demo.stdout).toMatch(
      /RADIUS login.*Access-Accept.*\n.*LDAP bind.*Success.*\n.*Access-Reject +code_replayed/,
    );
    expect(demo.stderr).toBe('');
  });

  it('prints a probe command that works with a code from the shown secret, and shows that login', async () => {
    const code = await totp(/secret ([A-Z2-7]+)/.exec(demo.stdout)[1]);
    expect(await paste(printed('probe radius').replace(/,[\d-]+$/, `,${code}`))).toMatch(/^Access-Accept\n.*OU=staff/);
    await demo.waitFor(() => /Ctrl-C.*accepted .*user=alice .*factor=totp/s.test(demo.stdout));
  });

  it('prints a probe command that works from any folder', async () => {
    expect(await paste(`cd ${scratchFolder()} && ${printed('probe radius')}`)).toMatch(/^Access-Accept/);
  });

  it('prints the way into the console', async () => {
    const [, url, username, password, code] = /console is at (\S+)\n.* is (\w+), .* password (\S+) .*code (\S+)/.exec(
      demo.stdout,
    );
    const headers = { [CSRF_HEADER]: '1' };
    const step = (field, state) => http(`${url}api/login`, { headers, body: { username, field, state } });
    const accepted = await step(code, (await step(password)).json.state);
    const [cookie] = accepted.headers['set-cookie'][0].split(';');
    const caller = await http(`${url}api/caller`, { headers: { ...headers, cookie } });
    expect(caller.json).toMatchObject({ user: 'bob', role: 'administrator' });
    expect((await http(url)).text).toContain('<title>Console');
  });

  describeWith(['radclient', 'ldapwhoami'], "with Debian's clients", () => {
    it('prints commands that work as they stand', async () => {
      expect(await paste(printed('radclient'))).toContain('Received Access-Accept');
      expect(await paste(printed('ldapwhoami'))).toBe('dn:uid=alice,ou=people,dc=example,dc=org\n');
    });
  });

  it('runs beside another, and leaves nothing behind', async () => {
    const folder = scratchFolder('demo');
    const second = await startDemo(folder);
    expect(readdirSync(folder)).toHaveLength(1);
    expect(await second.stop('SIGINT')).toMatchObject({ status: 0, stderr: '' });
    expect(readdirSync(folder)).toEqual([]);
  });
});
