import { kindOf, maskAddress } from '../core/addresses.js';
import { MINUTE } from '../core/clock.js';
import type { Channel } from '../core/factor-names.js';
import type { Credential } from '../factors/factor.js';
import { pickByPin, pinOf } from '../factors/pin.js';
import {
  fallbackAddress,
  lastSentCode,
  PINNED,
  randomDigits,
  type SentCode,
  sentFingerprint,
} from '../factors/sent-code.js';
import type { Case, Ruling } from './case.js';
import { ask, canPrompt, progressOf } from './challenge.js';
import { isLastTry, LAST_TRY } from './lockout.js';
import { deny } from './outcome.js';

type Destination = NonNullable<Credential['sends']>;

/** `phone` is Duo's word for a call. */
const KEYWORDS: Record<string, Channel> = { sms: 'sms', voice: 'voice', phone: 'voice', email: 'email' };
const POSITIONS = 10;

/** Sends a code if the user asked for one, or has nothing else and can be prompted for it. */
export async function requestSentCode(login: Case): Promise<Ruling> {
  const { credentials, attempt, user, now, application, vault } = login;
  const asked = channelAskedFor(login);
  if (!asked && !isImplied(login)) return undefined;
  const credential = credentials.find(({ sends }) => sends && sends.channel === (asked ?? sends.channel));
  if (!credential?.sends) return asked && deny({ denied: 'factor_unavailable', hint: whyNotSent(login, asked) });

  attempt.factor = credential.factor;
  const last = lastSentCode(user);
  const stands =
    last?.channel === credential.sends.channel &&
    last.terms === sentFingerprint(vault, user, application.name) &&
    !last.isSpent &&
    now < Math.min(last.expiresAt, last.sentAt + login.site.config.delivery.resend_after);
  return stands ? awaitCode(login, credential.sends, last) : send(login, credential.sends);
}

export function channelAskedFor({ answer }: Case): Channel | undefined {
  return answer !== undefined && Object.hasOwn(KEYWORDS, answer) ? KEYWORDS[answer] : undefined;
}

function isImplied({ answer, challenge, attempt, application, credentials }: Case): boolean {
  // The portal sends the password again after a slip, which must not replace the code that is being retyped.
  if (answer !== undefined || challenge || !canPrompt(attempt) || application.isOwnPage) return false;
  const channels = new Set(credentials.flatMap(({ sends }) => sends?.channel ?? []));
  // Where no keyword can go with the password, a dead gateway would hide the channels that work.
  const canTypeKeyword = application.mode !== 'challenge' && application.delimiter !== '';
  return (canTypeKeyword || channels.size === 1) && credentials.every((one) => one.sends || !one.isUsable);
}

/** The code is kept only once it has left, so a dead gateway leaves an earlier one working. */
export async function keepSentCode(login: Case): Promise<Ruling> {
  const { stage, user, tables, now } = login;
  if (stage?.at !== 'code_sent') return undefined;
  const kind = kindOf(stage.sent.channel);
  if (!login.credentials.some(({ sends }) => sends?.to === stage.to))
    return deny({ denied: 'challenge_invalid', hint: 'The address was changed while the code was on its way.' });
  const isFallback = fallbackAddress(user, kind, now) !== undefined;
  // A fallback's address is not pinned, and its code ends with it.
  const expiresAt = Math.min(stage.sent.expiresAt, (isFallback && user.fallbackUntil) || Number.POSITIVE_INFINITY);
  const sentCode = JSON.stringify({ ...stage.sent, expiresAt });
  await tables.users.change(user, isFallback ? { sentCode } : { sentCode, [PINNED[kind]]: stage.to });
  return awaitCode(login, { channel: stage.sent.channel, to: stage.to }, stage.sent);
}

/** In the portal a plain code would get round the PIN, since a new one can be chosen there. */
function usesPositions({ application, site }: Case): boolean {
  return (application.isOwnPage ? site.config.applications : [application]).some(({ pin }) => pin === 'positional');
}

function send(login: Case, { channel, to }: Destination): Ruling {
  const { user, vault, application, person, site } = login;
  const { code_length, code_valid } = site.config.delivery;
  const pin = usesPositions(login) ? pinOf(user, vault) : undefined;
  if (application.pin === 'positional' && !pin && !login.pinIsDue) return deny({ denied: 'pin_missing' });
  // A glued field is cut at the application's own length.
  const digits = randomDigits(pin ? POSITIONS : (application.code_length ?? code_length));
  const fingerprint = sentFingerprint(vault, user, application.name, pin ? pickByPin(digits, pin) : digits);
  const terms = sentFingerprint(vault, user, application.name);
  const values = {
    user: user.name,
    application: application.name,
    code: digits,
    minutes: String(Math.ceil(code_valid / MINUTE)),
  };
  const language = user.language ?? person.identity.contact?.language;
  return {
    result: 'challenge',
    reason: 'code_sending',
    hint: `To ${maskAddress(to)}.`,
    async errand({ messenger, clock }) {
      const failure = await messenger.sendCode(user.id, channel, to, {
        name: pin ? 'positions' : 'code',
        values,
        language,
      });
      const sentAt = clock();
      const sent = { fingerprint, terms, channel, sentAt, expiresAt: sentAt + code_valid };
      return failure ?? progressOf(login, { at: 'code_sent', sent, to });
    },
  };
}

async function awaitCode(login: Case, { to, channel }: Destination, { expiresAt }: SentCode): Promise<Ruling> {
  const isPositional = usesPositions(login) && login.user.sealedPin;
  const lead = `${isLastTry(login) ? `${LAST_TRY} ` : ''}${isPositional ? 'Ten digits were' : 'A code was'} sent${channel === 'voice' ? ' in a call' : ''} to ${maskAddress(to)}.`;
  if (!canPrompt(login.attempt)) return { ...deny({ denied: 'code_sent' }), message: `${lead} Log in again with it.` };
  const prompt = `${lead} Enter ${isPositional ? 'those at the positions of your PIN' : 'it'}: `;
  return ask(login, 'code_requested', prompt, undefined, expiresAt);
}

export function whyNotSent({ site: { messenger }, held, person, user, stepsLeft }: Case, channel: Channel): string {
  const kind = kindOf(channel);
  if (!messenger.offers(channel)) return `\`delivery\` has no way to send by ${channel}.`;
  if (!stepsLeft.flat().includes(channel) || held.some(({ sends }) => sends?.channel === channel))
    return `Policy does not count ${channel} for this login; see \`factors\`.`;
  const fix = `Run \`sallyport user set --${kind}\`.`;
  const written = user[PINNED[kind]] ?? person.identity.contact?.[kind];
  if (!written) return `The user has no ${kind}. ${fix}`;
  if (!messenger.reachable(channel, written))
    return `The user's ${kind} is malformed, or outside \`phone_prefixes\`; see \`country_code\` too. ${fix}`;
  return `The directory's ${kind} is not trusted for someone who has another second factor, or a role in the console; see \`trust_addresses\`. ${fix}`;
}
