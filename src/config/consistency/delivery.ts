import type { DeliveryConfig, GatewayConfig } from '../delivery-schema.js';
import { type Finding, under } from '../faults.js';
import { fill, placeholdersIn } from '../messages.js';
import { isLoopback } from '../network.js';

const PLACEHOLDERS = ['to', 'to_digits', 'text', 'language', 'secret'];

export function* checkDelivery(delivery: DeliveryConfig): Generator<Finding> {
  const { mail, sms, notify } = delivery;
  if (mail && Boolean(mail.user) !== Boolean(mail.password)) {
    const [missing, given] = mail.user ? ['password', 'user'] : ['user', 'password'];
    yield { path: ['delivery', 'mail', missing], message: `is required with ${given}` };
  }
  for (const key of ['sms', 'voice'] as const) {
    const gateway = delivery[key];
    if (gateway) yield* under(['delivery', key], checkGateway(gateway));
  }
  if (delivery.voice?.type === 'twilio' && !/^\+\d+$/.test(delivery.voice.from))
    yield { path: ['delivery', 'voice', 'from'], message: 'must be a number such as +15555550100, to call from' };
  for (const [index, address] of notify.entries()) {
    const [key, way] = address.includes('@') ? ['mail', mail] : ['sms', sms];
    if (!way) yield { path: ['delivery', 'notify', index], needs: ['delivery', key], message: `needs delivery.${key}` };
  }
}

function* checkGateway(gateway: GatewayConfig): Generator<Finding> {
  // A placeholder in the host would let a message choose where it is sent.
  const url =
    /^https?:\/\/[^/?#{}@]+([/?]|$)/.test(gateway.url) && URL.canParse(gateway.url) ? new URL(gateway.url) : undefined;
  if (!url)
    return yield {
      path: ['url'],
      message: 'must be https://HOST and a path, with no placeholder or password in the host',
    };
  if (url.protocol === 'http:' && !gateway.allow_cleartext && !isLoopback(url.hostname))
    yield { path: ['url'], message: 'would send codes in clear text; use https://, or set allow_cleartext' };
  if (gateway.url.includes('#')) yield { path: ['url'], message: 'would lose all that follows "#"; write it as %23' };
  if (gateway.type !== 'http') return;

  const { body = '', method, format, secret } = gateway;
  const used = placeholdersIn(gateway.url + body);
  const path = [body ? 'body' : 'url'];
  const unknown = used.find((name) => !PLACEHOLDERS.includes(name));
  if (unknown)
    yield { path, message: `cannot use {${unknown}}; there are ${PLACEHOLDERS.map((name) => `{${name}}`).join(', ')}` };
  if (!used.includes('text') || !used.some((name) => name.startsWith('to')))
    yield { path, message: 'must hold {text}, and {to} or {to_digits}' };
  if (used.includes('secret') && !secret) yield { path: ['secret'], message: 'is required by {secret}' };
  if (body && method === 'GET') yield { path, message: 'cannot go with "method: GET"' };
  if (
    body &&
    format === 'json' &&
    !unknown &&
    !isJson(fill(body, { to: '+1', to_digits: '1', text: 'a b', language: 'en', secret: 'a b' }))
  )
    yield { path, message: 'is not JSON; each placeholder must stand inside double quotes' };
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
