import type { ComponentChildren, VNode } from 'preact';
import type { UserDetail } from '../../core/admin-views.js';
import { SECOND } from '../../core/clock.js';
import { explain, isRefusal } from '../common/api.js';
import { Card, Facts, Notice, When } from '../common/components.js';
import { api } from './api.js';
import { Factors } from './factors.js';
import { useLoaded } from './loading.js';
import { Badge, Pending } from './parts.js';
import { RecordList, useLog } from './records.js';
import { path, withQuery } from './route.js';
import { can, useSession } from './session.js';
import {
  AssignToken,
  BypassCode,
  ChangeStatus,
  EndSessions,
  Enrol,
  Fallback,
  Reset,
  Unlock,
  type UserApi,
} from './user-tasks.js';
import { Verification } from './verification.js';
import { counted, STANDINGS } from './words.js';

const RECENT_RECORDS = 10;

export function User({ name, realm }: { name: string; realm?: string }): VNode {
  const { caller } = useSession();
  const loaded = useLoaded<UserDetail>(path`/users/${name}`, { realm }, 10 * SECOND);
  const isMissing = isRefusal(loaded.error, 'not_found');
  const hasOnlyEntry = isMissing && explain(loaded.error).includes('has no record yet');
  const user = isMissing ? undefined : loaded.value;
  const username = user?.username ?? name;
  const isSelf = username === caller.user && caller.realms.length === 1;
  const mayHelp = can(caller, 'helpdesk') && !isSelf;
  const send: UserApi = (method, route, body) =>
    api(method, path`/users/${username}` + route, { query: { realm }, body });
  const about = { name: username, send };

  return (
    <>
      {!hasOnlyEntry && <Pending of={loaded} />}
      <div class="columns even">
        <div class="stack">
          {(user || hasOnlyEntry) && (
            <Card title="Status">
              {user ? (
                <Status user={user} />
              ) : (
                <p>In the directory, but with no record here yet, and so no second factor.</p>
              )}
              {isSelf && can(caller, 'helpdesk') && (
                <p class="soft">This is your own account. Only a colleague can change it.</p>
              )}
              {mayHelp && (
                <div class="actions">
                  {user?.factors.includes('push') && <Verification {...about} />}
                  <Unlock {...about} isNeeded={user?.status === 'locked' || user?.push_suspended} />
                  <Enrol {...about} />
                  <BypassCode {...about} />
                  <AssignToken {...about} realm={realm} />
                  <Fallback {...about} />
                  {can(caller, 'write') && <ChangeStatus {...about} />}
                  {user && <EndSessions {...about} />}
                  {user && <Reset {...about} />}
                </div>
              )}
            </Card>
          )}
          {user && <Factors user={user} send={send} mayHelp={mayHelp} />}
          {user && <Details user={user} />}
        </div>
        {(user || isMissing) && <Recent name={username} realm={realm} />}
      </div>
    </>
  );
}

function Status({ user }: { user: UserDetail }): VNode {
  return (
    <>
      <p>
        <Badge is={STANDINGS[user.status]} /> {inPlainWords(user)}
      </p>
      {user.failures > 0 && <p class="soft">{counted(user.failures, 'wrong code')} in a row.</p>}
      <Notice>
        {user.push_suspended &&
          'Push is off, since a request was reported as fraud. Have the password changed, then unlock.'}
      </Notice>
    </>
  );
}

function inPlainWords(user: UserDetail): ComponentChildren {
  const until = (time: string | null, otherwise: string): ComponentChildren =>
    time ? <When time={time} /> : otherwise;
  switch (user.status) {
    case 'locked':
      return <>Cannot log in until {until(user.locked_until, 'someone unlocks the account')}.</>;
    case 'bypass':
      return <>Logs in with a password alone, until {until(user.bypass_until, 'an administrator ends that')}.</>;
    case 'disabled':
      return user.left
        ? 'Cannot log in: a sync no longer found them in the directory.'
        : 'Cannot log in until an administrator makes the account active.';
    case 'expired':
      return <>Cannot log in: the account expired on {until(user.expires, '')}.</>;
    default:
      if (user.factors.length > 0) return 'Nothing here stops a login.';
      return user.enrolled
        ? 'Has no token or device that can be used. Give an enrolment link, a token or a bypass code.'
        : 'Has no second factor yet. Give an enrolment link or a token.';
  }
}

function Details({ user }: { user: UserDetail }): VNode {
  const facts = {
    Name: user.display_name,
    Mail: user.email,
    Phone: user.phone,
    Realm: useSession().caller.realms.length > 1 && user.realm,
    Aliases: user.aliases.join(', '),
    Groups: user.groups.join(', '),
    'Codes go to': [user.code_phone, user.code_email].filter(Boolean).join(', '),
    PIN: user.pin && { set: 'Set', due: 'Asked for at the next login' }[user.pin],
    Expires: user.expires && <When time={user.expires} />,
    Added: user.created && <When time={user.created} withClock={false} />,
  };
  return (
    <Card title="Details">
      <Facts of={facts} />
    </Card>
  );
}

function Recent({ name, realm }: { name: string; realm?: string }): VNode {
  const hasSeveral = useSession().caller.realms.length > 1;
  const query = { user: name, realm: hasSeveral ? realm : undefined };
  const list = useLog(query, true, RECENT_RECORDS);
  const records = list.items.slice(0, RECENT_RECORDS);
  return (
    <Card title="Recent logins and changes">
      <Notice>{list.error}</Notice>
      <RecordList records={records} />
      {records.length === 0 && !list.isLoading && !list.error && <p class="soft">None is recorded under this name.</p>}
      {records.length > 0 && <a href={withQuery('#/log', query)}>See all in the log</a>}
    </Card>
  );
}
