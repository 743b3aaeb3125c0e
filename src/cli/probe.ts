import type { ConnectionOptions } from 'node:tls';
import type { Command } from 'commander';
import { readAudit } from '../admin/audit.js';
import { diagnoseReload } from '../admin/diagnose/machine.js';
import { readStoredInto } from '../admin/settings.js';
import { sendTestMessage } from '../admin/test-message.js';
import { showUser } from '../admin/users.js';
import type { Application } from '../config/application-schema.js';
import { readCertificates } from '../config/certificates.js';
import { parseEndpoint } from '../config/network.js';
import type { Config } from '../config/schema.js';
import type { AuditView } from '../core/admin-views.js';
import { parseDuration, SECOND } from '../core/clock.js';
import { Outage, Refusal } from '../core/errors.js';
import { administer, configFile, configOf, withAdmin } from './context.js';
import { auditLine } from './log.js';
import { Exit, print, warn } from './output.js';
import type { ProbeResult } from './probe/result.js';
import { localTarget } from './probe/target.js';
import { loginNameAt, realmOf, takingRealm } from './realm.js';
import { addSecretOptions, ask, askSecret, secretOption } from './secrets.js';

const DEFAULT_TIMEOUT = 10 * SECOND;

export function addProbeCommands(program: Command): void {
  const group = program.command('probe').description('log in over the wire as a client would, or send a test message');
  const probe = (protocol: string): Command =>
    addSecretOptions(
      takingRealm(group.command(`${protocol} <user>`), "the user's realm, where the application serves several"),
      'password',
      'the password field, with or without a code',
    )
      .option('--application <name>', 'the application, where this machine is a client of several')
      .option('--server <url>', `a server other than the configured one, as ${protocol}://HOST:PORT`)
      .option('--timeout <duration>', 'how long to wait for each reply; by default 10s, and longer for a push');

  addSecretOptions(probe('radius'), 'secret', "the shared secret, in place of the application's")
    .description('send an Access-Request, and answer a challenge')
    .option('--code <code>', 'the answer to a challenge; otherwise it is asked for')
    .action(radius);

  probe('ldap')
    .description('send a bind, with any code typed as part of the password')
    .option('--starttls', 'upgrade an ldap:// connection first')
    .option('--ca-file <file>', 'the certificates to trust for --server')
    .action(ldap);

  group
    .command('message <address>')
    .description('test delivery: send a dummy code to a mail address or a phone number')
    .option('--voice', 'call the number instead of texting it')
    .option('--language <tag>', 'the language of the message')
    .action((address: string, { voice, language }, command: Command) =>
      withAdmin(command, async (admin) => {
        const sent = await sendTestMessage(
          admin,
          address.includes('@') ? 'email' : voice ? 'voice' : 'sms',
          address,
          language,
        );
        await print(command, sent, `Sent ${sent.code} to ${sent.to}.`);
      }),
    );
}

interface Options {
  application?: string;
  server?: string;
  timeout?: string;
  code?: string;
  starttls?: boolean;
  caFile?: string;
}

interface ProbedUser {
  name: string;
  realm?: string;
  /** The name that goes over the wire. */
  typed: string;
}

async function radius(name: string, options: Options, command: Command): Promise<void> {
  const given = await secretOption(command, 'secret');
  const config = options.server && given ? undefined : await servedConfig(command);
  const local = config && localTarget(config, 'radius', options.application);
  const server = options.server ? parseEndpoint(options.server, { radius: 1812 }) : local?.listener;
  const secret = given ?? local?.application.radius.secret?.reveal();
  if (!server || !secret) throw new Refusal('invalid', 'give --server and --secret');

  const user = probedUser(name, realmOf(command), local?.application);
  const password = await passwordOf(command);
  const timeout = timeoutOf(options) ?? (await patienceFor(user, config, local?.application));
  const { probeRadius } = await import('./probe/radius.js');
  await report(command, user, options.server ? undefined : config, () =>
    probeRadius({
      ...server,
      username: user.typed,
      password,
      secret,
      timeout,
      dictionary: config?.dictionary,
      nasIdentifier: local?.application.radius.nas_identifier,
      answer: async (prompt) => options.code ?? ask(prompt),
    }),
  );
}

async function ldap(name: string, options: Options, command: Command): Promise<void> {
  const config = options.server ? undefined : await servedConfig(command);
  const local = config && localTarget(config, 'ldap', options.application);
  const server = local?.listener ?? parseEndpoint(options.server ?? '', { ldap: 389, ldaps: 636 });
  const wantsTls = options.starttls || local?.application.ldap.require_tls;
  const security = server.scheme === 'ldaps' ? 'ldaps' : wantsTls ? 'starttls' : 'none';
  const tls = security === 'none' ? {} : trusted(options.caFile, config);

  const user = probedUser(name, realmOf(command), local?.application);
  const password = await passwordOf(command);
  const timeout = timeoutOf(options) ?? (await patienceFor(user, config, local?.application));
  const { probeLdap } = await import('./probe/ldap.js');
  await report(command, user, config, () =>
    probeLdap({ ...server, security, tls, username: user.typed, password, timeout }),
  );
}

function probedUser(name: string, realm: string | undefined, application: Application | undefined): ProbedUser {
  if (application)
    return { name, realm: realm ?? application.directory.realm, typed: loginNameAt(application, name, realm) };
  if (realm !== undefined)
    throw new Refusal('invalid', '--realm means nothing to --server; give the name as the user would type it');
  return { name, typed: name };
}

/** With the stored applications. Those of the file can be probed even while the store is down. */
async function servedConfig(command: Command): Promise<Config> {
  const config = configOf(command);
  try {
    return (await readStoredInto(config)).config;
  } catch (error) {
    if (!(error instanceof Outage || error instanceof Refusal)) throw error;
    warn(`the stored applications could not be read: ${error.message}`);
    return config;
  }
}

/** The configured listener must show the configured certificate, whose names need not include a loopback address. */
function trusted(caFile: string | undefined, config: Config | undefined): ConnectionOptions {
  if (caFile) return { ca: readCertificates(caFile).map(String) };
  if (!config?.tls) return {};
  const ca = [String(readCertificates(config.tls.cert_file)[0])];
  return { ca, allowPartialTrustChain: true, checkServerIdentity: () => undefined };
}

async function passwordOf(command: Command): Promise<string> {
  return (await secretOption(command, 'password')) ?? askSecret('password');
}

/** Silence is soon a result, unless a push may be waiting for the user. */
async function patienceFor({ name, realm }: ProbedUser, config?: Config, application?: Application): Promise<number> {
  if (!config?.public_url || !application) return DEFAULT_TIMEOUT;
  const user = await administer(config, (admin) => showUser({ ...admin, realm }, name)).catch(() => undefined);
  return DEFAULT_TIMEOUT + (user?.factors.includes('push') ? application.timeout : 0);
}

function timeoutOf({ timeout }: Options): number | undefined {
  if (timeout === undefined) return undefined;
  const length = parseDuration(timeout);
  if (!length) throw new Refusal('invalid', `"${timeout}" is not a duration such as 30s`);
  return length;
}

/** A client is told nothing of why it failed, so the reason is taken from the audit record where that can be read. */
async function report(
  command: Command,
  user: ProbedUser,
  config: Config | undefined,
  probe: () => Promise<ProbeResult>,
): Promise<void> {
  const since = Date.now();
  const outcome = await probe();
  const record = config && (await recordSince(config, user, since));
  const lines = [
    outcome.reply,
    ...(outcome.attributes ?? []).map((line) => `  ${line}`),
    ...(record ? [auditLine(record)] : []),
  ];
  await print(command, { ...outcome, reason: record?.reason ?? null }, ...lines);
  if (outcome.result === 'accepted') return;
  for (const { message } of config ? diagnoseReload(config, configFile(command)) : []) warn(message);
  process.exitCode = Exit.Failed;
}

async function recordSince(config: Config, { name, realm }: ProbedUser, since: number): Promise<AuditView | undefined> {
  try {
    return await administer(
      config,
      async (admin) => (await readAudit({ ...admin, realm }, { userName: name, since, limit: 1 }).next()).value,
    );
  } catch (error) {
    if (error instanceof Outage || error instanceof Refusal) return undefined;
    throw error;
  }
}
