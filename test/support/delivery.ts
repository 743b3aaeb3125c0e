// Where sent messages end up in tests: a real SMTP server, and a phone gateway on loopback.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { text as readText } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { createAuthority } from './certificates.js';
import { onCleanUp } from './cleanup.js';
import { freePort, start } from './process.js';

export const GATEWAY_KEY = 'key/of "the" <gateway>+1';
export const codeIn = ({ text }) => /\d{6,10}/.exec(text.replaceAll(', ', ''))[0];

export async function startSmtp() {
  const { certFile, keyFile, caFile } = createAuthority().issue();
  const ports = [await freePort(), await freePort(), await freePort()];
  const password = 'password-of-the-mailer';
  const script = fileURLToPath(new URL('smtp-server.py', import.meta.url));
  const server = start('/usr/bin/python3', [script, ...ports.map(String), certFile, keyFile, password]);
  await server.waitFor(() => server.stdout.startsWith('ready\n'));
  const from = 'Sallyport <mfa@example.org>';
  const mails = () =>
    server.stdout
      .split('\n')
      .slice(1, -1)
      .map((line) => JSON.parse(line));
  let taken = 0;
  return {
    plain: { url: `smtp://127.0.0.1:${ports[0]}`, from },
    startTls: { url: `smtp://127.0.0.1:${ports[1]}`, from, ca_file: caFile, user: 'mailer', password },
    smtps: { url: `smtps://127.0.0.1:${ports[2]}`, from, ca_file: caFile },
    /** The oldest mail that has not been taken, so one that should not have been sent fails the next check. */
    async take() {
      const mail = await server.waitFor(() => mails()[taken]);
      taken += 1;
      return mail;
    },
  };
}

/** Takes every request, unless `whileAnswering` says otherwise. */
export async function startGateway(certificate = undefined) {
  const requests = [];
  const accept = (_, response) => response.writeHead(201).end('{"status":"queued"}');
  let answer = accept;
  async function receive(request, response) {
    const { method, url, headers } = request;
    requests.push({ method, url, headers, body: await readText(request) });
    answer(requests.at(-1), response);
  }
  const server = certificate ? createTlsServer(certificate, receive) : createServer(receive);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanUp(() => server.close().closeAllConnections());
  const url = `${certificate ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  const settings = (channel) => ({
    type: 'http',
    url: `${url}/${channel}`,
    body: '{"to": "{to}", "text": "{text}", "language": "{language}", "key": "{secret}"}',
    secret: GATEWAY_KEY,
  });
  const messages = () => requests.map((request) => ({ channel: request.url.slice(1), ...JSON.parse(request.body) }));
  return {
    url,
    requests,
    sms: settings('sms'),
    voice: settings('voice'),
    /** What was sent through `sms` or `voice` to one number. */
    sentTo: (number) => messages().filter(({ to }) => to === number),
    last: () => messages().at(-1),
    lastCode: () => codeIn(messages().at(-1)),
    async whileAnswering(other, work) {
      answer = other;
      try {
        return await work();
      } finally {
        answer = accept;
      }
    },
  };
}
