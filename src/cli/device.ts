import { rmSync } from 'node:fs';
import { homedir, hostname } from 'node:os';
import { join } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { parseDuration, SECOND } from '../core/clock.js';
import { type DeviceClient, ServerRefusal } from '../core/device-client.js';
import { type Decision, type Display, OFFLINE_LINK, type OpenRequest, SCAN_LINK } from '../core/device-protocol.js';
import { Refusal } from '../core/errors.js';
import { codeAt, stepAt } from '../factors/otp.js';
import { offlineCode } from '../factors/paired-device.js';
import { clientFor, loadState, pair } from './device/terminal-device.js';
import { print, write } from './output.js';
import { askSecret } from './secrets.js';

const LONGEST_POLL = 25 * SECOND;

const ANSWERS: [name: string, decision: Decision, description: string, done: string][] = [
  ['approve', 'approve', 'approve the open request', 'Approved'],
  ['deny', 'deny', 'deny the open request', 'Denied'],
  ['report', 'fraud', `"this wasn't me": deny it, suspend push and raise an alert`, 'Reported'],
];

export function addDeviceCommands(program: Command): void {
  const group = program.command('device').description('an authenticator in the terminal; it needs no configuration');
  const stateful = (usage: string): Command =>
    group
      .command(usage)
      .option('--state <file>', "the file that holds the device's key", join(homedir(), '.sallyport-device.json'));
  const waiting = (usage: string): Command =>
    stateful(usage).option('--wait <duration>', 'wait this long for a request', duration, 0);

  stateful('pair [url]')
    .description('pair, using an enrolment link; it is asked for if left out')
    .option('--name <name>', 'what the portal calls this device', `Terminal on ${hostname().slice(0, 40)}`)
    .option('--ca-file <file>', 'the certificates to trust for the server')
    .action(async (url: string | undefined, { state, name, caFile }, command: Command) => {
      const { device, user, server } = await pair(url ?? (await askSecret('link')), state, name, caFile);
      await print(command, { device, user, server }, `Paired as ${device} for ${user}. The key is in ${state}.`);
    });

  waiting('pending')
    .description('list the open requests, as a JSON array')
    .action(async ({ state, wait }) => {
      const requests = await openRequests(clientFor(loadState(state)), wait);
      await write(`${JSON.stringify(requests.map(shown), null, 2)}\n`);
    });

  for (const [name, decision, description, done] of ANSWERS) {
    waiting(`${name} [id]`)
      .description(description)
      .option('--number <n>', 'the number that was shown or typed at the login, where the request asks for one', number)
      .action(async (id: string | undefined, options, command: Command) => {
        const client = clientFor(loadState(options.state));
        const notice = id === undefined ? undefined : (await client.inbox()).notices.find((one) => one.id === id);
        const request = notice ?? theOne(await openRequests(client, options.wait), id);
        const view = shown(request);
        if (decision === 'approve' && view.needs_number && options.number === undefined) {
          throw new Refusal('conflict', 'this request needs the number of the login; give it with --number');
        }
        await client.answer(request, decision, options.number);
        await print(
          command,
          { ...view, decision },
          `${done}: ${view.user} at ${view.application}, from ${view.source}.`,
          ...detailLines(view),
        );
      });
  }

  stateful('notices')
    .description('list the logins that needed only the password, as a JSON array; "report" takes their ids')
    .action(async ({ state }) =>
      write(`${JSON.stringify((await clientFor(loadState(state)).inbox()).notices.map(shown), null, 2)}\n`),
    );

  stateful('scan <url>')
    .description("take over the login in a QR code, or make the offline code for a QR code's details")
    .action(async (url: string, { state }, command: Command) => {
      const paired = loadState(state);
      const after = (link: string): string | undefined =>
        url.startsWith(paired.server + link) ? url.slice((paired.server + link).length) : undefined;
      const [login, offline] = [after(SCAN_LINK), after(OFFLINE_LINK)];
      if (login) {
        await clientFor(paired).scan(login);
        return print(command, {}, 'The login is now a request; "device approve" answers it.');
      }
      const display = Buffer.from(offline ?? '', 'base64url').toString();
      const view = displayIn(display);
      if (!view) throw new Refusal('invalid', `that is not the whole text of a QR code from ${paired.server}`);
      const code = offlineCode(Buffer.from(paired.totp_seed, 'base64url'), display);
      await print(command, { ...view, code }, `For ${view.user} at ${view.application}:`, ...detailLines(view), code);
    });

  stateful('code')
    .description('print the current code, which needs no network')
    .action(async ({ state }, command: Command) => {
      const code = codeAt(
        Buffer.from(loadState(state).totp_seed, 'base64url'),
        { algorithm: 'sha1', digits: 6 },
        stepAt(Date.now(), 30),
      );
      await print(command, { code }, code);
    });

  stateful('unpair')
    .description('remove this device from its account, and delete its key')
    .action(async ({ state }, command: Command) => {
      const paired = loadState(state);
      await clientFor(paired)
        .unpair()
        .catch((error) => {
          if (!(error instanceof ServerRefusal && error.code === 'unknown_device')) throw error;
        });
      rmSync(state);
      await print(command, { device: paired.device }, `Unpaired ${paired.device}.`);
    });
}

async function openRequests(client: DeviceClient, wait: number): Promise<OpenRequest[]> {
  const deadline = Date.now() + wait;
  let inbox = await client.inbox();
  while (inbox.requests.length === 0 && Date.now() < deadline) {
    inbox = await client.inbox(inbox.version, Math.max(0, Math.min(LONGEST_POLL, deadline - Date.now())) / SECOND);
  }
  return inbox.requests;
}

function theOne(requests: OpenRequest[], id: string | undefined): OpenRequest {
  const [request, another] = requests.filter((open) => open.id === (id ?? open.id));
  if (!request) throw new Refusal('not_found', id ? `no open request has the id ${id}` : 'no request is open');
  if (another)
    throw new Refusal('conflict', `${requests.length} requests are open; name one by its id from "device pending"`);
  return request;
}

function shown({ id, display }: OpenRequest): Display & { id: string } {
  return { id, ...JSON.parse(display) };
}

function displayIn(text: string): Display | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function detailLines({ details = {} }: Display): string[] {
  return Object.entries(details).map(([name, value]) => `  ${name}: ${value}`);
}

function duration(text: string): number {
  const length = parseDuration(text);
  if (length === undefined) throw new InvalidArgumentError('It must be a duration such as 30s.');
  return length;
}

function number(text: string): number {
  if (!/^\d{1,3}$/.test(text)) throw new InvalidArgumentError('It must be up to three digits.');
  return Number(text);
}
