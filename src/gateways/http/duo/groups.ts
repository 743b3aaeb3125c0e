import type { Admin } from '../../../admin/admin.js';
import { addGroup, describeGroup, listGroups, membersOf, removeGroup, setMembership } from '../../../admin/groups.js';
import type { GroupEntry } from '../../../store/catalogue.js';
import { cut, found, named, paged } from './envelope.js';
import { groupIdOf, idOf } from './ids.js';
import type { Params } from './parameters.js';
import { BULK, READ, route, WRITE } from './route.js';
import { userIn } from './users.js';
import { groupFinder, groupView } from './views.js';

const MAX_MEMBERS_EMBEDDED = 4000;
const WHOLE_REALM = { ...WRITE, reach: 'realm' } as const;

async function groupWithId(admin: Admin, id: string): Promise<GroupEntry | undefined> {
  return (await listGroups(admin)).find((group) => groupIdOf(group) === id);
}

export async function groupNamesIn(admin: Admin, params: Params, parameter: string): Promise<string[] | undefined> {
  const ids = params.list(parameter);
  const groups = ids?.length ? await listGroups(admin) : [];
  return ids?.map(
    (id) =>
      named(
        groups.find((group) => groupIdOf(group) === id),
        parameter,
      ).name,
  );
}

async function memberViews(admin: Admin, group: GroupEntry): Promise<object[]> {
  return (await membersOf(admin, group)).map(({ id, name }) => ({ user_id: idOf('DU', id), username: name }));
}

function refuseStatus(params: Params): void {
  if ((params.choice('status', ['active', 'bypass', 'disabled']) ?? 'active') !== 'active')
    throw params.refusal(
      'status',
      'a group has no status here; give it a policy whose user_auth_behavior is bypass or deny',
    );
}

export const groupRoutes = [
  route('GET', '/admin/v1/groups', READ, async ({ admin, params }) => {
    const ids = params.texts('group_id_list', 100) ?? params.repeated('group_ids');
    const groups = await listGroups(admin);
    if (ids) return groups.filter((group) => ids.includes(groupIdOf(group))).map(groupView);
    const range = params.range(100);
    return paged(cut(groups.map(groupView), range), range);
  }),

  route('POST', '/admin/v1/groups', WHOLE_REALM, async ({ admin, params }) => {
    refuseStatus(params);
    return groupView(await addGroup(admin, params.required('name'), params.text('desc') ?? ''));
  }),

  route('GET', '/admin/v1/groups/:id', READ, async ({ admin, id }) => {
    const group = found(await groupWithId(admin, id), 'group');
    return { ...groupView(group), users: (await memberViews(admin, group)).slice(0, MAX_MEMBERS_EMBEDDED) };
  }),

  route('GET', '/admin/v2/groups/:id', READ, async ({ admin, id }) =>
    groupView(found(await groupWithId(admin, id), 'group')),
  ),

  route('GET', '/admin/v2/groups/:id/users', READ, async ({ admin, id, params }) => {
    const range = params.range();
    return paged(cut(await memberViews(admin, found(await groupWithId(admin, id), 'group')), range), range);
  }),

  route('POST', '/admin/v1/groups/:id', WHOLE_REALM, async ({ admin, id, params }) => {
    const group = found(await groupWithId(admin, id), 'group');
    refuseStatus(params);
    if ((params.text('name') ?? group.name) !== group.name)
      throw params.refusal('name', 'cannot change, since policies, roles and keys refer to a group by it');
    return groupView(await describeGroup(admin, group, params.text('desc') ?? group.description));
  }),

  route('DELETE', '/admin/v1/groups/:id', WHOLE_REALM, async ({ admin, id }) => {
    const group = await groupWithId(admin, id);
    if (group) await removeGroup(admin, group);
  }),

  route('GET', '/admin/v1/users/:id/groups', READ, async (call) => {
    const { admin, user } = await userIn(call);
    const range = call.params.range();
    const groupsOf = await groupFinder(admin, [user]);
    return paged(cut((await groupsOf(user)).map(groupView), range), range);
  }),

  route('POST', '/admin/v1/users/:id/groups', BULK, async (call) => {
    const { admin, user } = await userIn(call);
    await setMembership(
      admin,
      user.name,
      named(await groupWithId(admin, call.params.required('group_id')), 'group_id'),
      true,
    );
  }),

  route('DELETE', '/admin/v1/users/:id/groups/:other', BULK, async (call) => {
    const { admin, user } = await userIn(call);
    const group = await groupWithId(admin, call.other);
    if (group) await setMembership(admin, user.name, group, false);
  }),
];
