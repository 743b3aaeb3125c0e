import type { VNode } from 'preact';
import type { Overview as Counts } from '../../core/admin-api.js';
import { MINUTE } from '../../core/clock.js';
import { Card } from '../common/components.js';
import { Bar, LoginChart, Ring } from './charts.js';
import { ChoiceFilter, RealmFilter } from './filters.js';
import { Health } from './health.js';
import { useLoaded } from './loading.js';
import { Pending, Prose } from './parts.js';
import { type Query, withQuery } from './route.js';

const PERIODS = { 1: 'Last 24 hours', 7: 'Last 7 days', 30: 'Last 30 days' };

export function Overview({ query }: { query: Query }): VNode {
  const { days = '1', realm } = query;
  const loaded = useLoaded<Counts>('/overview', { days, realm }, MINUTE);
  const counts = loaded.value;
  return (
    <>
      <div class="filters beside-title">
        <ChoiceFilter label="Period" name="days" query={query} choices={PERIODS} />
        <RealmFilter query={query} />
      </div>
      <Pending of={loaded} />
      <div class="columns">
        <div class="stack">
          {counts && (
            <>
              <Card title="Logins">
                <LoginChart step={counts.step} logins={counts.logins} />
              </Card>
              <Failures failures={counts.failures} logQuery={{ realm, since: `${days}d` }} />
            </>
          )}
        </div>
        <div class="stack">
          {counts && <Enrolment users={counts.users} realm={realm} />}
          <Health />
        </div>
      </div>
    </>
  );
}

function Failures({ failures, logQuery }: Pick<Counts, 'failures'> & { logQuery: Query }): VNode {
  const most = Math.max(...failures.map(({ count }) => count));
  return (
    <Card title="Why logins failed">
      {failures.length === 0 && <p class="soft">None failed in this period.</p>}
      {failures.map(({ reason, count, meaning }) => (
        <div key={reason} class="measure">
          <div class="row">
            <a href={withQuery('#/log', { ...logQuery, reason })}>
              <Prose text={meaning} />
            </a>
            <strong>{count.toLocaleString()}</strong>
          </div>
          <Bar share={count / most} />
        </div>
      ))}
    </Card>
  );
}

function Enrolment({ users, realm }: Pick<Counts, 'users'> & { realm?: string }): VNode {
  const groups: [string, number, Query][] = [
    ['Enrolled', users.enrolled, { enrolled: 'true' }],
    ['Not enrolled', users.total - users.enrolled, { enrolled: 'false' }],
    ['Locked', users.locked, { status: 'locked' }],
    ['Bypass', users.bypass, { status: 'bypass' }],
    ['Disabled', users.disabled, { status: 'disabled' }],
  ];
  return (
    <Card title="Enrolment">
      <div class="enrolment">
        <Ring share={users.enrolled / (users.total || 1)} label="of users are enrolled" />
        <div>
          {groups.map(([name, count, filter]) => (
            <p key={name} class="row">
              <a href={withQuery('#/users', { ...filter, realm })}>{name}</a>
              <strong>{count.toLocaleString()}</strong>
            </p>
          ))}
        </div>
      </div>
      <p class="soft">Of the {users.total.toLocaleString()} who have a record.</p>
    </Card>
  );
}
