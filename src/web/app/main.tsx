import { render, type VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { Button, Notice, Page } from '../common/components.js';
import { useLinkKey } from '../common/hooks.js';
import { AccountView } from './account-view.js';
import { type Account, loadAccounts } from './accounts.js';
import { Pairing } from './pairing.js';
import { ScannedCode } from './scanned.js';
import { readScanned, type Scanned } from './scanned-link.js';
import { Scanner } from './scanner.js';

/** Chromium's offer to install, which can be kept for a button of our own. */
type InstallOffer = Event & { prompt(): Promise<unknown> };

function Authenticator({ initial }: { initial: Account[] }): VNode {
  const [accounts, setAccounts] = useState(initial);
  const [linkKey, forgetLink] = useLinkKey();
  const [isAdding, setAdding] = useState(false);
  const [isScanning, setScanning] = useState(false);
  const [fromCamera, setFromCamera] = useState<Scanned>();
  const [offer, setOffer] = useState<InstallOffer>();
  useEffect(() => addEventListener('beforeinstallprompt', (event) => setOffer(event as InstallOffer)), []);

  async function showAccounts(): Promise<void> {
    setAccounts(await loadAccounts());
    forgetLink();
    setAdding(false);
    setScanning(false);
    setFromCamera(undefined);
  }

  const scanned = readScanned(`${location.origin}/app/#${linkKey}`) ?? fromCamera;
  if (scanned)
    return <ScannedCode key={scanned.payload} scanned={scanned} accounts={accounts} onClose={showAccounts} />;
  if (isScanning && !linkKey)
    return <Scanner brand={accounts[0]?.issuer} onScanned={setFromCamera} onCancel={showAccounts} />;
  if (linkKey || isAdding || accounts.length === 0) {
    return (
      <Pairing
        key={linkKey}
        linkKey={linkKey}
        onPaired={showAccounts}
        onCancel={accounts.length > 0 || linkKey ? showAccounts : undefined}
      />
    );
  }
  const scan = <Button onClick={() => setScanning(true)}>Scan a code</Button>;
  return (
    <Page brand={accounts[0]?.issuer} title="Authenticator" aside={scan}>
      {accounts.map((account) => (
        <AccountView key={account.device} account={account} onRemoved={showAccounts} />
      ))}
      {offer && (
        <Button onClick={() => void offer.prompt().finally(() => setOffer(undefined))}>Install this app</Button>
      )}
      <Button class="quiet" onClick={() => setAdding(true)}>
        Pair another account
      </Button>
    </Page>
  );
}

const noStorage = (
  <Page title="This browser cannot keep a key">
    <Notice>
      The authenticator needs HTTPS and the browser's storage. Leave private browsing, or allow site data for this
      address.
    </Notice>
  </Page>
);

// Without the worker there are no notifications and no offline start, but the open app still works.
navigator.serviceWorker?.register('/app/service-worker.js').catch(() => {});
loadAccounts().then(
  (accounts) => render(isSecureContext ? <Authenticator initial={accounts} /> : noStorage, document.body),
  () => render(noStorage, document.body),
);
