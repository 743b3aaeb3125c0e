import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Account, Authenticator } from '../../core/web-api.js';
import { Button, Card, ChangeForm, Confirm, Field, Form, When } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import type { Change } from './change.js';

const KINDS: Record<Authenticator['kind'], string> = {
  push: 'Approves with a tap',
  totp: 'Shows codes',
  hotp: 'Shows codes',
  motp: 'Shows codes',
  yubico: 'Types a code at a touch',
  ocra: 'Answers a question',
  passkey: 'Passkey or security key',
  certificate: 'Certificate',
};

export function Authenticators({ account, change }: { account: Account; change: Change }): VNode {
  const { authenticators, may_remove_last } = account;
  const adding = useAction();
  const isRemovable = authenticators.length > 1 || may_remove_last;
  return (
    <Card title="Authenticators">
      <ul class="list">
        {authenticators.map((authenticator) => (
          <li key={authenticator.serial}>
            <Entry authenticator={authenticator} isRemovable={isRemovable} change={change} />
          </li>
        ))}
      </ul>
      {authenticators.length === 0 && <p class="soft">You have none.</p>}
      {authenticators.length === 1 && !isRemovable && (
        <p class="soft">To remove your only authenticator, first add another.</p>
      )}
      <Form
        action={adding}
        onSubmit={async () => location.assign((await change<{ url: string }>('POST', 'invitations')).url)}
      >
        <Button type="submit" class="primary">
          Add an authenticator
        </Button>
      </Form>
    </Card>
  );
}

function Entry({
  authenticator,
  isRemovable,
  change,
}: {
  authenticator: Authenticator;
  isRemovable: boolean;
  change: Change;
}): VNode {
  const { serial, kind, state, label, last_used } = authenticator;
  const [mode, setMode] = useState<'show' | 'rename' | 'remove' | 'resync' | 'resynced'>('show');
  const name = label ?? `Token ${serial}`;
  const route = `authenticators/${encodeURIComponent(serial)}`;
  const close = (): void => setMode('show');

  if (mode === 'remove') {
    return (
      <Confirm verb="Remove" onSubmit={() => change('DELETE', route)} onCancel={close}>
        Remove <bdi>{name}</bdi>? It stops working at once.
      </Confirm>
    );
  }
  if (mode === 'rename') {
    return (
      <ChangeForm onSubmit={(values) => change('PUT', route, values).then(close)} onCancel={close}>
        <Field label="New name" name="label" defaultValue={label ?? ''} maxLength={60} isFirst />
      </ChangeForm>
    );
  }
  if (mode === 'resync') {
    return (
      <ChangeForm
        verb="Resynchronise"
        onCancel={close}
        onSubmit={(values) => change('POST', `${route}/resync`, values).then(() => setMode('resynced'))}
      >
        <p>
          If the codes of <bdi>{name}</bdi> are refused, type two that it shows one after the other.
        </p>
        <Field label="First code" name="first" inputMode="numeric" maxLength={12} isFirst />
        <Field label="Next code" name="second" inputMode="numeric" maxLength={12} />
      </ChangeForm>
    );
  }
  return (
    <div class="row wrapping">
      <div>
        <strong dir="auto">{name}</strong>
        {state === 'assigned' ? <p class="soft">{KINDS[kind]}</p> : <p class="bad">This token is {state}</p>}
        {mode === 'resynced' && (
          <p class="good" role="status">
            Back in step
          </p>
        )}
        <p class="soft">
          {last_used ? (
            <>
              Used <When time={last_used} withClock={false} />
            </>
          ) : (
            'Not used yet'
          )}
        </p>
      </div>
      <div>
        <Button class="quiet" aria-label={`Rename ${name}`} onClick={() => setMode('rename')}>
          Rename
        </Button>
        {state === 'assigned' && (kind === 'totp' || kind === 'hotp') && (
          <Button class="quiet" aria-label={`Resync ${name}`} onClick={() => setMode('resync')}>
            Resync
          </Button>
        )}
        {isRemovable && (
          <Button class="quiet bad" aria-label={`Remove ${name}`} onClick={() => setMode('remove')}>
            Remove
          </Button>
        )}
      </div>
    </div>
  );
}
