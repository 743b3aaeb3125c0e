import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { freePort, scratchFolder, start, waitFor } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { SECRET, wrongCode } from '../support/radius-site.js';
import { describeWith } from '../support/tools.js';

const PLUGIN = '/usr/lib/openvpn/openvpn-plugin-auth-pam.so';
const CONNECTED = 'Initialization Sequence Completed';
const REFUSED = 'auth-control-exit';

describeWith(['openvpn', 'pamtester'], 'OpenVPN, through its PAM plugin and pam_radius', () => {
  let site;
  let certificate;
  beforeAll(async () => {
    const radius = { require_message_authenticator: false };
    // pam_radius sends the name of the PAM service as NAS-Identifier.
    site = await embedPush({ applications: { asking: { mode: 'challenge', radius }, plain: { radius } } });
    certificate = createAuthority().issue();
  });

  /** With no tunnel device a server takes one client, so each login has its own. */
  async function connect(service, { name, password }, response) {
    const folder = scratchFolder('openvpn');
    const write = (file, ...lines) => {
      writeFileSync(join(folder, file), `${lines.join('\n')}\n`, { mode: 0o600 });
      return join(folder, file);
    };
    const port = await freePort();
    const common = ['dev null', 'verb 3', `ca ${certificate.caFile}`];

    mkdirSync(join(folder, 'pam.d'));
    const servers = write('servers', `127.0.0.1:${site.port} ${SECRET} 20`);
    write(`pam.d/${service}`, `auth required pam_radius_auth.so conf=${servers}`, 'account required pam_permit.so');
    const serverFile = write(
      'server.conf',
      ...[...common, 'tls-server', 'local 127.0.0.1', `lport ${port}`, 'dh none'],
      ...[`cert ${certificate.certFile}`, `key ${certificate.keyFile}`],
      `plugin ${PLUGIN} "${service} login USERNAME password PASSWORD enter OTP"`,
      'setenv deferred_auth_pam 1',
    );
    // Private namespaces keep the machine's own /etc/pam.d out of it, and its host name, which pam_radius looks up.
    const script = 'hostname localhost && mount --bind "$1" /etc/pam.d && exec openvpn --config "$2"';
    const server = start('unshare', ['--mount', '--uts', 'sh', '-c', script, 'sh', join(folder, 'pam.d'), serverFile]);
    await server.waitFor(() => server.stdout.includes('link local'));

    const clientFile = write(
      'client.conf',
      ...[...common, 'client', 'nobind', `remote 127.0.0.1 ${port}`],
      ...[`cert ${certificate.certFile}`, `key ${certificate.keyFile}`],
      `auth-user-pass ${write('credentials', name, password)}`,
      response === undefined ? '' : 'static-challenge "Code, or push" 1',
    );
    // The client asks for the response only on a terminal, which `script` gives it.
    const client = start('script', ['-qec', `exec openvpn --config '${clientFile}'`, '/dev/null'], {
      stdin: `${response ?? ''}\n`,
    });
    return async () => {
      // A server for one client ends when it refuses that client.
      const isConnected = () => client.stdout.includes(CONNECTED);
      await client.waitFor(() => isConnected() || !server.running, { timeout: 20_000 });
      await Promise.all([client.stop(), server.stop()]);
      return isConnected() ? CONNECTED : server.stdout.includes(REFUSED) ? REFUSED : server.output();
    };
  }

  const pushed = (user) => waitFor(async () => (await site.reasons(user)).includes('push_sent'));

  it.concurrent('connects with a code at the static challenge', async () => {
    const user = await site.pushUser();
    const ending = await connect('asking', user, user.next());
    expect(await ending()).toBe(CONNECTED);
    expect(await site.reasons(user)).toEqual(['code_requested', 'second_factor_passed']);
    expect((await site.records(user)).at(-1)).toMatchObject({ application: 'asking', station: '127.0.0.1' });
  });

  it.concurrent('is refused with a wrong code', async () => {
    const user = await site.newUser();
    const ending = await connect('asking', user, wrongCode());
    expect(await ending()).toBe(REFUSED);
    expect(await site.reasons(user)).toEqual(['code_requested', 'wrong_code']);
  });

  it.concurrent.each([
    ['asking', 'push', 'approve', CONNECTED, 'second_factor_passed'],
    ['plain', undefined, 'approve', CONNECTED, 'second_factor_passed'],
    ['plain', undefined, 'deny', REFUSED, 'push_denied'],
  ])('waits for a push (%s, response %s, %s)', async (service, response, decision, expected, reason) => {
    const user = await site.pushUser();
    const ending = await connect(service, user, response);
    await pushed(user);
    await user.device.tap(decision);
    expect(await ending()).toBe(expected);
    expect((await site.reasons(user)).at(-1)).toBe(reason);
  });
});
