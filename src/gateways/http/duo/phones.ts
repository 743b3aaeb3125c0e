import type { Admin } from '../../../admin/admin.js';
import { inBatches } from '../../../admin/numbered.js';
import {
  activatePhone,
  addPhone,
  changePhone,
  givePhone,
  type Phone,
  phonesOf,
  phonesWithNumber,
  phoneWithId,
  removePhone,
  sliceOfPhones,
  takePhone,
} from '../../../admin/phones.js';
import { DAY, SECOND } from '../../../core/clock.js';
import { explanationOf } from '../../../core/reasons.js';
import type { PhoneDetails } from '../../../store/phones.js';
import { qrPng } from '../qr-image.js';
import { findVerification, startVerification } from '../verification.js';
import { cut, found, invalid, named, paged } from './envelope.js';
import { phoneIdIn } from './ids.js';
import type { Params } from './parameters.js';
import { type Call, READ, route, seesAll, WRITE } from './route.js';
import { userIn } from './users.js';
import { briefUserView, phoneView } from './views.js';

const PLATFORMS = [
  'unknown',
  'google android',
  'apple ios',
  'windows phone 7',
  'windows phone',
  'rim blackberry',
  'java j2me',
  'palm webos',
  'symbian os',
  'windows mobile',
  'generic smartphone',
];

/** As at Duo, a number with no plus is North American. */
function numberIn(params: Params): string | undefined {
  const digits = params.text('number')?.replace(/[\s().-]/g, '');
  if (!digits) return digits;
  if (!/^\+?\d{6,15}$/.test(digits)) throw params.refusal('number', 'must be a phone number such as +4930123456');
  return digits.startsWith('+') ? digits : `+1${digits.replace(/^1/, '')}`;
}

function detailsIn(params: Params): Partial<PhoneDetails> {
  const details = {
    number: numberIn(params),
    extension: params.text('extension'),
    name: params.text('name'),
    type: params.choice('type', ['unknown', 'mobile', 'landline']),
    platform: params.choice('platform', PLATFORMS),
  };
  return Object.fromEntries(Object.entries(details).filter(([, value]) => value !== undefined));
}

async function fullView(admin: Admin, phone: Phone): Promise<object> {
  return { ...phoneView(phone), users: phone.user ? [await briefUserView(admin, phone.user)] : [] };
}

const phoneIn = async ({ admin, id }: Call): Promise<Phone> => found(await phoneWithId(admin, phoneIdIn(id)), 'phone');

export const phoneRoutes = [
  route('GET', '/admin/v1/phones', READ, async (call) => {
    const { admin, params } = call;
    const [range, number, extension] = [params.range(), numberIn(params), params.text('extension')];
    const isWanted = ({ entry }: Phone): boolean => entry.extension === (extension ?? entry.extension);
    const { items, total } =
      number === undefined
        ? await sliceOfPhones(admin, range)
        : cut((await phonesWithNumber(admin, number)).filter(isWanted), range);
    return paged({ items: await inBatches(items, (phone) => fullView(admin, phone)), total }, range, seesAll(call));
  }),

  route('POST', '/admin/v1/phones', WRITE, async ({ admin, params }) =>
    fullView(admin, await addPhone(admin, detailsIn(params))),
  ),

  route('GET', '/admin/v1/phones/:id', READ, async (call) => fullView(call.admin, await phoneIn(call))),

  route('POST', '/admin/v1/phones/:id', WRITE, async (call) =>
    fullView(call.admin, await changePhone(call.admin, await phoneIn(call), detailsIn(call.params))),
  ),

  route('DELETE', '/admin/v1/phones/:id', WRITE, async ({ admin, id }) => {
    const phone = await phoneWithId(admin, phoneIdIn(id));
    if (phone) await removePhone(admin, phone);
  }),

  route('POST', '/admin/v1/phones/:id/activation_url', WRITE, async (call) => {
    const { admin, params } = call;
    const valid_secs = params.integer('valid_secs', 1, (365 * DAY) / SECOND) ?? DAY / SECOND;
    const installs = params.flag('install');
    const url = await activatePhone(admin, await phoneIn(call), admin.clock() + valid_secs * SECOND);
    const installation_url = installs ? `${admin.config.public_url}/app/` : undefined;
    return { activation_url: url, activation_barcode: await qrPng(url), valid_secs, installation_url };
  }),

  route('GET', '/admin/v1/users/:id/phones', READ, async (call) => {
    const { admin, user } = await userIn(call);
    const range = call.params.range();
    return paged(cut((await phonesOf(admin, user)).map(phoneView), range), range);
  }),

  route('POST', '/admin/v1/users/:id/phones', WRITE, async (call) => {
    const { admin, user } = await userIn(call);
    await givePhone(
      admin,
      named(await phoneWithId(admin, phoneIdIn(call.params.required('phone_id'))), 'phone_id'),
      user,
    );
  }),

  route('DELETE', '/admin/v1/users/:id/phones/:other', WRITE, async (call) => {
    const { admin, user } = await userIn(call);
    const phone = await phoneWithId(admin, phoneIdIn(call.other));
    if (phone?.user?.id === user.id) await takePhone(admin, phone);
  }),

  route('POST', '/admin/v1/users/:id/send_verification_push', WRITE, async (call) => {
    const { admin, user } = await userIn(call);
    const phone = await phoneWithId(admin, phoneIdIn(call.params.required('phone_id')));
    if (phone?.user?.id !== user.id || !phone.device)
      throw call.params.refusal('phone_id', 'must be an activated phone of this user');
    const { id, status, cause, number } = await startVerification(call.service, admin, user.name, call.source);
    if (status !== 'pending') throw invalid(`no push was sent. ${cause ? explanationOf(cause).meaning : ''}`);
    return { push_id: id, confirmation_code: String(number) };
  }),

  route('GET', '/admin/v1/users/:id/verification_push_response', READ, async (call) => {
    const { admin, user } = await userIn(call);
    const tracked = await findVerification(call.service, admin, call.params.required('push_id'), 0, call.stop);
    const { id, status, cause } = found(tracked.username === user.name ? tracked : undefined, 'push');
    const refused = cause === 'push_fraud' ? 'fraud' : 'deny';
    return { push_id: id, result: status === 'accepted' ? 'approve' : status === 'pending' ? 'waiting' : refused };
  }),
];
