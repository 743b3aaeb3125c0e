import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { onCleanUp } from './cleanup.js';
import { searchPath } from './process.js';

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // No name but localhost resolves, so nothing that the browser does of itself can leave the machine.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
];

export const PHONE = {
  viewport: { width: 390, height: 760 },
  isMobile: true,
  hasTouch: true,
  userAgent: 'Mozilla/5.0 (Linux; Android 14) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/130.0 Mobile Safari/537.36',
};

export const IPHONE = {
  ...PHONE,
  userAgent:
    'Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) AppleWebKit/605.1.15 Version/18.0 Mobile Safari/604.1',
};

export const launchOptions = (...flags) => ({
  executablePath: searchPath
    .split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync),
  args: [...FLAGS, ...flags],
});

export async function launchBrowser(...flags) {
  const browser = await chromium.launch(launchOptions(...flags));
  onCleanUp(() => browser.close());
  return browser;
}
