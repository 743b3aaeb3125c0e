import { setTimeout } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import { beforeAll, expect, it } from 'vitest';
import { launchOptions, PHONE } from '../support/browser.js';
import { onCleanUp } from '../support/cleanup.js';
import { scratchFolder, waitFor } from '../support/process.js';
import { startPushService } from '../support/push-service.js';
import { describeWith } from '../support/tools.js';
import { press, startWebSite } from './site.js';

describeWith(['chromium', 'slapd', 'radclient'], 'the installed authenticator in Chromium', () => {
  let web;
  let context;
  let mailbox;
  let phone;
  beforeAll(async () => {
    const service = await startPushService();
    mailbox = service.subscribe();
    web = await startWebSite({ web_push: { services: [service.origin] } });
    // A private window can neither install nor notify, so this one has a profile.
    context = await chromium.launchPersistentContext(scratchFolder('profile'), {
      ...launchOptions(web.trustFlag),
      ...PHONE,
    });
    onCleanUp(() => context.close());
    await web.watch(context).grantPermissions(['notifications'], { origin: web.origin });
    // Chromium would subscribe with Google. This hands the app the loopback service's subscription instead.
    await context.addInitScript((subscription) => {
      PushManager.prototype.getSubscription = async () => null;
      PushManager.prototype.subscribe = async ({ applicationServerKey }) => {
        window.boundKey = [...applicationServerKey];
        return { toJSON: () => subscription };
      };
    }, mailbox.subscription);

    phone = await context.newPage();
    const subscribed = phone.waitForResponse((response) => response.url().endsWith('/subscription') && response.ok(), {
      timeout: 50_000,
    });
    await web.pairedPhone(web.users.alice, phone);
    await subscribed;
  });

  it('meets what Chromium demands for installing', async () => {
    const devtools = await context.newCDPSession(phone);
    const { url, errors } = await devtools.send('Page.getAppManifest');
    expect({ url, errors }).toEqual({ url: `${web.origin}/app/manifest.webmanifest`, errors: [] });
    expect(await devtools.send('Page.getInstallabilityErrors')).toEqual({ installabilityErrors: [] });
  });

  it('shows a notification for a Web Push while closed, and then has the request to approve', async () => {
    const boundKey = Buffer.from(await phone.evaluate(() => window.boundKey)).toString('base64url');
    // A page outside the app, through which to ask what the worker has shown.
    await phone.goto(`${web.origin}/portal/`);
    const devtools = await context.newCDPSession(phone);
    const registrations = [];
    devtools.on('ServiceWorker.workerRegistrationUpdated', (update) => registrations.push(...update.registrations));
    await devtools.send('ServiceWorker.enable');
    const { registrationId } = await waitFor(() => registrations[0]);
    const notifications = () =>
      phone.evaluate(async () => {
        const registration = await navigator.serviceWorker.getRegistration('/app/');
        return (await registration.getNotifications()).map(({ title, body }) => ({ title, body }));
      });

    // Chromium forgets a notification if the list is read while it is being shown, so a miss is delivered again.
    async function expectShown(message, expected) {
      const data = JSON.stringify(message);
      const deliver = async () => {
        await devtools.send('ServiceWorker.deliverPushMessage', { origin: web.origin, registrationId, data });
        await setTimeout(500);
        return notifications();
      };
      await expect.poll(deliver, { timeout: 10_000 }).toEqual([expected]);
    }

    const login = web.radius(web.users.alice);
    const { payload, vapid } = await mailbox.message();
    expect(vapid.key).toBe(boundKey);
    await expectShown(payload, { title: 'Are you logging in to office-vpn?', body: 'alice, from 203.0.113.7' });

    await phone.goto(`${web.origin}/app/`);
    await press(phone, 'Approve');
    expect((await login).code).toBe('Access-Accept');
    await expect.poll(notifications, { timeout: 10_000 }).toEqual([]);

    await phone.goto(`${web.origin}/portal/`);
    for (const [more, title, body] of [
      [{ details: { Amount: '5' } }, 'office-vpn asks for your approval', 'alice: open the app to see the details.'],
      [{ is_notice: true }, 'Did you log in to office-vpn?', 'alice, from 203.0.113.7, without a second factor'],
    ]) {
      await expectShown({ ...payload, ...more }, { title, body });
    }
    expect(web.complaints).toEqual([]);
  });
});
