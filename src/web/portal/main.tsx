import { render, type VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Account } from '../../core/web-api.js';
import { call, explain, isRefusal } from '../common/api.js';
import { Button, Notice, Page } from '../common/components.js';
import { useAction, useLinkKey } from '../common/hooks.js';
import { Addresses } from './addresses.js';
import { Authenticators } from './authenticators.js';
import type { Change } from './change.js';
import { Entrance, Reset } from './entrance.js';
import { Password } from './password.js';
import { Pin } from './pin.js';
import { RecentLogins } from './recent-logins.js';
import { RecoveryAnswers } from './recovery-answers.js';
import { RecoveryCodes } from './recovery-codes.js';

const fetchAccount = (): Promise<Account> => call('GET', '/portal/api/account');

function Portal(): VNode {
  const [view, setView] = useState<{ account?: Account; notice?: string }>();
  const [link, forgetLink] = useLinkKey();
  const [answeredKey, setAnsweredKey] = useState<string>();
  const leaving = useAction();
  useEffect(() => {
    // The browser may bring the page back as it was before an authenticator was added.
    addEventListener('pageshow', (event) => (event as PageTransitionEvent).persisted && location.reload());
    fetchAccount().then(
      (account) => setView({ account }),
      (error) => setView({ notice: isRefusal(error, 'unauthenticated') ? undefined : explain(error) }),
    );
  }, []);

  const refresh = async (): Promise<void> => setView({ account: await fetchAccount() });
  const change: Change = async <Result,>(method: string, route: string, content?: object) => {
    try {
      const result = await call<Result>(method, `/portal/api/${route}`, content);
      await refresh();
      return result;
    } catch (error) {
      if (isRefusal(error, 'unauthenticated')) setView({ notice: explain(error) });
      throw error;
    }
  };

  const resetKey = /^reset=(.+)/.exec(link)?.[1] ?? answeredKey;
  const endReset = (notice?: string): void => {
    forgetLink();
    setAnsweredKey(undefined);
    setView({ notice });
  };

  if (resetKey) return <Reset key={resetKey} resetKey={resetKey} onEnd={endReset} />;
  if (!view) return <Page title="Loading…" />;
  const { account, notice } = view;
  if (!account) return <Entrance notice={notice} onDone={refresh} onResetKey={setAnsweredKey} />;

  const logOut = (): Promise<void> =>
    call('POST', '/portal/api/logout').then(() => setView({ notice: 'You have logged out.' }));
  const aside = (
    <Button class="quiet" onClick={() => leaving.run(logOut)}>
      Log out
    </Button>
  );
  return (
    <Page brand={account.issuer} title={`Second factors of ${account.user}`} aside={aside}>
      <Notice>{leaving.error}</Notice>
      <Notice>
        {account.push_suspended &&
          'Login requests to your phone are off since you reported one. Change your password, then ask your help desk to turn them on.'}
      </Notice>
      <Authenticators account={account} change={change} />
      <Addresses addresses={account.addresses} change={change} />
      {account.may_change_password && <Password change={change} />}
      <Pin state={account.pin} change={change} />
      <RecoveryCodes left={account.recovery_codes} change={change} />
      <RecoveryAnswers account={account} change={change} />
      <RecentLogins logins={account.logins} />
    </Page>
  );
}

render(<Portal />, document.body);
