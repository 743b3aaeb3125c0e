import { randomBytes } from 'node:crypto';
import qrcode from 'qrcode';
import { actingAs } from '../../../admin/access.js';
import { activationStatus, beginActivation } from '../../../admin/activation.js';
import { applicationFor, inviteUnenrolled } from '../../../admin/application-logins.js';
import { type Explanation, previewLogin } from '../../../admin/explain.js';
import { userNamed, userNumbered } from '../../../admin/numbered.js';
import { phonesOf } from '../../../admin/phones.js';
import { addUser } from '../../../admin/users.js';
import type { Application } from '../../../config/application-schema.js';
import { DAY, SECOND } from '../../../core/clock.js';
import { Refusal } from '../../../core/errors.js';
import { nameFault } from '../../../core/names.js';
import { addressIn } from '../../../login/places.js';
import { routeToRealm } from '../../../login/realm.js';
import { isUsableToken } from '../../../store/tokens.js';
import { cancelLogin, findLogin, startLogin, type Tracked } from '../tracked-logins.js';
import { named } from './envelope.js';
import { idOf, numberIn, seconds } from './ids.js';
import { type Call, isStopped, route } from './route.js';
import { verdictOf } from './verdict.js';
import { isDuoToken } from './views.js';

/** duo_unix polls twenty times, and a push can wait ten minutes. */
const LONG_POLL = 35 * SECOND;
const AUTH = { scope: 'auth' } as const;
const LOGIN = { ...AUTH, decidesLogin: true };
/** Duo's factors, as our keywords. A call reads out a code. */
const KEYWORDS = { auto: 'push', push: 'push', sms: 'sms', phone: 'voice' };

interface Who {
  application: Application;
  username: string;
  station?: string;
}

interface Device {
  device: string;
  type: 'phone' | 'token';
  name: string;
  capabilities?: string[];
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

const ownerOf = ({ principal }: Call): string => `duo ${principal.keyId}`;

/** In the mode `append`, no answer means no push. Only a client that polls can show a push's number. */
function logIn(call: Call, { application, ...who }: Who, answer?: string, canPrompt = false): Promise<Tracked> {
  const mode = canPrompt ? 'auto' : 'append';
  const opening = {
    ...who,
    application: { ...application, mode } as const,
    source: call.source,
    actor: call.admin.actor,
    canPrompt,
  };
  return startLogin(call.service, ownerOf(call), opening, { password: '', answer });
}

async function previewOf({ admin }: Call, { application, username, station }: Who): Promise<Explanation | undefined> {
  return nameFault(username) ? undefined : previewLogin(admin, application, username, { from: station });
}

async function devicesOf({ admin }: Call, who: Who, { user: name, factors }: Explanation): Promise<Device[]> {
  const { realm } = routeToRealm({ ...who, field: '', source: '', canPrompt: false }).application.directory;
  const user = await admin.store.read.users.byName(realm, name);
  if (!user) return [];
  const tokens = (await admin.store.read.tokens.of(user.id)).filter((token) => isUsableToken(token, admin.clock()));
  const offered = (factor: string, ...capabilities: string[]): string[] =>
    factors.includes(factor) ? capabilities : [];
  const phone = (device: string, label: string, capabilities: string[]) =>
    ({ device, type: 'phone', name: label, display_name: label || 'Phone', number: '', capabilities }) as const;
  const paired = (await phonesOf(admin, user, tokens)).filter(({ device }) => device);
  const sent = [...offered('sms', 'sms'), ...offered('voice', 'phone')];
  return [
    ...paired.map(({ entry }) =>
      phone(idOf('DP', entry.id), entry.name, [...offered('push', 'auto', 'push'), ...offered('totp', 'mobile_otp')]),
    ),
    ...(sent.length > 0 ? [phone(idOf('DP', `S${user.id}`), '', sent)] : []),
    ...tokens
      .filter((token) => isDuoToken(token) && factors.includes(token.type))
      .map(({ id, serial }) => ({ device: idOf('DH', id), type: 'token', name: serial }) as const),
  ];
}

/** duo_unix shows the text, and sends back what the user's choice maps to, or else what they typed. */
function promptFor({ factors }: Explanation): object {
  const options = [
    ['push', 'push1', 'Push to your authenticator'],
    ['voice', 'phone1', 'A code by phone call'],
    ['sms', 'sms1', 'A code by SMS'],
  ].filter(([factor = '']) => factors.includes(factor));
  const menu = options.map(([, , text], index) => ` ${index + 1}. ${text}\n`).join('');
  return {
    text: menu ? `Enter a passcode or choose an option:\n\n${menu}\nPasscode or option: ` : 'Passcode: ',
    factors: {
      ...(factors.includes('push') && { default: 'push1' }),
      ...Object.fromEntries(options.map(([, word], index) => [index + 1, word])),
    },
  };
}

/** A login that checks no password hands out no link, but here the application vouches for the password. */
async function enrolmentLink(call: Call, who: Who): Promise<string | undefined> {
  const { application, username } = routeToRealm({ ...who, field: '', source: '', canPrompt: false });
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

export function barcodeOf(url: string): Promise<string> {
  return qrcode.toDataURL(url);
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
        devices: await devicesOf(call, who, preview),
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
    const preview = device === 'auto' ? undefined : await previewOf(call, who);
    if (preview?.decision === 'second_factor')
      named(
        (await devicesOf(call, who, preview)).find((one) => one.device === device),
        'device',
      );

    let tracked = await logIn(call, who, answer, isAsync && answer === 'push');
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

  route('POST', '/auth/v2/enroll', AUTH, async ({ admin, params, principal }) => {
    const application = applicationFor(admin);
    if (params.integer('bypass_codes', 0))
      throw params.refusal('bypass_codes', "an application's key cannot make bypass codes");
    const valid = (params.integer('valid_secs', 1, (30 * DAY) / SECOND) ?? DAY / SECOND) * SECOND;
    const name = params.text('username') || randomBytes(16).toString('hex');
    const { realm, type } = application.directory;
    if (type === 'local' && !(await userNamed({ ...admin, realm }, name))) {
      if (!principal.scopes.includes('write'))
        throw params.refusal('username', 'there is no such user, and adding one needs the scope "write" too');
      await addUser(actingAs(admin, principal, { scope: 'write', isChange: true, realm }), name, {});
    }
    const { url, user } = await beginActivation(admin, application, name, valid);
    return {
      user_id: idOf('DU', user.id),
      username: user.name,
      activation_code: url,
      activation_url: url,
      activation_barcode: await barcodeOf(url),
      expiration: seconds(admin.clock() + valid),
      valid_secs: valid / SECOND,
    };
  }),

  route('POST', '/auth/v2/enroll_status', AUTH, ({ admin, params }) =>
    activationStatus(admin, numberIn('DU', params.required('user_id')), params.required('activation_code')),
  ),
];
