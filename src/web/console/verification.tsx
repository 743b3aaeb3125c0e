import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { LoginView } from '../../core/admin-api.js';
import { explanationOf, type Reason } from '../../core/reasons.js';
import { explain } from '../common/api.js';
import { Notice } from '../common/components.js';
import { api } from './api.js';
import { Prose } from './parts.js';
import { path } from './route.js';
import { Task } from './task.js';
import type { About } from './user-tasks.js';

const WAIT_SECONDS = '25';

export function Verification({ name, send }: About): VNode {
  const perform = async (): Promise<VNode> => (
    <Progress name={name} first={await send<LoginView>('POST', '/verifications')} />
  );
  return (
    <Task label="Verify caller" title={`Is this ${name}?`} verb="Send push" perform={perform}>
      <p>This sends a push that opens nothing. If it is approved, the caller holds the user's phone.</p>
    </Task>
  );
}

function Progress({ name, first }: { name: string; first: LoginView }): VNode {
  const [check, setCheck] = useState(first);
  const [error, setError] = useState<string>();
  useEffect(() => {
    if (check.status !== 'pending') return;
    const stop = new AbortController();
    api<LoginView>('GET', path`/verifications/${check.id}`, {
      query: { wait: WAIT_SECONDS },
      signal: stop.signal,
    }).then(setCheck, (failure) => stop.signal.aborted || setError(explain(failure)));
    return () => stop.abort();
  }, [check]);

  if (error) return <Notice>Not verified. {error}</Notice>;
  if (check.status === 'accepted') return <Notice tone="good">Verified: the caller holds the phone of {name}.</Notice>;
  if (check.status !== 'pending') {
    return (
      <Notice>Not verified. {check.reason && <Prose text={explanationOf(check.reason as Reason).meaning} />}</Notice>
    );
  }
  const hasNumber = check.number !== undefined;
  return (
    <>
      <p>
        {hasNumber
          ? 'Read out this number, for the caller to type in the authenticator.'
          : 'Ask the caller to approve in the authenticator.'}
      </p>
      {hasNumber && <p class="digits big centred">{check.number}</p>}
      <p class="soft centred">Waiting for the answer…</p>
    </>
  );
}
