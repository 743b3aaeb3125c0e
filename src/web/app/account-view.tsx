import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import { ServerRefusal } from '../../core/device-client.js';
import { answerText, type Decision, type Display, type OpenRequest } from '../../core/device-protocol.js';
import type { PasskeyRequest } from '../../core/web-api.js';
import { isRefusal } from '../common/api.js';
import { Button, Card, Confirm, Notice } from '../common/components.js';
import { useNow } from '../common/hooks.js';
import { signWithPasskey } from '../common/passkeys.js';
import { type Account, clientOf, codeAt, deleteAccount } from './accounts.js';
import { toBase64Url } from './base64url.js';
import { useInbox, type Watched } from './inbox.js';
import { NoticeCard } from './notice-card.js';
import { Notifications } from './notifications.js';
import { RequestCard } from './request-card.js';

const PERIOD = 30_000;
const SHOW_RESULT_FOR = 15_000;

const CONNECTION: Record<Watched['connection'], string> = {
  connecting: 'Connecting…',
  online: 'Ready. Login requests appear here.',
  offline: 'No connection to the server. The code still works.',
  removed: 'This device was removed from the account, and no longer works.',
};

const ANSWERED: Record<Decision, string> = {
  approve: 'Approved.',
  deny: 'Denied.',
  fraud: 'Reported. Someone else knows your password, so change it now.',
};

export function AccountView({ account, onRemoved }: { account: Account; onRemoved(): void }): VNode {
  const client = useMemo(() => clientOf(account), [account]);
  const { connection, inbox } = useInbox(account, client);
  const now = useNow() + account.skew;
  const [result, setResult] = useState<{ text: string; isGood: boolean; until: number }>();
  const [isRemoving, setRemoving] = useState(false);
  const requests = inbox?.requests ?? [];

  async function answer(request: OpenRequest, decision: Decision, number?: number): Promise<void> {
    const show = (text: string, isGood = false): void => setResult({ text, isGood, until: now + SHOW_RESULT_FOR });
    setResult(undefined);
    const { needs_passkey, is_notice }: Display = JSON.parse(request.display);
    const passkey =
      needs_passkey && decision === 'approve'
        ? await assertionOver(answerText(request, decision, number), inbox?.passkey)
        : undefined;
    try {
      await client.answer(request, decision, number, passkey);
      show(is_notice && decision === 'approve' ? 'Thank you for checking.' : ANSWERED[decision], decision !== 'fraud');
    } catch (error) {
      // These close the request, so its card will not be there to show them.
      if (!(error instanceof ServerRefusal && ['wrong_number', 'request_closed'].includes(error.code))) throw error;
      show(error.message);
    }
  }

  async function remove(): Promise<void> {
    await client.unpair().catch((error) => isRefusal(error, 'unknown_device') || Promise.reject(error));
    await deleteAccount(account);
    onRemoved();
  }

  return (
    <div class="stack">
      {requests.map((request) => (
        <RequestCard
          key={request.id}
          request={request}
          now={now}
          onAnswer={(...decided) => answer(request, ...decided)}
        />
      ))}
      <span class="unseen" role="status">
        {requests.length > 0 && 'A request is waiting for your answer.'}
      </span>
      {result && result.until > now && requests.length === 0 && (
        <Notice tone={result.isGood ? 'good' : 'bad'}>{result.text}</Notice>
      )}
      {inbox?.notices.map((notice) => (
        <NoticeCard key={notice.id} notice={notice} onAnswer={(decision) => answer(notice, decision)} />
      ))}
      <Card title={account.user}>
        <p class={connection === 'removed' ? 'bad' : 'soft'} role="status">
          {inbox?.push_suspended
            ? 'Login requests are off since you reported one. Use the code, and ask your help desk to turn them on.'
            : CONNECTION[connection]}
        </p>
        {connection !== 'removed' && <Code account={account} now={now} />}
        {inbox && <Notifications client={client} vapidKey={inbox.vapid_key} />}
        {isRemoving ? (
          <Confirm verb="Remove" onSubmit={remove} onCancel={() => setRemoving(false)}>
            {connection === 'removed'
              ? 'Its keys will be deleted.'
              : `This device will stop working for ${account.user}.`}
          </Confirm>
        ) : (
          <Button class="quiet" onClick={() => setRemoving(true)}>
            Remove from this device
          </Button>
        )}
      </Card>
    </div>
  );
}

async function assertionOver(text: string, options?: PasskeyRequest): Promise<object> {
  // Given an empty list, a browser would offer anyone's passkey.
  if (!options?.allowCredentials.length) throw new Error('Approving needs a passkey, and you have none. Use a code.');
  const challenge = toBase64Url(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text)));
  return signWithPasskey({ ...options, challenge });
}

function Code({ account, now }: { account: Account; now: number }): VNode {
  const step = Math.floor(now / PERIOD);
  const [code, setCode] = useState('');
  useEffect(() => void codeAt(account, step).then(setCode), [account, step]);
  return (
    <div>
      <p class="soft">Code, if you are asked for one</p>
      <p class="digits">{code.replace(/^.../, '$& ')}</p>
      <progress max={PERIOD} value={PERIOD - (now % PERIOD)} aria-label="Time left for this code" />
    </div>
  );
}
