import { render, type VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Invitation } from '../../core/web-api.js';
import { call, explain } from '../common/api.js';
import { Button, Card, Field, Form, Notice, Page, When } from '../common/components.js';
import { useAction, useLinkKey } from '../common/hooks.js';
import { createPasskey } from '../common/passkeys.js';
import { isPhone } from '../common/platform.js';

/** A phone may reload this page while its user is in their authenticator app, and must then show the same secret. */
async function fetchInvitation(key: string): Promise<Invitation> {
  const invitation = await call<Invitation>('POST', '/enroll/api/invitation', { key, offer: history.state?.offer });
  history.replaceState({ offer: invitation.offer }, '');
  return invitation;
}

function Enrolment({ linkKey }: { linkKey: string }): VNode {
  const [invitation, setInvitation] = useState<Invitation>();
  const [error, setError] = useState<string>();
  const [stage, setStage] = useState<'choose' | 'codes' | 'done' | 'has_passkey'>('choose');
  useEffect(() => {
    if (!linkKey)
      return setError('This link is incomplete. Open the whole link that you were sent, with the part after the #.');
    fetchInvitation(linkKey).then(setInvitation, (cause) => setError(explain(cause)));
  }, [linkKey]);

  if (!invitation) {
    return (
      <Page title={error ? 'This link does not work' : 'Loading…'}>
        <Notice>{error}</Notice>
      </Page>
    );
  }
  if (stage === 'choose') return <Choice invitation={invitation} linkKey={linkKey} onEnd={setStage} />;
  if (stage === 'codes') return <Codes invitation={invitation} linkKey={linkKey} onEnd={setStage} />;
  if (stage === 'has_passkey') {
    return (
      <Page brand={invitation.issuer} title="You are set up">
        <Notice tone="good">Your passkey now works for {invitation.user}.</Notice>
        <p>Use it when a login page asks for it. For a VPN, also add your phone or an authenticator app.</p>
      </Page>
    );
  }
  return (
    <Page brand={invitation.issuer} title="You are set up">
      <Notice tone="good">Your authenticator app now works for {invitation.user}.</Notice>
      <p>
        When you log in, type its code where you are asked for one. If you are not asked, add a comma and the code to
        your password:
      </p>
      <code class="centred">password,123456</code>
      <p class="soft">Each code works once, so wait for the next before you log in.</p>
    </Page>
  );
}

function Choice({
  invitation,
  linkKey,
  onEnd,
}: {
  invitation: Invitation;
  linkKey: string;
  onEnd(stage: 'codes' | 'has_passkey'): void;
}): VNode {
  const { passkey: options } = invitation;
  const action = useAction();
  const register = async (wanted: object): Promise<void> => {
    await call('POST', '/enroll/api/passkey', { key: linkKey, passkey: await createPasskey(wanted) });
    onEnd('has_passkey');
  };
  return (
    <Page brand={invitation.issuer} title="Set up your second factor">
      <p>
        Choose how to confirm your logins as <strong>{invitation.user}</strong>.
      </p>
      <Card title="Approve with a tap">
        <p class="soft">
          Your phone asks you at each login, and shows codes when it has no signal. Nothing comes from an app store.
        </p>
        {!isPhone && (
          <>
            <img
              class="qr"
              src={invitation.pair_qr}
              alt="QR code that opens the authenticator"
              width="200"
              height="200"
            />
            <p class="centred">Scan this with your phone's camera.</p>
          </>
        )}
        <a class={isPhone ? 'button primary' : 'button'} href={invitation.pair_url}>
          Set up on this device
        </a>
      </Card>
      <Card title="Type a code">
        <p class="soft">Use any authenticator app or password manager that you already have.</p>
        <Button onClick={() => onEnd('codes')}>Use an authenticator app</Button>
      </Card>
      {options && (
        <Card title="Use a passkey">
          <p class="soft">Your fingerprint, face or a security key. It works on web pages, but not alone for a VPN.</p>
          <Form action={action} onSubmit={() => register(options)}>
            <Button type="submit" disabled={action.isBusy}>
              Use a passkey or security key
            </Button>
          </Form>
        </Card>
      )}
      <p class="soft">
        This link works once, until <When time={invitation.expires} />. Do not pass it on.
      </p>
    </Page>
  );
}

function Codes({
  invitation,
  linkKey,
  onEnd,
}: {
  invitation: Invitation;
  linkKey: string;
  onEnd(stage: 'choose' | 'done'): void;
}): VNode {
  const action = useAction();
  const confirm = async ({ code }: Record<string, string>): Promise<void> => {
    await call('POST', '/enroll/api/token', { key: linkKey, offer: invitation.offer, code });
    onEnd('done');
  };
  return (
    <Page brand={invitation.issuer} title="Use an authenticator app">
      <Card title="1. Add your account to the app">
        <img class="qr" src={invitation.totp_qr} alt="QR code for your authenticator app" width="200" height="200" />
        {isPhone && (
          <a class="button" href={invitation.totp_uri}>
            Open in an app on this phone
          </a>
        )}
        <p class="soft">Scan the QR code, or type in this key:</p>
        <code>{invitation.totp_secret.replace(/.{4}(?!$)/g, '$& ')}</code>
      </Card>
      <Card title="2. Show that it works">
        <Form action={action} onSubmit={confirm}>
          <Field
            label="Six-digit code from the app"
            name="code"
            inputMode="numeric"
            autocomplete="one-time-code"
            maxLength={10}
          />
          <Button type="submit" class="primary">
            Confirm
          </Button>
        </Form>
      </Card>
      <Button class="quiet" onClick={() => onEnd('choose')}>
        Back
      </Button>
    </Page>
  );
}

function Root(): VNode {
  const [linkKey] = useLinkKey();
  return <Enrolment key={linkKey} linkKey={linkKey} />;
}

render(<Root />, document.body);
