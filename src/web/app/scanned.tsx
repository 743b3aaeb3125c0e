import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Button, Card, Facts, Notice, Page } from '../common/components.js';
import { useAction, useNow } from '../common/hooks.js';
import { type Account, clientOf, offlineCodeFor } from './accounts.js';
import { DetailList } from './details.js';
import { offerIn, type Scanned } from './scanned-link.js';

interface Props {
  scanned: Scanned;
  accounts: Account[];
  onClose(): void;
}

/** What follows a QR code, whichever camera read it. */
export function ScannedCode(props: Props): VNode {
  if (props.accounts.length === 0) {
    return (
      <Refused {...props} title="This browser is not paired">
        If the authenticator is on your Home Screen, open it there and tap “Scan a code”. Otherwise open your enrolment
        link first.
      </Refused>
    );
  }
  return props.scanned.kind === 'login' ? <LoginByScan {...props} /> : <OfflineCode {...props} />;
}

/** It takes a tap, since a link can come by mail as well as from a camera. */
function LoginByScan({ scanned, accounts, onClose }: Props): VNode {
  const action = useAction();
  const takeOver = (account: Account): Promise<void> => clientOf(account).scan(scanned.payload).then(onClose);
  return (
    <Page brand={accounts[0]?.issuer} title="Log in on another screen">
      <Card>
        <Notice>{action.error}</Notice>
        <p>
          Whoever is at the screen that shows this code will be logged in as you. Go on only if you started the login
          yourself, and never with a code that someone sent you.
        </p>
        {accounts.map((account) => (
          <Button
            key={account.device}
            class="primary"
            disabled={action.isBusy}
            onClick={() => action.run(() => takeOver(account))}
          >
            Continue as {nameAmong(accounts, account)}
          </Button>
        ))}
      </Card>
      <Button class="quiet" onClick={onClose}>
        Cancel
      </Button>
    </Page>
  );
}

function OfflineCode(props: Props): VNode {
  const { scanned, accounts, onClose } = props;
  const [code, setCode] = useState<string>();
  const action = useAction();
  const now = useNow();
  const offer = offerIn(scanned.payload);
  if (!offer) return <Refused {...props}>It is damaged, or is not a request for approval. Scan it again.</Refused>;
  const own = accounts.filter(({ user }) => user === offer.user);
  if (!own[0]) return <Refused {...props}>It is for another user, who is not paired on this device.</Refused>;
  const left = Math.floor((Date.parse(offer.expires) - now - own[0].skew) / 1000);
  if (left < 0) return <Refused {...props}>It has expired. Start again on the other screen.</Refused>;

  return (
    <Page brand={own[0].issuer} title="Approve with a code">
      <section class="card urgent" aria-label={`Approval for ${offer.application}`}>
        <h2>
          Do you approve this for <bdi>{offer.application}</bdi>?
        </h2>
        <DetailList details={offer.details} />
        <Facts of={{ User: offer.user, Expires: `in ${left} s` }} />
        <Notice>{action.error}</Notice>
        {code ? (
          <div class="centred" role="status">
            <p class="digits">{code.replace(/^..../, '$& ')}</p>
            <p class="soft">Type this on the other screen. It approves these details only.</p>
          </div>
        ) : (
          <>
            <Notice tone="plain">
              These details come from the QR code, so they are only as honest as the screen that shows it. Go on only if
              you started this yourself and every line is right.
            </Notice>
            {own.map((account) => (
              <Button
                key={account.device}
                class="approve"
                onClick={() => action.run(() => offlineCodeFor(account, offer.text).then(setCode))}
              >
                Show the code{own.length > 1 && ` for ${nameAmong(own, account)}`}
              </Button>
            ))}
          </>
        )}
      </section>
      <Button class="quiet" onClick={onClose}>
        {code ? 'Done' : 'Cancel'}
      </Button>
    </Page>
  );
}

function Refused({
  title = 'This code does not work',
  accounts,
  onClose,
  children,
}: Props & { title?: string; children: string }): VNode {
  return (
    <Page brand={accounts[0]?.issuer} title={title}>
      <Notice>{children}</Notice>
      <Button onClick={onClose}>Close</Button>
    </Page>
  );
}

/** Two realms can each have a user of one name. */
function nameAmong(accounts: Account[], { user, device }: Account): string {
  return accounts.filter((other) => other.user === user).length > 1 ? `${user} (${device})` : user;
}
