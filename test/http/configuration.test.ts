import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { inspectText } from '../../src/config/load.js';
import { scratchFolder } from '../support/scratch.js';

const folder = scratchFolder('config');
const inspect = (settings) => inspectText(stringify(settings), folder, { resources: true });
const services = (...list) => ({ web_push: { services: list } });

it.each([
  [/^listen\[0]: .*clear text/, { listen: ['http://0.0.0.0:8080'] }],
  [/^tls: is required by https/, { listen: ['https://127.0.0.1'] }],
  [/^public_url: is required/, { listen: ['https://0.0.0.0'] }],
  [/^public_url: .*"unenrolled: enroll"/, { policy: { unenrolled: 'enroll' } }],
  [/^public_url: .*must begin with https/, { public_url: 'http://mfa.example.org' }],
  [/^public_url: .*no path/, { public_url: 'https://example.org/mfa' }],
  [/^public_url: .*no path/, { public_url: 'https://me@example.org' }],
  [/^listen\[0]: serves cannot hold "portl"/, { listen: [{ url: 'http://127.0.0.1', serves: ['portl'] }] }],
  [/^listen\[0]: serves belongs to/, { listen: [{ url: 'radius://127.0.0.1', serves: ['portal'] }] }],
  [/^trusted_proxies/, { trusted_proxies: ['proxy.example.org'] }],
  [/^outbound_proxy: must be a URL/, { outbound_proxy: 'socks5://127.0.0.1:1080' }],
  [/^web_push.services\[0]: .*must begin with https/, services('http://push.example.org')],
  [/^web_push.services\[0]: .*"\*\."/, services('https://*example.org')],
  [/^web_push.services\[0]: .*"\*\."/, services('https://push.*.example.org')],
  [/^web_push.services\[0]: .*"\*\."/, services('https://*')],
  [/^web_push.contact: must be mailto/, { web_push: { contact: 'help@example.org' } }],
  [/^web_push.ca_file: /, { web_push: { ca_file: 'missing.pem' } }],
  [/^portal.directory: no directory is named/, { portal: { directory: 'corp' } }],
  [/^policy.number_matching: /, { policy: { number_matching: 'on' } }],
  [/^policy.remember: /, { policy: { remember: '31d' } }],
])('reports %s (%#)', (fault, settings) => {
  const faults = inspect(settings).faults.map(({ key, message }) => `${key}: ${message}`);
  expect(faults).toContainEqual(expect.stringMatching(fault));
});

it("keeps a proxy's password out of the fault", () => {
  const { faults } = inspect({ outbound_proxy: 'me:proxy-password@127.0.0.1' });
  expect(faults).toHaveLength(1);
  expect(JSON.stringify(faults)).not.toContain('proxy-password');
});

it('takes a listener on loopback as public_url', () => {
  expect(inspect({ listen: ['http://127.0.0.1:8080'] }).config.public_url).toBe('http://127.0.0.1:8080');
});
