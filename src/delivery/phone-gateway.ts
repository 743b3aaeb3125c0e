import { HttpsProxyAgent } from 'https-proxy-agent';
import { readCertificates } from '../config/certificates.js';
import type { GatewayConfig } from '../config/delivery-schema.js';
import { parseProxyUrl } from '../config/http-schema.js';
import { fill } from '../config/messages.js';
import { isLoopback } from '../config/network.js';
import type { Secret } from '../config/secret.js';
import { messageOf } from '../core/errors.js';
import { escapeMarkup } from '../wire/files/markup.js';
import { callHttp } from './http.js';

const SHOWN_OF_AN_ANSWER = 200;

export interface PhoneMessage {
  channel: 'sms' | 'voice';
  /** In E.164. */
  to: string;
  text: string;
  language: string;
  /** The parts of `text` that no error may quote. */
  secrets: string[];
}

interface GatewayRequest {
  url: string;
  method: string;
  headers: Record<string, string>;
  body?: string;
  secrets: string[];
}

const FORM = 'application/x-www-form-urlencoded';
const escapeJson = (value: string): string => JSON.stringify(value).slice(1, -1);

const FORMATS = {
  json: { type: 'application/json', escapeValue: escapeJson },
  form: { type: FORM, escapeValue: encodeURIComponent },
  xml: { type: 'application/xml; charset=utf-8', escapeValue: escapeMarkup },
};

export async function sendToPhone(gateway: GatewayConfig, message: PhoneMessage, proxy?: Secret): Promise<void> {
  const {
    url: written,
    secrets,
    ...request
  } = gateway.type === 'twilio' ? twilioRequest(gateway, message) : templatedRequest(gateway, message);
  const url = new URL(written);
  const isProxied = proxy && url.protocol === 'https:' && !isLoopback(url.hostname.replace(/^\[|\]$/g, ''));
  const { status, text } = await callHttp(url, {
    ...request,
    ca: gateway.ca_file ? readCertificates(gateway.ca_file).map(String) : undefined,
    agent: isProxied ? new HttpsProxyAgent(parseProxyUrl(proxy.reveal())) : undefined,
    timeout: gateway.timeout,
  }).catch((error) => {
    const cause = messageOf(error);
    throw new Error(`${url.origin}: ${cause}${/certificate/i.test(cause) ? '; set ca_file to its CA' : ''}`);
  });
  const expected = (gateway.type === 'http' && gateway.expect) || '';
  if (status >= 200 && status < 300 && text.includes(expected)) return;
  const said = masked(text, [...secrets, ...message.secrets]);
  throw new Error(
    `${url.origin} answered ${status}${status < 300 ? ` without "${expected}"` : ''}: ${said.slice(0, SHOWN_OF_AN_ANSWER)}`,
  );
}

/** Gateways like to quote the request back, as it came or as they would write it. */
function masked(text: string, secrets: string[]): string {
  return secrets
    .flatMap((secret) => [
      secret,
      escapeMarkup(secret),
      escapeJson(secret),
      escapeJson(secret).replaceAll('/', '\\/'),
      encodeURIComponent(secret),
      String(new URLSearchParams({ '': secret })).slice(1),
    ])
    .reduce((rest, secret) => rest.replaceAll(secret, '(masked)'), text);
}

function templatedRequest(
  gateway: Extract<GatewayConfig, { type: 'http' }>,
  { to, text, language }: PhoneMessage,
): GatewayRequest {
  const secret = gateway.secret?.reveal();
  const values = { to, to_digits: to.slice(1), text, language, secret };
  const { type, escapeValue } = FORMATS[gateway.format];
  const headers = Object.fromEntries(
    Object.entries(gateway.headers).map(([name, value]) => [name.toLowerCase(), value.reveal()]),
  );
  return {
    url: fill(gateway.url, values, encodeURIComponent),
    method: gateway.method,
    headers: { ...(gateway.body && { 'content-type': type }), ...headers },
    body: gateway.body && fill(gateway.body, values, escapeValue),
    secrets: [...Object.values(headers).map((value) => value.replace(/^\w+ /, '')), ...(secret ? [secret] : [])],
  };
}

/** Twilio's REST API 2010-04-01: create a Message, or a Call with its TwiML inline. */
function twilioRequest(
  gateway: Extract<GatewayConfig, { type: 'twilio' }>,
  { channel, to, text, language }: PhoneMessage,
): GatewayRequest {
  const { account_sid, api_key_sid = account_sid, from } = gateway;
  const token = gateway.auth_token.reveal();
  const credentials = Buffer.from(`${api_key_sid}:${token}`).toString('base64');
  // <Say> knows languages only with a region, such as de-DE.
  const spokenIn = language.includes('-') ? ` language="${escapeMarkup(language)}"` : '';
  const fields: Record<string, string> =
    channel === 'sms'
      ? { To: to, [/^MG[0-9a-f]{32}$/i.test(from) ? 'MessagingServiceSid' : 'From']: from, Body: text }
      : { To: to, From: from, Twiml: `<Response><Say${spokenIn}>${escapeMarkup(text)}</Say></Response>` };
  return {
    url: new URL(`/2010-04-01/Accounts/${account_sid}/${channel === 'sms' ? 'Messages' : 'Calls'}.json`, gateway.url)
      .href,
    method: 'POST',
    headers: {
      'content-type': FORM,
      authorization: `Basic ${credentials}`,
    },
    body: String(new URLSearchParams(fields)),
    secrets: [credentials, token],
  };
}
