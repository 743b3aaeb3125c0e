import type { Admin } from '../../../admin/admin.js';
import { type HeldToken, inBatches, sliceOfTokens, tokenNumbered, tokenWithSerial } from '../../../admin/numbered.js';
import { stockToken } from '../../../admin/stock-token.js';
import { assignToken, resyncToken, unassignToken } from '../../../admin/token-stock.js';
import { removeToken } from '../../../admin/tokens.js';
import { Refusal } from '../../../core/errors.js';
import { cut, found, invalid, named, paged } from './envelope.js';
import { numberIn } from './ids.js';
import { READ, route, seesAll, WRITE } from './route.js';
import { userIn } from './users.js';
import { briefUserView, isDuoToken, tokenTypeOf, tokenView } from './views.js';

async function tokenWithId(admin: Admin, id: string): Promise<HeldToken | undefined> {
  const held = await tokenNumbered(admin, numberIn('DH', id));
  return held && isDuoToken(held.token) ? held : undefined;
}

async function fullView(admin: Admin, { token, holders }: HeldToken): Promise<object> {
  return { ...tokenView(token), users: await inBatches(holders, (user) => briefUserView(admin, user)), admins: [] };
}

export const tokenRoutes = [
  route('GET', '/admin/v1/tokens', READ, async (call) => {
    const { admin, params } = call;
    if (params.has('type') || params.has('serial')) {
      const [type, held] = [params.required('type'), await tokenWithSerial(admin, params.required('serial'))];
      return held && isDuoToken(held.token) && tokenTypeOf(held.token) === type ? [await fullView(admin, held)] : [];
    }
    const range = params.range();
    const { items, total } = await sliceOfTokens(admin, range);
    return paged({ items: await inBatches(items, (held) => fullView(admin, held)), total }, range, seesAll(call));
  }),

  route('POST', '/admin/v1/tokens', { ...WRITE, reach: 'site' }, async ({ admin, params }) => {
    const type = params.choice('type', ['h6', 'h8', 't6', 't8', 'yk']) ?? params.missing('type');
    const serial = params.required('serial');
    const fields =
      type === 'yk'
        ? { type: 'yubico', privateId: params.required('private_id') }
        : {
            type: `${type[0]}otp`,
            digits: type[1],
            counter: params.text('counter'),
            period: params.text('totp_step'),
            algorithm: params.text('algorithm'),
          };
    await stockToken(admin, { ...fields, serial }, params.required(type === 'yk' ? 'aes_key' : 'secret'));
    return fullView(admin, found(await tokenWithSerial(admin, serial), 'token'));
  }),

  route('GET', '/admin/v1/tokens/:id', READ, async ({ admin, id }) =>
    fullView(admin, found(await tokenWithId(admin, id), 'token')),
  ),

  route('DELETE', '/admin/v1/tokens/:id', WRITE, async ({ admin, id }) => {
    const held = await tokenWithId(admin, id);
    if (held) await removeToken(admin, held.token.serial);
  }),

  // Two codes in a row are enough, and the last two leave all three spent.
  route('POST', '/admin/v1/tokens/:id/resync', WRITE, async ({ admin, id, params }) => {
    const { token } = found(await tokenWithId(admin, id), 'token');
    await resyncToken(admin, token.serial, params.required('code2'), params.required('code3')).catch((error) => {
      throw error instanceof Refusal && error.code === 'conflict' ? invalid(error.message) : error;
    });
  }),

  route('GET', '/admin/v1/users/:id/tokens', READ, async (call) => {
    const { admin, user } = await userIn(call);
    const range = call.params.range();
    const tokens = (await admin.store.read.tokens.of(user.id)).filter(isDuoToken);
    return paged(cut(tokens.map(tokenView), range), range);
  }),

  route('POST', '/admin/v1/users/:id/tokens', WRITE, async (call) => {
    const { admin, user } = await userIn(call);
    const { token, holders } = named(await tokenWithId(admin, call.params.required('token_id')), 'token_id');
    if (!holders.some(({ id }) => id === user.id)) await assignToken(admin, token.serial, user.name);
  }),

  route('DELETE', '/admin/v1/users/:id/tokens/:other', WRITE, async (call) => {
    const { admin, user } = await userIn(call);
    const held = await tokenWithId(admin, call.other);
    if (!held?.holders.some(({ id }) => id === user.id)) return;
    const { serial, isHardware } = held.token;
    // An app's token cannot go back to the stock.
    await (isHardware || held.holders.length > 1
      ? unassignToken(admin, serial, user.name)
      : removeToken(admin, serial));
  }),
];
