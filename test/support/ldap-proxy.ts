import { createAuthority } from './certificates.js';
import { connectLdap } from './ldap-client.js';
import { hotp, newSecret } from './otp.js';
import { freePort } from './ports.js';
import { createSite } from './sallyport.js';

/**
 * A running daemon with one listener for each of `applications`, at `urls[name]`. An application may name a
 * `scheme`. Each user in `enrolled` gets an HOTP token, so that a test can log in as often as it likes.
 */
export async function startProxy({ applications = { main: {} }, enrolled = [], prepare, ...settings }) {
  const { certFile, keyFile, caFile } = createAuthority().issue();
  const config = { tls: { cert_file: certFile, key_file: keyFile }, listen: [], applications: {}, ...settings };
  const urls = {};
  for (const [name, { scheme = 'ldap', ...application }] of Object.entries(applications)) {
    const port = await freePort();
    urls[name] = `${scheme}://127.0.0.1:${port}`;
    config.listen.push(urls[name]);
    config.applications[name] = { ...application, ldap: { clients: ['127.0.0.0/8'], port, ...application.ldap } };
  }

  const site = createSite(config);
  await prepare?.(site);
  const tokens = new Map(enrolled.map((name) => [name, { secret: newSecret(), counter: 0 }]));
  if (tokens.size > 0) {
    const rows = [...tokens].map(([name, { secret }]) => `${name},${secret},hotp\n`);
    await site.must('token', 'import', site.write('tokens.csv', `username,secret,type\n${rows.join('')}`));
  }
  const daemon = await site.serve();
  const clients = [];
  let connections = 0;

  function nextCode({ name }) {
    const token = tokens.get(name);
    return hotp(token.secret, token.counter++);
  }

  const proxy = {
    site,
    daemon,
    config,
    urls,
    caFile,
    /** The user's password with their next code. */
    field: (user) => `${user.password},${nextCode(user)}`,
    nextCode,
    /** Each connection has a loopback address of its own, which tells its log lines apart and past the rate limit. */
    async connect(application = 'main', source = `127.4.${++connections >> 7}.${(connections & 127) + 1}`) {
      const client = await connectLdap(urls[application], { source, caFile });
      clients.push(client);
      return client;
    },
    hangUpAll() {
      for (const client of clients.splice(0)) client.hangUp();
    },
    /** A connection bound as a user, or as a service account, which has no `name` among the enrolled. */
    async connectAs(account, ...where) {
      const client = await proxy.connect(...where);
      const { code } = await client.bind(
        account.dn,
        tokens.has(account.name) ? proxy.field(account) : account.password,
      );
      if (code !== 0) throw new Error(`The bind as ${account.dn} failed with ${code}\n${daemon.output()}`);
      return client;
    },
    /** Waits for the log line about `client` that has this reason. */
    logged: ({ source }, reason) => daemon.waitForLog((line) => line.source === source && line.reason === reason),
    /** Runs an outside program that logs in once, and adds the log line to its result as `login`. */
    async watch(logIn) {
      const from = daemon.logs.length;
      const result = await logIn();
      const isLogin = (line) => line.msg === 'login' && line.source === '127.0.0.1';
      return { ...result, login: await daemon.waitForLog(isLogin, { from }) };
    },
    async reload(change) {
      const from = daemon.logs.length;
      change(config);
      site.rewrite(config);
      daemon.signal('SIGHUP');
      await daemon.waitForLog((line) => line.msg === 'reloaded', { from });
    },
  };
  return proxy;
}
