import { randomBytes, randomInt } from 'node:crypto';
import type { Display } from '../core/device-protocol.js';
import { type Denial, isDenial } from '../core/reasons.js';
import type { Push } from '../store/pushes.js';
import type { Case, Ruling } from './case.js';
import { allowRetry, canPrompt, issueChallenge } from './challenge.js';
import { deny } from './outcome.js';
import { STEPS_ADVICE } from './policy.js';
import { addPush, displayOf, hasDevice, pushIn, randomId } from './push.js';
import { barredFromPush, pauseAfter } from './push-backoff.js';
import { looksRepeated, REPEAT_ADVICE } from './recent-factor.js';

const PUSH_KEYWORD = /^push(?::(\d{1,3}))?$/;
/** A push ends this long before `timeout`, so that the reject arrives within it. */
const REPLY_MARGIN = 400;

interface Matching {
  number: number | null;
  isShown: boolean;
}

/** Sends a push or joins the open one, if the user asked for that or `auto` mode implies it. */
export async function requestPush(login: Case): Promise<Ruling> {
  const { answer, application, challenge } = login;
  const isAsked = PUSH_KEYWORD.test(answer ?? '');
  const isImplied =
    answer === undefined &&
    (application.mode === 'auto' || challenge !== undefined || login.person.passed !== undefined);
  if (isAsked && !hasDevice(login) && hasDevice({ credentials: login.held }))
    return deny({ denied: 'factor_not_allowed' });
  if (!hasDevice(login) || !(isAsked || isImplied)) return undefined;
  // The other steps could not be asked for, so an approval would lead nowhere.
  if (login.stepsLeft.length > 1 && !canPrompt(login.attempt))
    return deny({ denied: 'factor_required', hint: STEPS_ADVICE });

  const ruling = await sendOrJoin(login);
  if (!isDenial(ruling)) return ruling;
  // Where push cannot be had for a while, someone who did not ask for it is better served by a prompt for a code.
  if (!isAsked && !challenge && canPrompt(login.attempt) && ruling.denied !== 'push_in_progress') return undefined;
  login.attempt.factor = 'push';
  return deny(ruling);
}

/** Any text answers the prompt that went with a push. The push is what can be used only once. */
export async function resumePush(login: Case): Promise<Ruling> {
  const { challenge, tables, attempt } = login;
  if (!challenge?.pushId) return undefined;
  const push = await tables.pushes.byId(challenge.pushId);
  if (!push) return deny({ denied: 'challenge_invalid' });
  attempt.factor = 'push';
  return {
    result: 'challenge',
    reason: 'push_joined',
    push: await tables.pushes.handOver(push, randomId()),
    person: login.person,
  };
}

async function sendOrJoin(login: Case): Promise<Exclude<Ruling, string | undefined> | Denial> {
  const { application, tables, user, now, attempt } = login;
  if (login.policy.user_verification && !login.held.some(({ key }) => key?.type === 'passkey'))
    return { denied: 'passkey_required' };
  const matching = matchingFor(login);
  if (isDenial(matching)) return matching;

  const joinKey = joinKeyOf(login);
  const earlier = await pushIn(login, application.name);
  const isOpen = earlier && earlier.expiresAt > now && (earlier.status === 'pending' || earlier.status === 'approved');
  if (isOpen && !(joinKey && earlier.joinKey?.equals(joinKey)))
    return { denied: 'push_in_progress', hint: joinAdvice(login) };
  const bar = isOpen ? undefined : barredFromPush(user, now);
  if (bar) return bar;
  if (earlier && !isOpen) await tables.pushes.take(earlier);

  attempt.factor = 'push';
  const push = isOpen ? await tables.pushes.handOver(earlier, randomId()) : await send(login, matching, joinKey);
  const hint = (await looksRepeated(login)) ? REPEAT_ADVICE : undefined;
  const waiting = { result: 'challenge', reason: isOpen ? 'push_joined' : 'push_sent', push, hint } as const;
  if (!matching.isShown && !(application.push_wait === 'challenge' && canPrompt(login.attempt))) {
    await allowRetry(login, push);
    return { ...waiting, person: login.person };
  }

  const number = matching.isShown ? (push.number ?? undefined) : undefined;
  const prompt = `${number ? `Type ${number} in your authenticator and approve` : 'Approve the login in your authenticator'}. Then send any text here: `;
  return { ...waiting, state: await issueChallenge(login, push), prompt, number };
}

async function send(login: Case, { number }: Matching, joinKey: Buffer | null): Promise<Push> {
  const { application, attempt, user, tables } = login;
  const expiresAt = attempt.startedAt + application.timeout - REPLY_MARGIN;
  const display: Display = {
    ...displayOf(login, expiresAt),
    needs_number: number !== null,
    needs_passkey: login.policy.user_verification || undefined,
  };
  const push = await addPush(login, application.name, display, { number, joinKey });
  const pushStrikes = user.pushStrikes + 1;
  await tables.users.change(user, { pushStrikes, pushBlockedUntil: pauseAfter(pushStrikes, expiresAt) });
  return push;
}

/** A number is either typed with the password, or made here and shown at a prompt. */
function matchingFor(login: Case): Matching | Denial {
  const wanted = login.policy.number_matching;
  const typed = PUSH_KEYWORD.exec(login.answer ?? '')?.[1];
  if (typed !== undefined && wanted !== 'prompt') return { number: Number(typed), isShown: false };
  if (wanted === 'off') return { number: null, isShown: false };
  if (wanted !== 'typed' && canPrompt(login.attempt)) return { number: randomInt(10, 100), isShown: true };
  const hint = wanted === 'prompt' ? 'Policy wants the number shown at a prompt, and this client has none.' : undefined;
  return { denied: 'number_required', hint };
}

function joinKeyOf({ vault, application, attempt: { request } }: Case): Buffer | null {
  if (request.isUnjoinable) return null;
  // The portal's station is only an address, which a whole office may share. No new login matches this key, and yet
  // the push outlives a dropped connection, for the holder of its State.
  if (request.needsFactor) return randomBytes(32);
  if (request.station) return vault.fingerprint('join', request.field, 'station', request.station);
  return application.join_without_station ? vault.fingerprint('join', request.field, 'source', request.source) : null;
}

function joinAdvice({ application, attempt }: Case): string | undefined {
  if (attempt.request.isUnjoinable || attempt.request.station || application.join_without_station) return undefined;
  return "If this was the client's own retry, lengthen its timeout, or set `join_without_station: true`.";
}
