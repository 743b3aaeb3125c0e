import type { VNode } from 'preact';
import type { UserView } from '../../core/admin-views.js';
import { Card } from '../common/components.js';
import { ChoiceFilter, RealmFilter, TextFilter } from './filters.js';
import { useList } from './loading.js';
import { Badge, ListEnd, Table, UserLink } from './parts.js';
import type { Query } from './route.js';
import { useSession } from './session.js';
import { choicesOf, factorName, STANDINGS } from './words.js';

export function Users({ query }: { query: Query }): VNode {
  const { caller } = useSession();
  const { search, status, enrolled, realm = caller.realms[0] } = query;
  const list = useList<UserView>('/users', { search, status, enrolled, realm });
  const isListed = list.items.some(({ username }) => username.toLowerCase() === search?.toLowerCase());
  return (
    <>
      <div class="filters">
        <TextFilter label="Search" name="search" query={query} hint="Name or mail address" />
        <ChoiceFilter label="Status" name="status" query={query} choices={{ '': 'Any', ...choicesOf(STANDINGS) }} />
        <ChoiceFilter
          label="Enrolled"
          name="enrolled"
          query={query}
          choices={{ '': 'Any', true: 'Yes', false: 'No' }}
        />
        <RealmFilter query={query} needsOne />
      </div>
      {caller.groups && <p class="soft">You see only the members of {caller.groups.join(', ')}.</p>}
      <Card>
        <Table
          label="Users"
          items={list.items}
          keyOf={({ username }) => username}
          columns={{
            User: (user) => <UserLink name={user.username} realm={user.realm} />,
            Name: ({ display_name }) => display_name && <bdi>{display_name}</bdi>,
            Mail: ({ email }) => email,
            Status: (user) => <Badge is={STANDINGS[user.status]} />,
            'Second factors': (user) =>
              user.factors.map(factorName).join(', ') || (
                <span class="soft">{user.enrolled ? 'None usable' : 'Not enrolled'}</span>
              ),
          }}
        />
        <ListEnd list={list} ifEmpty="No record matches." />
        {search && !isListed && (
          <p class="soft">
            Someone new may have no record yet. Look for <UserLink name={search} realm={realm} /> in the directory.
          </p>
        )}
      </Card>
    </>
  );
}
