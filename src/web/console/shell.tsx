import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Caller } from '../../core/admin-api.js';
import { Button, Notice, Page } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import { Applications } from './applications.js';
import { Emergencies } from './health.js';
import { Log } from './log.js';
import { Overview } from './overview.js';
import { type Query, useRoute, withQuery } from './route.js';
import { reachesEveryone, SessionContext } from './session.js';
import { Tokens } from './tokens.js';
import { User } from './user.js';
import { Users } from './users.js';

const MESSAGE_SHOWN_FOR = 8000;

const PAGES: { name: string; title: string; View(props: { query: Query }): VNode }[] = [
  { name: 'overview', title: 'Overview', View: Overview },
  { name: 'users', title: 'Users', View: Users },
  { name: 'tokens', title: 'Tokens', View: Tokens },
  { name: 'applications', title: 'Applications', View: Applications },
  { name: 'log', title: 'Log', View: Log },
];

/** What every page of a session has: the way to the others, emergencies, and word of the last change. */
export function Shell({ caller, onLogOut }: { caller: Caller; onLogOut(): Promise<void> }): VNode {
  const { page, item, query } = useRoute();
  const [changes, setChanges] = useState(0);
  const [message, setMessage] = useState<string>();
  const leaving = useAction();
  const pages = PAGES.filter(({ name }) => name !== 'overview' || reachesEveryone(caller));
  const current = pages.find(({ name }) => name === page);
  const user = page === 'users' ? item : undefined;

  useEffect(() => {
    if (!current) location.replace(`#/${pages[0]?.name}`);
  });
  useEffect(() => {
    const timer = setTimeout(() => setMessage(undefined), MESSAGE_SHOWN_FOR);
    return () => clearTimeout(timer);
  }, [changes]);
  useEffect(() => setMessage(undefined), [page, item]);

  const noteChange = (text?: string): void => {
    setChanges((count) => count + 1);
    setMessage(text);
  };
  const aside = (
    <>
      <nav aria-label="Pages">
        {pages.map(({ name, title }) => (
          <a
            key={name}
            href={withQuery(`#/${name}`, { realm: query.realm })}
            aria-current={name === page ? 'page' : undefined}
          >
            {title}
          </a>
        ))}
      </nav>
      <p class="soft">
        <bdi>{caller.user}</bdi>
        <span class="role">, {caller.role?.replace('help-desk', 'help desk')}</span>
      </p>
      <Button class="quiet" onClick={() => leaving.run(onLogOut)}>
        Log out
      </Button>
    </>
  );
  const realm = query.realm ?? caller.realms[0];
  return (
    <SessionContext.Provider value={{ caller, changes, noteChange }}>
      <Page brand={caller.issuer} title={user ?? current?.title ?? 'Console'} aside={aside}>
        <Notice>{leaving.error}</Notice>
        {reachesEveryone(caller) && <Emergencies />}
        {user ? <User key={`${realm}/${user}`} name={user} realm={realm} /> : current && <current.View query={query} />}
        <p class="toast" role="status">
          {message}
        </p>
      </Page>
    </SessionContext.Provider>
  );
}
