// Imports only types, so that it builds to a classic script, which every browser can run as a worker.
import type { Display } from '../../core/device-protocol.js';

const worker = self as unknown as ServiceWorkerGlobalScope;
const CACHE = 'shell';
const PAGE = '/app/';

worker.addEventListener('install', (event) => event.waitUntil(storeShell().then(() => worker.skipWaiting())));
worker.addEventListener('activate', (event) => event.waitUntil(worker.clients.claim()));

// The stored copy answers first, since a weak signal hangs for longer than a login waits.
worker.addEventListener('fetch', (event) => {
  const { pathname } = new URL(event.request.url);
  if (pathname !== PAGE && !pathname.startsWith('/assets/')) return;
  event.respondWith(caches.match(pathname).then((stored) => stored ?? fetch(event.request)));
  if (pathname === PAGE) event.waitUntil(storeShell().catch(() => {}));
});

// Safari ends the subscription of a worker that takes a push and shows nothing, so each one is shown.
worker.addEventListener('push', (event) => event.waitUntil(announce(readPush(event))));

worker.addEventListener('notificationclick', (event) => {
  event.notification.close();
  event.waitUntil(appWindows().then(([open]) => open?.focus() ?? worker.clients.openWindow(PAGE)));
});

/** The page goes in last, so that the stored one never names a file that is missing. */
async function storeShell(): Promise<void> {
  const page = await fetch(PAGE);
  const assets = (await page.clone().text()).match(/\/assets\/[\w.-]+/g);
  if (!page.ok || !assets) throw new Error(`${PAGE} answered ${page.status}`);
  const cache = await caches.open(CACHE);
  const inUse = (await (await cache.match(PAGE))?.text()) ?? '';
  await cache.addAll([...new Set(assets)]);
  await cache.put(PAGE, page);
  for (const stored of await cache.keys()) {
    const { pathname } = new URL(stored.url);
    if (pathname !== PAGE && !assets.includes(pathname) && !inUse.includes(pathname)) await cache.delete(stored);
  }
}

function readPush({ data }: PushEvent): Partial<Display> & { id?: string } {
  try {
    return data?.json() ?? {};
  } catch {
    return {};
  }
}

/** It has no Approve button: approving means seeing the whole request in the app. */
async function announce(push: ReturnType<typeof readPush>): Promise<void> {
  for (const open of await appWindows()) open.postMessage('refresh');
  const [title, body] = wordsFor(push);
  await worker.registration.showNotification(title, { body, tag: push.id, icon: '/app/icon-192.png' });
}

/** Details are left out: a lock screen shows them to anyone, and cuts them short. */
function wordsFor({ application, user, source, details, is_notice }: Partial<Display>): [title: string, body: string] {
  if (!application) return ['Login request', 'Open the app to answer.'];
  if (is_notice) return [`Did you log in to ${application}?`, `${user}, from ${source}, without a second factor`];
  if (details) return [`${application} asks for your approval`, `${user}: open the app to see the details.`];
  return [`Are you logging in to ${application}?`, `${user}, from ${source}`];
}

function appWindows(): Promise<readonly WindowClient[]> {
  return worker.clients.matchAll({ type: 'window' });
}
