import type { Admin } from '../../../admin/admin.js';
import { createBypassCodes, removeBypassCodes } from '../../../admin/bypass-codes.js';
import {
  codeNumbered,
  type HeldCode,
  inBatches,
  removeCode,
  sliceOfCodes,
  usableCodesOf,
} from '../../../admin/numbered.js';
import { DAY, FOREVER, SECOND, seconds } from '../../../core/clock.js';
import type { BypassCode } from '../../../store/bypass-codes.js';
import { cut, found, paged } from './envelope.js';
import { idOf, numberIn } from './ids.js';
import { type Call, READ, route, seesAll, WRITE } from './route.js';
import { userIn } from './users.js';
import { briefUserView } from './views.js';

const MAX_AT_ONCE = 10;
/** Stands in for Duo's "unlimited". */
const MOST_USES = 10_000;

function codeView({ id, createdAt, expiresAt, usesLeft }: BypassCode): object {
  const expiration = expiresAt === FOREVER ? null : seconds(expiresAt);
  return {
    bypass_code_id: idOf('DB', id),
    created: seconds(createdAt),
    expiration,
    reuse_count: usesLeft,
    admin_email: '',
  };
}

async function fullView(admin: Admin, { code, user }: HeldCode): Promise<object> {
  return { ...codeView(code), user: await briefUserView(admin, user) };
}

const codeIn = async ({ admin, id }: Call): Promise<HeldCode> =>
  found(await codeNumbered(admin, numberIn('DB', id)), 'bypass code');

export const bypassCodeRoutes = [
  route('GET', '/admin/v1/bypass_codes', READ, async (call) => {
    const { admin, params } = call;
    const range = params.range();
    const { items, total } = await sliceOfCodes(admin, range);
    return paged({ items: await inBatches(items, (held) => fullView(admin, held)), total }, range, seesAll(call));
  }),

  route('GET', '/admin/v1/bypass_codes/:id', READ, async (call) => fullView(call.admin, await codeIn(call))),

  route('DELETE', '/admin/v1/bypass_codes/:id', WRITE, async (call) => removeCode(call.admin, await codeIn(call))),

  route('GET', '/admin/v1/users/:id/bypass_codes', READ, async (call) => {
    const { admin, user } = await userIn(call);
    const range = call.params.range();
    return paged(cut((await usableCodesOf(admin, user)).map(codeView), range), range);
  }),

  route('POST', '/admin/v1/users/:id/bypass_codes', WRITE, async (call) => {
    const { params } = call;
    const { admin, user } = await userIn(call);
    if (params.text('codes'))
      throw params.refusal('codes', 'Sallyport makes its own codes, of twelve random digits; use count');
    if (params.flag('endpoint_verification')) throw params.refusal('endpoint_verification', 'is not supported');
    const validFor = params.integer('valid_secs', 0, (3650 * DAY) / SECOND);
    const order = {
      count: params.integer('count', 1, MAX_AT_ONCE) ?? MAX_AT_ONCE,
      uses: (params.integer('reuse_count', 0, MOST_USES) ?? 1) || MOST_USES,
      valid: validFor ? new Date(admin.clock() + validFor * SECOND).toISOString() : 'forever',
    };
    if (!params.flag('preserve_existing') && (await usableCodesOf(admin, user)).length > 0)
      await removeBypassCodes(admin, user.name);
    return (await createBypassCodes(admin, user.name, order)).codes.map((code) => code.replaceAll('-', ''));
  }),
];
