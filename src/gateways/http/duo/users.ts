import { inviteByMail } from '../../../admin/activation.js';
import { type Admin, ownerOf } from '../../../admin/admin.js';
import { checkAliases } from '../../../admin/aliases.js';
import { inBatches, inRealmOf, sliceOfUsers, userNamed, userNumbered } from '../../../admin/numbered.js';
import { renameUser, setNotes } from '../../../admin/user-file.js';
import { changesFor, type UserSettings } from '../../../admin/user-settings.js';
import { addUser, removeUser, setUser } from '../../../admin/users.js';
import { DAY, SECOND } from '../../../core/clock.js';
import { Refusal } from '../../../core/errors.js';
import type { Notes } from '../../../store/catalogue.js';
import type { User } from '../../../store/users.js';
import { found, notFound, paged } from './envelope.js';
import { valuesInText } from './form.js';
import { numberIn } from './ids.js';
import { Params } from './parameters.js';
import { BULK, type Call, READ, route, seesAll, WRITE } from './route.js';
import { aliasSlotsOf, userViews } from './views.js';

const MAX_AT_ONCE = 100;
const SLOTS = [1, 2, 3, 4, 5, 6, 7, 8].map((place) => `alias${place}`);

/** The user in the path, and an administrator in their realm. */
export async function userIn({ admin, id }: Call): Promise<{ admin: Admin; user: User }> {
  const user = found(await userNumbered(admin, numberIn('DU', id)), 'user');
  return { admin: inRealmOf(admin, user), user };
}

interface Order {
  settings: UserSettings;
  notes: Partial<Notes>;
}

function orderIn(params: Params, earlierSlots: Record<string, string> = {}): Order {
  const status = params.choice('status', ['active', 'bypass', 'disabled', 'locked out']);
  const aliasSlots = slotsIn(params, earlierSlots);
  return {
    settings: {
      status: status === 'locked out' ? 'locked' : status,
      displayName: params.text('realname'),
      email: params.text('email'),
      aliases: aliasSlots && Object.values(aliasSlots),
    },
    notes: { notes: params.text('notes'), aliasSlots },
  };
}

function slotsIn(params: Params, earlier: Record<string, string>): Record<string, string> | undefined {
  const isNested = params.has('aliases');
  if (isNested && SLOTS.some((slot) => params.has(slot)))
    throw params.refusal('aliases', 'cannot go with alias1 to alias4');
  const { aliases } = params.values;
  const nested = typeof aliases === 'string' ? valuesInText(aliases) : aliases;
  const source = isNested ? new Params(nested, 'aliases.').only(...SLOTS) : params;
  const given = SLOTS.filter((slot) => source.has(slot)).map((slot) => [slot, source.text(slot)]);
  if (given.length === 0) return undefined;
  const slots: Record<string, string> = { ...earlier, ...Object.fromEntries(given) };
  return Object.fromEntries(Object.entries(slots).filter(([, alias]) => alias));
}

const hasAny = (changes: object): boolean => Object.values(changes).some((value) => value !== undefined);

async function create(admin: Admin, name: string, { settings, notes }: Order): Promise<User> {
  const { username } = await addUser(admin, name, settings);
  if (hasAny(notes)) await setNotes(admin, username, notes);
  return found(await admin.store.read.users.byName(ownerOf(admin).realm, username), 'user');
}

/** Nothing if the request is for the plain list. */
async function usersAskedFor({ admin, params }: Call): Promise<User[] | undefined> {
  const ids = params.texts('user_id_list', MAX_AT_ONCE) ?? params.repeated('user_ids');
  const names =
    params.texts('username_list', MAX_AT_ONCE) ?? params.repeated('usernames') ?? params.repeated('username');
  const wanted = ids ?? names;
  if (!wanted) return undefined;
  if (wanted.length > MAX_AT_ONCE || (ids && names) || params.has('email'))
    throw params.refusal(ids ? 'user_ids' : 'usernames', `takes up to ${MAX_AT_ONCE}, and no other filter`);
  const users = await inBatches(wanted, (one) =>
    ids ? userNumbered(admin, numberIn('DU', one)) : userNamed(admin, one),
  );
  return [...new Map(users.flatMap((user) => (user ? [[user.id, user] as const] : []))).values()];
}

export const userRoutes = [
  route('GET', '/admin/v1/users', READ, async (call) => {
    const { admin, params } = call;
    const range = params.range(300);
    const asked = await usersAskedFor(call);
    if (asked) return userViews(admin, asked);
    const { items, total } = await sliceOfUsers(admin, params.text('email'), range);
    return paged({ items: await userViews(admin, items), total }, range, seesAll(call));
  }),

  route('POST', '/admin/v1/users', BULK, async ({ admin, params }) => {
    const user = await create(admin, params.required('username'), orderIn(params));
    return (await userViews(admin, [user]))[0];
  }),

  route('POST', '/admin/v1/users/bulk_create', WRITE, async ({ admin, params }) => {
    const given = params.objects('users', MAX_AT_ONCE) ?? params.missing('users');
    const orders = given.map((one) => ({ name: one.required('username'), ...orderIn(one) }));
    for (const { settings } of orders) changesFor(admin, settings);
    const made: User[] = [];
    try {
      for (const order of orders) made.push(await create(admin, order.name, order));
    } catch (error) {
      for (const { name } of made) await removeUser(admin, name);
      throw error;
    }
    return userViews(admin, made);
  }),

  route('POST', '/admin/v1/users/enroll', WRITE, ({ admin, params }) => {
    const valid = (params.integer('valid_secs', 1, (365 * DAY) / SECOND) ?? (30 * DAY) / SECOND) * SECOND;
    return inviteByMail(admin, params.required('username'), params.required('email'), admin.clock() + valid);
  }),

  route('GET', '/admin/v1/users/:id', READ, async (call) => {
    const { admin, user } = await userIn(call);
    return (await userViews(admin, [user]))[0];
  }),

  route('POST', '/admin/v1/users/:id', BULK, async (call) => {
    const { admin, user } = await userIn(call);
    const { settings, notes } = orderIn(call.params, await aliasSlotsOf(admin, user));
    const name = call.params.text('username') ?? user.name;
    if (name !== user.name) {
      changesFor(admin, settings);
      await checkAliases(admin, settings.aliases);
      await renameUser(admin, user.name, name).catch((error) => {
        // Duo answers a name that is taken with 400 on creation, and with 404 here.
        throw error instanceof Refusal && error.code === 'conflict' ? notFound(error.message) : error;
      });
    }
    if (hasAny(settings)) await setUser(admin, name, settings);
    if (hasAny(notes)) await setNotes(admin, name, notes);
    return (await userViews(admin, [found(await admin.store.read.users.byId(user.id), 'user')]))[0];
  }),

  route('DELETE', '/admin/v1/users/:id', BULK, async ({ admin, id }) => {
    const user = await userNumbered(admin, numberIn('DU', id));
    if (user) await removeUser(inRealmOf(admin, user), user.name);
  }),
];
