// A daemon at a host name, which passkeys need; a shop's page on another origin; and Chromium with a camera.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { createKey } from '../../src/admin/api-keys.js';
import { onCleanUp } from '../support/cleanup.js';
import { startSmtp } from '../support/delivery.js';
import { http } from '../support/http-client.js';
import { freePort, scratchFolder } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { openBrowser, pairPhone } from './site.js';

export const QUESTIONS = ['Your first street?', 'Your first teacher?', 'Your first concert?'];

export async function startApplicationSite() {
  const shopServer = createServer((_, response) =>
    response.setHeader('content-type', 'text/html').end('<h1>Shop</h1>'),
  );
  await once(shopServer.listen(0, '127.0.0.1'), 'listening');
  onCleanUp(() => shopServer.close().closeAllConnections());
  const port = await freePort();
  const [origin, shopOrigin] = [port, shopServer.address().port].map((one) => `http://localhost:${one}`);
  const film = join(scratchFolder('camera'), 'film.y4m');
  const [smtp, browser] = await Promise.all([
    startSmtp(),
    openBrowser(
      [origin, shopOrigin],
      '--use-fake-device-for-media-stream',
      `--use-file-for-fake-video-capture=${film}`,
    ),
  ]);
  const site = await embedPush({
    issuer: 'Example Corp',
    listen: [`http://127.0.0.1:${port}`],
    public_url: origin,
    delivery: { mail: smtp.plain },
    recovery: { reset_by_mail: true, questions: QUESTIONS },
    applications: {
      vpn: { policy: { notify_password_only: true } },
      vault: { policy: { user_verification: true } },
      shop: { api: { qr_login: true, origins: [shopOrigin] } },
    },
  });
  const { secret } = await createKey(site.admin, 'shop', { scopes: ['auth'], application: 'shop' });
  const shop = await browser.newPage({ viewport: { width: 640, height: 640 } });
  await shop.goto(shopOrigin);

  return {
    ...{ ...site, ...browser, smtp, origin, shopOrigin },
    pairPhone: async (page, user) => pairPhone(page, await site.link(user)),
    /** A call by the shop's server. */
    async api(path, body) {
      const { status, json, text } = await http(`${site.url}/api/v1${path}`, {
        body,
        headers: { authorization: `Bearer ${secret}` },
      });
      if (status >= 300) throw new Error(`${path} ended with ${status}: ${text}`);
      return json;
    },
    /** Shows an image on the shop's page, and gives a screenshot of that. */
    async onScreen(image) {
      await shop.setContent(`<h1>Shop</h1><img src="${image}" width="480" height="480">`);
      return PNG.sync.read(await shop.screenshot());
    },
    /** What the camera sees the next time that it starts: one frame in grey, as YUV 4:2:0. */
    holdToCamera({ width, height, data }) {
      const brightness = Buffer.from(data.filter((_, at) => at % 4 === 1));
      const header = Buffer.from(`YUV4MPEG2 W${width} H${height} F10:1 Ip A1:1 C420jpeg\nFRAME\n`);
      writeFileSync(film, Buffer.concat([header, brightness, Buffer.alloc(brightness.length / 2, 128)]));
    },
  };
}

export const decodeQr = ({ data, width, height }) => jsQR(new Uint8ClampedArray(data), width, height).data;

/** Chromium's virtual authenticator, as a phone's fingerprint reader. Gives a way to send it commands. */
export async function addAuthenticator(page) {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('WebAuthn.enable');
  const { authenticatorId } = await devtools.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  return (command, settings) => devtools.send(`WebAuthn.${command}`, { authenticatorId, ...settings });
}
