import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type DeviceClient, ServerRefusal } from '../../core/device-client.js';
import type { Subscription } from '../../core/device-protocol.js';
import { Button, Notice } from '../common/components.js';
import { fromBase64Url, toBase64Url } from './base64url.js';

const isSupported = 'PushManager' in window && 'Notification' in window && 'serviceWorker' in navigator;
const INSTEAD = 'Open this app yourself when you log in.';

/** Renews the Web Push subscription at each start, and speaks up only if notifications will not come. */
export function Notifications({ client, vapidKey }: { client: DeviceClient; vapidKey: string }): VNode | null {
  const [permission, setPermission] = useState(isSupported ? Notification.permission : undefined);
  const [fault, setFault] = useState<string>();
  useEffect(() => {
    if (permission !== 'granted') return;
    subscribe(client, vapidKey).catch((error) =>
      setFault(error instanceof ServerRefusal ? error.message : 'Notifications could not be set up.'),
    );
  }, [permission, client, vapidKey]);

  if (permission === 'default') {
    // Safari asks only in answer to a tap.
    return (
      <Button class="primary" onClick={() => void Notification.requestPermission().then(setPermission)}>
        Turn on notifications
      </Button>
    );
  }
  const why =
    permission === 'granted'
      ? fault
      : permission === 'denied'
        ? 'Notifications are blocked in your settings.'
        : 'This browser has no notifications.';
  return <Notice tone="plain">{why && `${why} ${INSTEAD}`}</Notice>;
}

export async function closeNotification(tag: string): Promise<void> {
  if (!isSupported) return;
  for (const shown of await (await navigator.serviceWorker.ready).getNotifications({ tag })) shown.close();
}

async function subscribe(client: DeviceClient, vapidKey: string): Promise<void> {
  const { pushManager } = await navigator.serviceWorker.ready;
  const earlier = await pushManager.getSubscription();
  const boundTo = earlier?.options.applicationServerKey;
  if (boundTo && toBase64Url(boundTo) !== vapidKey) await earlier?.unsubscribe();
  const subscription = await pushManager.subscribe({
    userVisibleOnly: true,
    applicationServerKey: fromBase64Url(vapidKey),
  });
  await client.subscribe(subscription.toJSON() as Subscription);
}
