import { render, type VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Caller } from '../../core/admin-api.js';
import { call, explain, isRefusal } from '../common/api.js';
import { Page } from '../common/components.js';
import { Login } from '../common/login.js';
import { CONSOLE_API, SESSION_ENDED } from './api.js';
import { Shell } from './shell.js';

function Console(): VNode {
  const [view, setView] = useState<{ caller?: Caller; notice?: string }>();
  const enter = async (): Promise<void> => setView({ caller: await call<Caller>('GET', `${CONSOLE_API}/caller`) });
  useEffect(() => {
    const noteEnd = (): void =>
      setView((now) => (now?.caller ? { notice: 'Your session has ended. Log in again.' } : now));
    addEventListener(SESSION_ENDED, noteEnd);
    enter().catch((error) => setView({ notice: isRefusal(error, 'unauthenticated') ? undefined : explain(error) }));
  }, []);

  if (!view) return <Page title="Loading…" />;
  if (!view.caller)
    return <Login api={CONSOLE_API} title="Log in to the console" notice={view.notice} onDone={enter} />;
  const logOut = (): Promise<void> =>
    call('POST', `${CONSOLE_API}/logout`).then(() => setView({ notice: 'You have logged out.' }));
  return <Shell caller={view.caller} onLogOut={logOut} />;
}

render(<Console />, document.body);
