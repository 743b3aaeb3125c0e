import { SECOND } from '../core/clock.js';
import type { Case, Ruling } from './case.js';
import { addressIn } from './places.js';

/** How soon a second identical bind must follow for the log to suggest `repeat_window`. */
const SUSPECT_REPEAT_WITHIN = 10 * SECOND;

const MAC_ADDRESS = /^(?!0+$)[0-9a-f]{12}$/i;

export const REPEAT_ADVICE = 'If this application binds twice for one login, set `repeat_window: 10s`.';

export async function reuseRecentFactor(login: Case): Promise<Ruling> {
  const { attempt, tables, now } = login;
  if (login.needsFactor) return undefined;
  if (attempt.request.repeatWindow && (await tables.marks.has(repeatMark(login), now))) return 'repeat_window';
  if (isRememberedBrowser(login)) return 'remembered_browser';
  const remembered = rememberMark(login);
  return remembered && (await tables.marks.has(remembered, now)) ? 'remembered' : undefined;
}

function isRememberedBrowser({ attempt, application, user, demand, now }: Case): boolean {
  const { remembered } = attempt.request;
  if (remembered?.userId !== user.id || remembered.revokedAt !== user.revokedAt || !application.check_password)
    return false;
  // A rule that has matched wants its factors now.
  return (
    !demand.rule &&
    now < remembered.at + (application.api?.remember_browser ?? 0) &&
    demand.steps.every((step) => step.some((factor) => canBeRemembered(factor) && remembered.factors.includes(factor)))
  );
}

/** A certificate can be revoked by a list, which only a login with it reads. */
function canBeRemembered(factor: string): boolean {
  return factor !== 'certificate';
}

/** Reuse never extends these: only a second factor does. */
export async function notePassedFactor(login: Case, factors: string[]): Promise<void> {
  const { attempt, policy, tables, now } = login;
  const { repeatWindow } = attempt.request;
  if (repeatWindow || (repeatWindow === 0 && login.collected)) {
    await tables.marks.set(repeatMark(login), now + (repeatWindow || SUSPECT_REPEAT_WITHIN));
  }
  const remembered = rememberMark(login);
  if (remembered && factors.every(canBeRemembered)) await tables.marks.set(remembered, now + policy.remember);
}

export async function looksRepeated(login: Case): Promise<boolean> {
  return login.attempt.request.repeatWindow === 0 && login.tables.marks.has(repeatMark(login), login.now);
}

/** Each mark includes its period and `revokedAt`, so that changing either forgets it. */
function repeatMark({ vault, application, user, attempt: { request } }: Case): Buffer {
  const { source, field, repeatWindow = 0 } = request;
  return vault.fingerprint('repeat', application.name, user.id, user.revokedAt ?? 0, repeatWindow, source, field);
}

function rememberMark({ vault, application, policy, demand, user, attempt: { request } }: Case): Buffer | undefined {
  const { remember } = policy;
  // With no password checked, the station alone would be enough to get in.
  const station = remember && application.check_password ? identifying(request.station) : undefined;
  if (!station) return undefined;
  // A login by day does not stand for the second factor that another rule wants by night.
  return vault.fingerprint(
    'remember',
    application.name,
    user.id,
    user.revokedAt ?? 0,
    remember,
    station,
    JSON.stringify([demand.rule?.title, demand.steps]),
  );
}

/** Some clients send a constant such as `0.0.0.0` or `unknown`, which would have a user remembered everywhere. */
function identifying(station = ''): string | undefined {
  const bare = station.replace(/[-:.]/g, '');
  return addressIn(station) ?? (/[-:.a-f]/i.test(station) && MAC_ADDRESS.test(bare) ? bare.toLowerCase() : undefined);
}
