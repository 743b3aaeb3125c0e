import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Invitation } from '../../core/web-api.js';
import { call, explain } from '../common/api.js';
import { Button, Card, Field, Form, Notice, Page } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import { guessDeviceName, isInstalled, isIos } from '../common/platform.js';
import { pairAccount } from './accounts.js';

interface Props {
  /** From an enrolment link. Without one, the user types a pairing code. */
  linkKey: string;
  onPaired(): Promise<void>;
  onCancel?(): void;
}

/** Pairing takes a tap, so a mail scanner that runs scripts still uses nothing up. */
export function Pairing({ linkKey, onPaired, onCancel }: Props): VNode {
  const [invitation, setInvitation] = useState<Invitation>();
  const [error, setError] = useState<string>();
  const action = useAction();
  useEffect(() => {
    if (linkKey)
      call<Invitation>('POST', '/enroll/api/invitation', { key: linkKey }).then(setInvitation, (cause) =>
        setError(explain(cause)),
      );
  }, [linkKey]);

  const cancel = onCancel && (
    <Button class="quiet" onClick={onCancel}>
      {error ? 'Continue' : 'Cancel'}
    </Button>
  );
  if (linkKey && !invitation) {
    return (
      <Page title={error ? 'This link does not work' : 'Loading…'}>
        <Notice>{error}</Notice>
        {error && cancel}
      </Page>
    );
  }
  if (isIos && !isInstalled) return <InstallFirst linkKey={linkKey} issuer={invitation?.issuer} />;

  return (
    <Page brand={invitation?.issuer} title="Pair this device">
      <Card>
        <Form action={action} onSubmit={({ code = linkKey, name = '' }) => pairAccount(code, name).then(onPaired)}>
          {invitation ? (
            <p>
              It will approve the logins of <strong>{invitation.user}</strong>.
            </p>
          ) : (
            <>
              <p>Open your enrolment link to get a pairing code, then type that here.</p>
              <Field
                label="Pairing code"
                name="code"
                autocapitalize="characters"
                placeholder="XXXXX-XXXXX"
                maxLength={100}
              />
            </>
          )}
          <Field label="Name for this device" name="name" defaultValue={guessDeviceName()} maxLength={60} />
          <Button type="submit" class="primary" disabled={action.isBusy}>
            Pair
          </Button>
        </Form>
      </Card>
      {!isIos && linkKey && !isInstalled && (
        <details>
          <summary>Pair an installed copy instead</summary>
          <PairingCode linkKey={linkKey} />
        </details>
      )}
      {cancel}
    </Page>
  );
}

/** On iOS only an app on the Home Screen gets Web Push, and it shares no storage with Safari. */
function InstallFirst({ linkKey, issuer }: { linkKey: string; issuer?: string }): VNode {
  return (
    <Page brand={issuer} title="Add this app to your Home Screen">
      <p>An iPhone or iPad sends notifications only to apps on its Home Screen.</p>
      <Card>
        <ol>
          <li>
            {linkKey ? 'Get your pairing code below, and copy it.' : 'Open your enrolment link to get a pairing code.'}
          </li>
          <li>
            In Safari, tap <strong>Share</strong>, then <strong>Add to Home Screen</strong>.
          </li>
          <li>
            Open <strong>Sallyport</strong> from the Home Screen, and enter the code there.
          </li>
        </ol>
        {linkKey && <PairingCode linkKey={linkKey} />}
      </Card>
    </Page>
  );
}

function PairingCode({ linkKey }: { linkKey: string }): VNode {
  const [code, setCode] = useState<string>();
  const [isCopied, setCopied] = useState(false);
  const action = useAction();
  const fetchCode = async (): Promise<void> =>
    setCode((await call<{ code: string }>('POST', '/enroll/api/pairing-code', { key: linkKey })).code);
  const copy = (): Promise<void> => navigator.clipboard.writeText(code ?? '').then(() => setCopied(true));
  return (
    <Form action={action} onSubmit={code ? copy : fetchCode}>
      {code && (
        <div class="centred" role="status">
          <p class="digits">{code}</p>
          <p class="soft">It works for 15 minutes.</p>
        </div>
      )}
      <Button type="submit" class="primary">
        {code ? (isCopied ? 'Copied' : 'Copy the code') : 'Get a pairing code'}
      </Button>
    </Form>
  );
}
