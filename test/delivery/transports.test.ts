import { once } from 'node:events';
import { createServer } from 'node:net';
import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { diagnoseDelivery } from '../../src/admin/diagnose/delivery.js';
import { maskAddress, tidyAddress } from '../../src/core/addresses.js';
import { NO_LOG } from '../../src/core/log.js';
import { Messenger } from '../../src/delivery/messenger.js';
import { collect, configFrom } from '../support/admin.js';
import { createAuthority } from '../support/certificates.js';
import { onCleanUp } from '../support/cleanup.js';
import { GATEWAY_KEY, startGateway, startSmtp } from '../support/delivery.js';
import { freePort, mustRun } from '../support/process.js';
import { describeWith } from '../support/tools.js';

const NUMBER = '+15555550100';
const CODE = { name: 'code', values: { user: 'alice', application: 'vpn', code: '804613', minutes: '5' } };
const messengerFor = (delivery) => new Messenger(configFrom({ delivery }), undefined, Date.now, NO_LOG);

const AWKWARD = [
  ...['\r\nBcc: other@example.org', '\r\n.\r\n', '\n\n', '", "to": "+1', '\\', '&to=1', '#', '%', '+', '/../', ' '],
  ...['</text>', ']]>', '&amp;', "'", '{secret}', '{to}', '$&', '\0', '\u2028', '\uffff', '\ud83d', '😀', 'ü'],
  'x'.repeat(399),
];
const userText = fc
  .array(fc.oneof(fc.constantFrom(...AWKWARD), fc.string({ unit: 'binary', maxLength: 3 })), { maxLength: 6 })
  .map((parts) => parts.join(''));
const samples = (count) => ['x'.repeat(399).concat('😀'), ...fc.sample(userText, { seed: 6, numRuns: count })];
const lockout = (text) => ({
  name: 'lockout',
  values: { user: text, source: text, application: 'vpn', until: 'noon' },
});

describe('addresses', () => {
  it.each([
    ['+49 (0)30 123-456', undefined, '+4930123456'],
    ['0049 30/123456', '+1', '+4930123456'],
    ['030 123456', '+49', '+4930123456'],
    ['(555) 555-0100', '+1', NUMBER],
    ['1-555-555-0100', '+1', NUMBER],
    ['\u202a+1\u00a0555\u2011555\u20110100\u202c', undefined, NUMBER],
    ['030 123456', undefined, undefined],
    ['+1 555 555 0100 x12', undefined, undefined],
    ['4.93012E+09', '+49', undefined],
  ])('reads the number %j under %s as %s', (written, countryCode, number) => {
    expect(tidyAddress('phone', written, countryCode)).toBe(number);
  });

  it.each(['a@x.org, b@x.org', 'a@x.org\r\nBcc: b@x.org', 'A <a@x.org>', '"a@y.org"@x.org', 'a%y.org@x.org', 'a'])(
    'takes %j for no mail address',
    (written) => expect(tidyAddress('email', written)).toBeUndefined(),
  );

  it('masks them', () => {
    expect([NUMBER, 'alice@example.org'].map(maskAddress)).toEqual(['***100', 'a***@example.org']);
  });
});

describe('a phone gateway', () => {
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway();
  });
  const sid = `AC${'0f'.repeat(16)}`;
  const twilio = (more) => ({
    ...{ type: 'twilio', url: gateway.url, account_sid: sid, auth_token: 'the-token', from: '+15555550199' },
    ...more,
  });
  const basic = (pair) => `Basic ${Buffer.from(pair).toString('base64')}`;
  const fieldsOf = (text) => Object.fromEntries(new URLSearchParams(text));
  async function sent(settings, channel = 'sms', message = CODE) {
    expect(await messengerFor({ [channel]: settings }).send(channel, NUMBER, message)).toBeUndefined();
    return gateway.requests.at(-1);
  }

  it("gets the requests that Twilio's OpenAPI file describes", async () => {
    const text = await sent(twilio());
    expect(text).toMatchObject({
      method: 'POST',
      url: `/2010-04-01/Accounts/${sid}/Messages.json`,
      headers: { authorization: basic(`${sid}:the-token`), 'content-type': 'application/x-www-form-urlencoded' },
    });
    const Body = '804613 is your Sallyport code for vpn. Tell it to nobody.';
    expect(fieldsOf(text.body)).toEqual({ To: NUMBER, From: '+15555550199', Body });

    const service = `MG${'a1'.repeat(16)}`;
    const pooled = await sent(twilio({ from: service, api_key_sid: 'SK1' }));
    expect(fieldsOf(pooled.body)).toEqual({ To: NUMBER, MessagingServiceSid: service, Body });
    expect(pooled.headers.authorization).toBe(basic('SK1:the-token'));

    const call = await sent(twilio(), 'voice');
    expect(call.url).toBe(`/2010-04-01/Accounts/${sid}/Calls.json`);
    expect(fieldsOf(call.body)).toEqual({
      To: NUMBER,
      From: '+15555550199',
      Twiml: '<Response><Say>Your Sallyport code is: 8, 0, 4, 6, 1, 3. Again: 8, 0, 4, 6, 1, 3.</Say></Response>',
    });
  });

  describeWith(['aiosmtpd'], 'given user text', () => {
    it('reads the same text from JSON, a form, a URL and XML', async () => {
      const query = 'to={to}&text={text}&key={secret}';
      const messengers = [
        gateway.sms,
        { ...gateway.sms, format: 'form', body: query },
        { ...gateway.sms, method: 'GET', url: `${gateway.url}/send/{to_digits}?${query}`, body: undefined },
        { ...gateway.sms, format: 'xml', body: '<m to="{to}" key="{secret}"><text>{text}</text></m>' },
      ].map((sms) => messengerFor({ sms }));
      const [documents, texts] = [[], []];
      for (const sample of samples(50)) {
        for (const messenger of messengers) await messenger.send('sms', NUMBER, lockout(sample));
        const [json, form, get, xml] = gateway.requests.splice(-4);
        const { text, ...rest } = JSON.parse(json.body);
        expect(rest).toEqual({ to: NUMBER, language: 'en', key: GATEWAY_KEY });
        expect(text).not.toContain(GATEWAY_KEY);
        if (/^[ -~]{1,400}$/.test(sample)) expect(text).toContain(`Sallyport: ${sample} is locked`);
        const [path, search] = get.url.split('?');
        expect(path).toBe('/send/15555550100');
        for (const encoded of [form.body, search])
          expect([...new URLSearchParams(encoded)].flat()).toEqual(['to', NUMBER, 'text', text, 'key', GATEWAY_KEY]);
        documents.push(xml.body);
        texts.push([NUMBER, GATEWAY_KEY, text]);
      }
      const parse = `import json, sys, xml.etree.ElementTree as xml
print(json.dumps([[*m.attrib.values(), *(part.text for part in m)] for m in map(xml.fromstring, json.load(sys.stdin.buffer))]))`;
      const parsed = await mustRun('/usr/bin/python3', ['-c', parse], { stdin: JSON.stringify(documents) });
      expect(JSON.parse(parsed)).toEqual(texts);
    });
  });

  it('has its refusal quoted without the code or a secret, however it quotes them back', async () => {
    const ways = [
      twilio(),
      { ...gateway.sms, headers: { Authorization: 'Bearer the-token' } },
      { ...gateway.sms, format: 'form', body: 'key={secret}&to={to}&text={text}' },
      { ...gateway.sms, format: 'xml', body: '<m key="{secret}" to="{to}">{text}</m>' },
    ];
    const leak = /the-token|gateway|Basic \w|804|8(\W|%2C|%20)+0(\W|%2C|%20)+4/;
    for (const way of ways) {
      const messenger = messengerFor({ sms: way, voice: way });
      for (const channel of ['sms', 'voice']) {
        // Each offset cuts the quotation at another place.
        for (let offset = 0; offset < 200; offset += 41) {
          const echo = ({ headers, body }, response) =>
            response.writeHead(400).end(`${'_'.repeat(offset)} ${headers.authorization} ${body}`);
          const { hint } = await gateway.whileAnswering(echo, () => messenger.send(channel, NUMBER, CODE));
          expect(hint).toContain(`${gateway.url} answered 400: `);
          expect(hint.replace(gateway.url, '')).not.toMatch(leak);
        }
      }
    }
    const cutAtCode = (_, response) => response.writeHead(400).end(`${'_'.repeat(195)}804613`);
    const cut = await gateway.whileAnswering(cutAtCode, () => messengerFor({ sms: ways[0] }).send('sms', NUMBER, CODE));
    expect(cut.hint.replace(gateway.url, '')).not.toMatch(leak);
  });

  it('names a closed port, a redirect, and a failure under status 200', async () => {
    const hintOf = async (more) =>
      (await messengerFor({ sms: { ...gateway.sms, ...more } }).send('sms', NUMBER, CODE))?.hint;
    expect(await hintOf({ url: `http://127.0.0.1:${await freePort()}/?key={secret}` })).toMatch(
      /^Nothing was sent by sms: http:\/\/127.0.0.1:\d+: connect ECONNREFUSED [\d.:]+$/,
    );
    const redirect = (_, response) => response.writeHead(302, { location: gateway.url }).end();
    expect(await gateway.whileAnswering(redirect, hintOf)).toContain('answered 302');
    expect(await hintOf({ expect: 'OK:' })).toContain('answered 201 without "OK:"');
    expect(await hintOf({ expect: 'queued' })).toBeUndefined();
  });

  it('is trusted over HTTPS only with its CA', async () => {
    const { cert, key, caFile } = createAuthority().issue();
    const secure = await startGateway({ cert, key });
    const failure = await messengerFor({ sms: secure.sms }).send('sms', NUMBER, CODE);
    expect(failure.hint).toMatch(/certificate.*set ca_file/);
    expect(secure.requests).toEqual([]);
    await messengerFor({ sms: { ...secure.sms, ca_file: caFile } }).send('sms', NUMBER, CODE);
    expect(secure.lastCode()).toBe('804613');
  });
});

describeWith(['aiosmtpd'], 'a mail server', () => {
  let smtp;
  beforeAll(async () => {
    smtp = await startSmtp();
  });
  const send = (mail, to = 'alice@example.org') => messengerFor({ mail }).send('email', to, CODE);
  const diagnose = (mail) => collect(diagnoseDelivery(configFrom({ delivery: { mail } }).delivery));

  it.each(['startTls', 'smtps'])('takes a mail over %s', async (way) => {
    expect(await send(smtp[way])).toBeUndefined();
    expect(await smtp.take()).toMatchObject({
      recipients: ['alice@example.org'],
      subject: 'Your Sallyport code',
      text: expect.stringContaining('Your code for vpn is 804613'),
      isEncrypted: true,
    });
  });

  it.each([
    [/certificate.*set ca_file/, () => ({ ...smtp.startTls, ca_file: createAuthority('Other').caFile })],
    [/certificate.*set ca_file/, () => ({ ...smtp.smtps, ca_file: undefined })],
    [/does not match/, () => ({ ...smtp.startTls, url: smtp.startTls.url.replace('.1:', '.2:') })],
    [/does not match/, () => ({ ...smtp.smtps, url: smtp.smtps.url.replace('.1:', '.2:') })],
    [/535.*check user and password/, () => ({ ...smtp.startTls, password: 'a-wrong-one' })],
    [/STARTTLS/, () => ({ ...smtp.plain, ca_file: smtp.smtps.ca_file })],
    [/ECONNREFUSED/, async () => ({ ...smtp.plain, url: `smtp://127.0.0.1:${await freePort()}` })],
  ])('explains %s, in a login and in check --online', async (cause, settings) => {
    const mail = await settings();
    const { denied, hint } = await send(mail);
    expect([denied, hint]).toEqual(['delivery_failed', expect.stringMatching(cause)]);
    expect(hint).not.toMatch(/804613|a-wrong-one|of-the-mailer/);
    expect(JSON.stringify(await diagnose(mail))).toMatch(cause);
  });

  it('says what to set if it insists on STARTTLS on loopback', async () => {
    expect((await send({ ...smtp.startTls, ca_file: undefined })).hint).toMatch(/set ca_file/);
  });

  it('passes check --online', async () => {
    expect(JSON.stringify(await diagnose(smtp.startTls))).toContain('takes the password of mailer');
  });

  it('quotes the refusal of a recipient', async () => {
    expect((await send(smtp.plain, 'refused@example.org')).hint).toContain('No such mailbox');
  });

  it('gives up on a server that never finishes its answer', async () => {
    const server = createServer((socket) => {
      const drip = setInterval(() => socket.write('250-wait\r\n'), 20);
      socket.on('error', () => {}).on('close', () => clearInterval(drip));
      socket.write('220 slow\r\n');
      socket.resume();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanUp(() => server.close());
    const closed = once(server, 'connection').then(([socket]) => new Promise((done) => socket.on('close', done)));
    const url = `smtp://127.0.0.1:${server.address().port}`;
    expect((await send({ ...smtp.plain, url, timeout: '300ms' })).hint).toContain('no answer within 300 ms');
    await closed;
  });

  it('gets no header or recipient from user text', async () => {
    const messenger = messengerFor({ mail: smtp.plain });
    const texts = samples(30);
    await Promise.all(texts.map((text) => messenger.send('email', "o'brien+vpn@example.org", lockout(text))));
    for (const _ of texts) {
      const { recipients, headers, subject, text } = await smtp.take();
      expect(recipients).toEqual(["o'brien+vpn@example.org"]);
      expect(headers.join(' ')).toBe(
        'auto-submitted content-transfer-encoding content-type date from message-id mime-version subject to',
      );
      expect(subject).toMatch(/^Sallyport: .*is locked$/);
      expect(text.trim().split('\n')).toHaveLength(4);
    }
  });
});
