import type { VNode } from 'preact';
import type { RecentLogin } from '../../core/web-api.js';
import { Card, When } from '../common/components.js';

const OUTCOMES: Record<RecentLogin['outcome'], string> = {
  accepted: 'Accepted',
  denied: 'Refused',
  reported: 'Reported',
};

export function RecentLogins({ logins }: { logins: RecentLogin[] }): VNode {
  return (
    <Card title="Recent logins">
      <p class="soft">If one of these was not you, change your password and tell your help desk.</p>
      <ul class="list">
        {logins.map(({ id, application, time, source, outcome }) => (
          <li key={id} class="row">
            <div>
              <strong>{application}</strong>
              <p class="soft">
                <When time={time} /> from <bdi>{source}</bdi>
              </p>
            </div>
            <span class={outcome === 'accepted' ? 'good' : 'bad'}>{OUTCOMES[outcome]}</span>
          </li>
        ))}
      </ul>
    </Card>
  );
}
