import { randomUUID } from 'node:crypto';
import type { Admin } from '../../admin/admin.js';
import { asApplicationOf } from '../../admin/applications.js';
import { publicUrlFor } from '../../admin/enrolment.js';
import { issueFor } from '../../admin/tickets.js';
import type { Application } from '../../config/application-schema.js';
import { SCAN_LINK } from '../../core/device-protocol.js';
import { Refusal } from '../../core/errors.js';
import type { Device } from '../../store/devices.js';
import type { Service } from '../service.js';
import { continueLogin, type Opening } from './background-login.js';
import { loadLogin, saveLogin, type Tracked } from './tracked-logins.js';

/** What every step of an application's login is told. `terms` is kept with the login, for the steps that follow. */
export function openingFor(
  admin: Admin,
  served: Application,
  source: string,
  tracked: Pick<Tracked, 'username' | 'station' | 'terms'>,
): Opening {
  const { username, station, terms = {} } = tracked;
  const { known, earlier, remember, details } = terms;
  const own = known ? asApplicationOf(served, known) : served;
  if (!own) throw new Refusal('not_found', "this login is for a realm that the user's account is not in");
  // Someone who is known by a ticket or a device has shown no password here. A positional PIN is part of the second factor.
  const pin = own.pin === 'positional' ? own.pin : undefined;
  const application = known ? { ...own, check_password: false, pin } : own;
  return {
    application,
    username,
    station,
    source,
    actor: admin.actor,
    canPrompt: true,
    canProve: true,
    userId: known?.userId,
    ticketSession: known?.ticketSession,
    needsFactor: known !== undefined,
    details,
    terms,
    issue: (accepted, loginId) =>
      issueFor(admin, application, accepted, {
        loginId,
        address: station,
        remember,
        earlier: known || accepted.reason === 'remembered_browser' ? earlier : undefined,
      }),
  };
}

/** A login with no user yet. Its id stays with the screen that began it; the QR code holds that id only sealed. */
export async function startQrLogin(
  service: Service,
  admin: Admin,
  owner: string,
  application: Application,
  source: string,
  station?: string,
): Promise<Tracked> {
  if (!application.api?.qr_login)
    throw new Refusal('forbidden', `the application "${application.name}" does not have \`api.qr_login: true\``);
  const id = randomUUID();
  const scan = `${publicUrlFor(admin)}${SCAN_LINK}${service.store.vault.seal(Buffer.from(id), 'qr login').toString('base64url')}`;
  const terms = { isByScan: true, actor: admin.actor, source, groups: application.caller_groups, realm: admin.realm };
  const openUntil = service.clock() + application.timeout;
  return (await saveLogin(service, {
    id,
    status: 'pending',
    owner,
    application: application.name,
    username: '',
    station,
    openUntil,
    turn: -1,
    terms,
    scan,
  })) as Tracked;
}

/** The first device to scan it makes it a login of its user, who then approves it like any other push. */
export async function scanQrLogin(service: Service, device: Device, code: string): Promise<void> {
  const { store, config } = service;
  const id = store.vault.unseal(Buffer.from(code, 'base64url'), 'qr login')?.toString();
  const waiting = id === undefined ? undefined : await loadLogin(service, id);
  const user = await store.read.users.byId(device.userId);
  const served = config.applications.find(({ name, api }) => name === waiting?.application && api?.qr_login);
  const gone = new Refusal('not_found', 'This code has been used or has expired. Start the login again.');
  if (waiting?.status !== 'pending' || waiting.terms?.known || !user || !served) throw gone;
  // The phone must show where the login began. Its own address would make a stranger's login look like the user's.
  const { actor = '', source = '', groups, realm = user.realm } = waiting.terms ?? {};
  if (realm !== user.realm || !asApplicationOf(served, user))
    throw new Refusal('forbidden', 'This account cannot log in there.');

  const terms = { ...waiting.terms, known: { userId: user.id, realm: user.realm } };
  const taken = await saveLogin(service, { ...waiting, username: user.name, terms, scan: undefined });
  if (!taken) throw gone;
  const application = { ...served, caller_groups: groups, needsGroups: served.needsGroups || groups !== undefined };
  const opening = openingFor(service.admin(actor), application, source, taken);
  const { status } = await continueLogin(service, taken, opening, {
    field: '',
    typed: { password: '', answer: 'push' },
  });
  if (status !== 'pending')
    throw new Refusal('forbidden', 'This account cannot log in there right now. Your help desk can see why.');
}

/** The result of a login by scan is handed over once. */
export async function collectOnce(service: Service, tracked: Tracked): Promise<Tracked> {
  if (!tracked.terms?.isByScan || tracked.status !== 'accepted') return tracked;
  const { id, owner, application, username, openUntil, turn } = tracked;
  const spent: Tracked = { id, owner, application, username, openUntil, turn, status: 'expired' };
  return (await saveLogin(service, spent)) ? tracked : spent;
}
