import { Socket } from 'node:net';
import type { Transporter } from 'nodemailer';
import { readCertificates } from '../config/certificates.js';
import type { MailConfig } from '../config/delivery-schema.js';
import { isLoopback } from '../config/network.js';
import { codeOf, messageOf } from '../core/errors.js';
import { withinTime } from './time-limit.js';

export interface Mail {
  to: string;
  subject: string;
  text: string;
}

const ADVICE: Record<string, string> = {
  EAUTH: 'check user and password',
  ETLS: 'use smtps://, or a server with STARTTLS, or set allow_cleartext',
  EENVELOPE: 'check from, and that the server relays for this machine',
};

export function sendMail(config: MailConfig, { to, subject, text }: Mail): Promise<void> {
  return withTransport(config, (transport) =>
    transport.sendMail({
      from: config.from,
      // As an object, the address is not parsed for a list or a name.
      to: { name: '', address: to },
      subject,
      text,
      // RFC 3834: no out-of-office reply should quote a code.
      headers: { 'Auto-Submitted': 'auto-generated' },
    }),
  );
}

/** Connects and logs in, and sends nothing. */
export function tryMailServer(config: MailConfig): Promise<void> {
  return withTransport(config, (transport) => transport.verify());
}

async function withTransport(
  { url, user, password, ca_file, allow_cleartext, timeout }: MailConfig,
  use: (transport: Transporter) => Promise<unknown>,
): Promise<void> {
  const { createTransport } = await import('nodemailer');
  const mayBeClear = url.scheme === 'smtp' && !ca_file && (allow_cleartext || isLoopback(url.host));
  // Our own, since nodemailer limits only each wait, and has no way to end a message that is under way.
  const socket = new Socket();
  const transport = createTransport({
    socket,
    host: url.host,
    port: url.port,
    secure: url.scheme === 'smtps',
    requireTLS: !mayBeClear,
    // A local relay usually offers STARTTLS with a certificate that nothing could verify.
    ignoreTLS: mayBeClear,
    auth: user && password ? { user, pass: password.reveal() } : undefined,
    tls: { ca: ca_file ? readCertificates(ca_file).map(String) : undefined },
    dnsTimeout: timeout,
  });
  try {
    await withinTime(use(transport), timeout);
  } catch (error) {
    // A destroyed socket comes back to life if a slow look-up of the host goes on to connect it.
    socket.destroy().once('connect', () => socket.destroy());
    const wantsTls = mayBeClear && /STARTTLS/i.test(messageOf(error));
    const advice =
      wantsTls || /certificate/i.test(messageOf(error))
        ? `set ca_file to its CA${wantsTls && allow_cleartext ? ', or remove allow_cleartext' : ''}`
        : ADVICE[codeOf(error) ?? ''];
    throw new Error(`${url.url}: ${messageOf(error)}${advice ? `; ${advice}` : ''}`);
  } finally {
    transport.close();
  }
}
