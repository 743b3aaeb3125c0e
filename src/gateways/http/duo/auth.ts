import { applicationFor, inviteUnenrolled } from '../../../admin/application-logins.js';
import { type Explanation, previewLogin } from '../../../admin/explain.js';
import { userNumbered } from '../../../admin/numbered.js';
import type { Application } from '../../../config/application-schema.js';
import { SECOND, seconds } from '../../../core/clock.js';
import type { Details } from '../../../core/device-protocol.js';
import { Refusal } from '../../../core/errors.js';
import { nameFault } from '../../../core/names.js';
import { addressIn } from '../../../login/places.js';
import { routeToRealm } from '../../../login/realm.js';
import { details as detailsSchema } from '../api/details.js';
import { startLogin } from '../background-login.js';
import { cancelLogin, findLogin, type Tracked } from '../tracked-logins.js';
import { named } from './envelope.js';
import { valuesInText } from './form.js';
import { numberIn } from './ids.js';
import { devicesOf, promptFor } from './offers.js';
import { AUTH, type Call, isStopped, route } from './route.js';
import { verdictOf } from './verdict.js';

/** duo_unix polls twenty times, and a push can wait ten minutes. */
const LONG_POLL = 35 * SECOND;
const LOGIN = { ...AUTH, decidesLogin: true };
/** Duo's factors, as our keywords. A call reads out a code. */
const KEYWORDS = { auto: 'push', push: 'push', sms: 'sms', phone: 'voice' };

interface Who {
  application: Application;
  username: string;
  station?: string;
}

interface Asked {
  answer?: string;
  details?: Details;
  canPrompt?: boolean;
}

async function whoIn({ admin, params }: Call): Promise<Who> {
  const application = { ...applicationFor(admin), check_password: false };
  const [username, id, station] = [
    params.typed('username'),
    params.text('user_id'),
    params.text('ipaddr') || undefined,
  ];
  if (station && !addressIn(station)) throw params.refusal('ipaddr', 'must be an IP address');
  if (username && id) throw params.refusal('user_id', 'cannot go with username');
  if (!id) return { application, username: username || params.missing('username'), station };
  const user = await userNumbered(admin, numberIn('DU', id));
  const { name } = named(user?.realm === application.directory.realm ? user : undefined, 'user_id');
  return { application: { ...application, realms: undefined }, username: name, station };
}

/** With the realm that the name chooses, if it chooses one. */
const routed = (who: Who): Who => routeToRealm({ ...who, field: '', source: '', canPrompt: false });
const realmOf = (who: Who): string => routed(who).application.directory.realm;
const ownerOf = ({ principal }: Call): string => `duo ${principal.keyId}`;

/** In the mode `append`, no answer means no push. Only a client that polls can show a push's number. */
function logIn(
  call: Call,
  { application, ...who }: Who,
  { answer, details, canPrompt = false }: Asked = {},
): Promise<Tracked> {
  const mode = canPrompt ? 'auto' : 'append';
  const opening = {
    ...who,
    application: { ...application, mode } as const,
    source: call.source,
    actor: call.admin.actor,
    canPrompt,
    details,
  };
  return startLogin(call.service, ownerOf(call), opening, { password: '', answer });
}

async function previewOf({ admin }: Call, { application, username, station }: Who): Promise<Explanation | undefined> {
  return nameFault(username) ? undefined : previewLogin(admin, application, username, { from: station });
}

/** A login that checks no password hands out no link, but here the application vouches for the password. */
async function enrolmentLink(call: Call, who: Who): Promise<string | undefined> {
  const { application, username } = routed(who);
  const vouchedFor = {
    ...application,
    realms: undefined,
    check_password: true,
    policy: { ...application.policy, enrollment_grace: 0 },
  };
  if ((await previewOf(call, { ...who, application: vouchedFor, username }))?.decision !== 'enroll') return undefined;
  try {
    return (await inviteUnenrolled(call.admin, application, username)).url;
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

function answerIn({ params }: Call): string {
  const factor =
    params.choice('factor', ['auto', 'push', 'passcode', 'sms', 'phone', 'prompt']) ?? params.missing('factor');
  if (factor !== 'passcode' && factor !== 'prompt') return KEYWORDS[factor];
  const typed = params.typed(factor)?.trim() || params.missing(factor);
  if (typed.length > 256) throw params.refusal(factor, 'is longer than 256 characters');
  const chosen = factor === 'prompt' && /^(push|sms|phone)\d?$/.exec(typed)?.[1];
  return chosen ? KEYWORDS[chosen as keyof typeof KEYWORDS] : typed;
}

/** At Duo it is only shown, so what could not be shown exactly is left out, and stops no login. */
function pushInfoIn({ params }: Call): Details | undefined {
  const { pushinfo } = params.values;
  return typeof pushinfo === 'string' ? detailsSchema.safeParse(valuesInText(pushinfo)).data : undefined;
}

export const authRoutes = [
  route('GET', '/auth/v2/check', AUTH, async ({ admin }) => {
    applicationFor(admin);
    return { time: seconds(admin.clock()) };
  }),

  route('POST', '/auth/v2/preauth', LOGIN, async (call) => {
    const who = await whoIn(call);
    const preview = await previewOf(call, who);
    if (preview?.decision === 'second_factor')
      return {
        result: 'auth',
        status_msg: 'Account is active',
        devices: await devicesOf(call.admin, realmOf(who), preview),
        prompt: promptFor(preview),
      };
    // The client acts on any other answer without a further call, so it must be that of a real, recorded login.
    const tracked = await logIn(call, who);
    const url = tracked.cause === 'unenrolled' && (await enrolmentLink(call, who));
    if (url) return { result: 'enroll', status_msg: `Set up your second factor at ${url}`, enroll_portal_url: url };
    const { result, status_msg } = verdictOf(tracked);
    return { result, status_msg };
  }),

  route('POST', '/auth/v2/auth', LOGIN, async (call) => {
    const { params, service, stop } = call;
    const who = await whoIn(call);
    const [answer, isAsync = false, device] = [answerIn(call), params.flag('async'), params.text('device') || 'auto'];
    const pushInfo = answer === 'push' ? pushInfoIn(call) : undefined;
    const preview = device !== 'auto' || pushInfo ? await previewOf(call, who) : undefined;
    const needsFactor = preview?.decision === 'second_factor';
    if (needsFactor && device !== 'auto')
      named(
        (await devicesOf(call.admin, realmOf(who), preview)).find((one) => one.device === device),
        'device',
      );

    // Details demand a push, so they go only with a login that needs one anyway.
    const details = needsFactor ? pushInfo : undefined;
    let tracked = await logIn(call, who, { answer, details, canPrompt: isAsync && answer === 'push' });
    if (isAsync) return { txid: tracked.id };
    while (tracked.status === 'pending')
      tracked = await (isStopped(call)
        ? cancelLogin(service, tracked)
        : findLogin(service, tracked.owner, tracked.id, LONG_POLL, stop));
    return verdictOf(tracked);
  }),

  route('GET', '/auth/v2/auth_status', LOGIN, async (call) => {
    const { service, params, stop } = call;
    const { store, clock } = service;
    const tracked = await findLogin(service, ownerOf(call), params.required('txid')).catch((error) => {
      throw error instanceof Refusal ? params.refusal('txid', error.message) : error;
    });
    if (tracked.status !== 'pending') return verdictOf(tracked);
    // The first poll says at once that the push is out, with its number. Later ones wait for news.
    const told = store.vault.fingerprint('polled', tracked.id);
    if (await store.read.marks.has(told, clock()))
      return verdictOf(await findLogin(service, tracked.owner, tracked.id, LONG_POLL, stop));
    await store.write(({ marks }) => marks.set(told, tracked.openUntil));
    return verdictOf(tracked);
  }),
];
