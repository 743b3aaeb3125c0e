import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { addUser } from '../../src/admin/users.js';
import { inspectText } from '../../src/config/load.js';
import { readMessages } from '../../src/config/messages.js';
import { openAdmin } from '../support/admin.js';
import { startGateway } from '../support/delivery.js';
import { createSite } from '../support/sallyport.js';
import { scratchFolder } from '../support/scratch.js';

const folder = scratchFolder('delivery');
const mail = { url: 'smtp://127.0.0.1', from: 'mfa@example.org' };
const sms = { type: 'http', url: 'https://127.0.0.1/send', body: '{"to": "{to}", "text": "{text}"}' };
const twilio = { type: 'twilio', account_sid: `AC${'0'.repeat(32)}`, auth_token: 'a', from: 'Example' };
const gatewayWith = (changes) => ({ sms: { ...sms, ...changes } });

function faultsOf(delivery) {
  const { faults } = inspectText(stringify({ data_dir: 'data', delivery }), folder, { resources: true });
  return faults.map(({ key, message }) => `${key}: ${message}`);
}

describe('check', () => {
  it('passes a sound section', () => {
    const voice = { ...twilio, from: '+15555550100' };
    expect(faultsOf({ mail, sms, voice, notify: ['desk@example.org', '+15555550100'] })).toEqual([]);
  });

  it.each([
    ['mail.password: is required with user', { mail: { ...mail, user: 'a' } }],
    ['mail.user: is required with password', { mail: { ...mail, password: 'a' } }],
    ['mail.from: must be ADDRESS or NAME <ADDRESS>', { mail: { ...mail, from: 'a@example.org\nBcc: b' } }],
    ['mail.ca_file: cannot read', { mail: { ...mail, ca_file: 'missing.pem' } }],
    ['notify[0]: needs delivery.mail', { sms, notify: ['desk@example.org'] }],
    ['notify[0]: needs delivery.sms', { mail, notify: ['+15555550100'] }],
    ['notify[0]: "desk" is not a mail address', { mail, notify: ['desk'] }],
    ['sms.url: must be https://HOST', gatewayWith({ url: 'https://{to}.example.org/' })],
    ['sms.url: must be https://HOST', gatewayWith({ url: 'https://user:password@example.org/' })],
    ['sms.url: would send codes in clear text', gatewayWith({ url: 'http://192.0.2.1/' })],
    ['sms.url: would lose all that follows "#"', gatewayWith({ url: 'https://127.0.0.1/?from=#1' })],
    ['sms.body: cannot use {from}', gatewayWith({ body: '["{to}", "{text}", "{from}"]' })],
    ['sms.body: must hold {text}', gatewayWith({ body: '["{to}"]' })],
    ['sms.url: must hold {text}', gatewayWith({ body: undefined })],
    ['sms.secret: is required by {secret}', gatewayWith({ url: 'https://127.0.0.1/{secret}' })],
    ['sms.body: cannot go with "method: GET"', gatewayWith({ method: 'GET' })],
    ['sms.body: is not JSON', gatewayWith({ body: '{"to": "{to}", "text": {text}}' })],
    ['sms.headers.Authorization: cannot read', gatewayWith({ headers: { Authorization: { file: 'missing' } } })],
    ['sms.account_sid: must be AC and 32 hex digits', { sms: { ...twilio, account_sid: 'SK1' } }],
    ['voice.from: must be a number', { voice: twilio }],
    ['country_code: must be a plus and digits', { country_code: '49' }],
    ['messages.de: cannot read', { messages: { de: 'missing.yaml' } }],
  ])('finds delivery.%s', (fault, delivery) => {
    expect(faultsOf(delivery)).toEqual([expect.stringContaining(`delivery.${fault}`)]);
  });
});

describe('a file of messages', () => {
  function read(content) {
    const file = join(folder, 'messages.yaml');
    writeFileSync(file, content);
    return readMessages(file);
  }

  it('may be a copy of the English one', () => {
    expect(readMessages('config/messages.yaml')).toEqual(readMessages());
  });

  it('replaces only what it holds, however it was saved', () => {
    const text = 'code:\n  mail: |\n    Für Sie:\n    {code}\n  subject: Grüße\n';
    const expected = { ...readMessages().code, mail: 'Für Sie:\n{code}\n', subject: 'Grüße' };
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
    for (const saved of [text, windows, Buffer.from(windows, 'utf16le')]) expect(read(saved).code).toEqual(expected);
  });

  it.each([
    ['line 1: this is not a file of messages', 'hello'],
    ['line 2: indent with spaces', 'code:\n\tsms: a'],
    ['line 1: there is no message "enrolment"', 'enrolment:\n  sms: a'],
    ['line 1: code must hold subject, mail, sms, voice', 'code: a'],
    ['line 2: lockout.voice is not one of subject, mail, sms', 'lockout:\n  voice: a'],
    ['line 2: code.sms must be text; put quotes', 'code:\n  sms: {code}'],
    ['line 2: code.sms cannot use {kode}', 'code:\n  sms: Ihr {kode}'],
    ['line 2: code.sms cannot use {Empfänger}', 'code:\n  sms: Ihr {code} für {Empfänger}'],
    ['line 2: code.sms must hold {code}', 'code:\n  sms: Ihr Code'],
    ['line 2: enrollment.mail must hold {link}', 'enrollment:\n  mail: Hallo'],
  ])('is refused with %s', (fault, text) => {
    expect(() => read(text)).toThrow(fault);
  });
});

describe('the command line', () => {
  let gateway;
  let site;
  beforeAll(async () => {
    gateway = await startGateway();
    const delivery = { sms: gateway.sms, voice: gateway.voice, country_code: '+1' };
    site = createSite({ listen: ['http://127.0.0.1:8443'], delivery });
    const admin = await openAdmin({ data_dir: site.dataDir });
    await addUser(admin, 'alice', { groups: ['staff'], phone: '+15555550101' });
    await addUser(admin, 'bob', { groups: ['staff'] });
  });

  it('sends a test message', async () => {
    const { code } = await site.json('probe', 'message', '555 555 0100', '--voice');
    expect([gateway.last().channel, gateway.last().to, gateway.lastCode()]).toEqual(['voice', '+15555550100', code]);
  });

  it('sends links to a group, and fails if it missed someone', async () => {
    const { status, stdout } = await site.cli('enroll', '--group', 'staff', '--send', 'sms', '--json');
    expect([status, ...JSON.parse(stdout).map(({ result }) => result)]).toEqual([1, 'sent', 'failed']);
    expect(gateway.sentTo('+15555550101')).toHaveLength(1);
  });

  it('grants a fallback', async () => {
    expect(await site.must('user', 'fallback', 'bob', '--to', '5555550102')).toContain(
      'bob can type "sms" for a code to +15555550102',
    );
  });
});
