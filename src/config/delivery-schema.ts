import { z } from 'zod';
import { tidyAddress } from '../core/addresses.js';
import { Refusal } from '../core/errors.js';
import { duration, flag, listOf, parsed, path, secret, text, wholeNumber } from './fields.js';
import { parseEndpoint } from './network.js';

export const languageTag = z
  .string()
  .regex(/^[A-Za-z]{2,3}(-[A-Za-z0-9]{2,8})*$/, { error: 'must be a language such as de or pt-BR' });

const dialPrefix = z.string().regex(/^\+[1-9]\d{0,8}$/, { error: 'must be a plus and digits, such as +49' });

const anyAddress = parsed((written) => {
  const address = tidyAddress(written.includes('@') ? 'email' : 'phone', written);
  if (!address) throw new Refusal('invalid', `"${written}" is not a mail address, or a number such as +4930123456`);
  return address;
}).meta({ title: 'address' });

const timeout = duration('100ms', '1m').prefault('10s').describe('How long a message may take to hand over.');

function mailSchema(baseDir: string) {
  return z.strictObject({
    url: parsed((url) => parseEndpoint(url, { smtp: 587, smtps: 465 }))
      .meta({ title: 'URL' })
      .describe('`smtps://HOST`, or `smtp://HOST` with STARTTLS, and an optional port.'),
    from: z
      .string()
      .regex(/^([^<>\p{Cc}]*<[^\s<>@]+@[^\s<>@]+>|[^\s<>@]+@[^\s<>@]+)$/u, {
        error: 'must be ADDRESS or NAME <ADDRESS>',
      })
      .describe('The sender.'),
    user: text.optional().describe('The name to log in with, if the server wants one.'),
    password: secret(baseDir).optional().describe('Its password.'),
    ca_file: path(baseDir).optional().describe("The certificates to trust, in place of Node's public roots."),
    allow_cleartext: flag
      .default(false)
      .describe('Does without STARTTLS to another host. Risk: the network sees codes and links.'),
    timeout,
  });
}

function gatewaySchema(baseDir: string) {
  const common = {
    ca_file: path(baseDir).optional().describe("The certificates to trust, in place of Node's public roots."),
    allow_cleartext: flag
      .default(false)
      .describe('Permits `http://` to another host. Risk: the network sees codes and links.'),
    timeout,
  };
  return z.discriminatedUnion('type', [
    z.strictObject({
      type: z.literal('twilio').describe("Twilio's Messages or Calls API."),
      account_sid: z
        .string()
        .regex(/^AC[0-9a-f]{32}$/i, { error: 'must be AC and 32 hex digits' })
        .describe('The account.'),
      auth_token: secret(baseDir).describe('Its token, or the secret of `api_key_sid`.'),
      api_key_sid: text.optional().describe('An API key to log in with, in place of the account.'),
      from: text.describe('Your number, a sender name, or for SMS a messaging service (`MG…`).'),
      url: text.default('https://api.twilio.com').describe('For a regional edge.'),
      ...common,
    }),
    z.strictObject({
      type: z.literal('http').describe('Any gateway that takes one HTTP request for each message.'),
      url: text.describe('May hold `{to}`, `{to_digits}`, `{text}`, `{language}` and `{secret}` after the host.'),
      method: z.enum(['POST', 'GET', 'PUT']).default('POST').describe('The HTTP method.'),
      body: text.optional().describe('With the same placeholders, each escaped as `format` demands.'),
      format: z.enum(['json', 'form', 'xml']).default('json').describe('What `body` is.'),
      headers: z
        .record(z.string().regex(/^[\w-]+$/, { error: 'is not the name of a header' }), secret(baseDir))
        .default({})
        .meta({ title: 'map of secrets', description: 'Further headers, such as `Authorization`.' }),
      secret: secret(baseDir).optional().describe('Stands for `{secret}`.'),
      expect: text
        .optional()
        .describe('Text that the answer must hold, for a gateway that reports failures with status 200.'),
      ...common,
    }),
  ]);
}

export function deliverySchema(baseDir: string) {
  return z.strictObject({
    mail: mailSchema(baseDir).optional(),
    sms: gatewaySchema(baseDir)
      .optional()
      .meta({ title: 'gateway', description: 'Sends text messages. Its keys are listed below, under its `type`.' }),
    voice: gatewaySchema(baseDir)
      .optional()
      .meta({ title: 'gateway', description: 'Reads a code out in a call. The keys are those of `sms`.' }),
    country_code: dialPrefix
      .optional()
      .describe('Goes before a number that has none, in place of its leading 0 (or 1, for `+1`).'),
    phone_prefixes: listOf(dialPrefix)
      .optional()
      .describe('Only numbers that begin with one of these are texted or called.'),
    code_length: wholeNumber(6, 8).default(6).describe('The digits in a sent code.'),
    code_valid: duration('10s', '30m').prefault('5m').describe('How long a sent code works.'),
    resend_after: duration('0s', '10m')
      .prefault('30s')
      .describe('Until then, asking again keeps the code that was sent.'),
    codes_per_user: wholeNumber(1, 1000).default(10).describe('The most codes that one user is sent in an hour.'),
    codes_per_site: wholeNumber(1, 10_000_000).default(1000).describe('The most codes that are sent in an hour.'),
    notify_users: flag.default(true).describe('Tells a user of their lockout, and confirms their fraud report.'),
    notify: z
      .array(anyAddress)
      .default([])
      .describe('Mail addresses and numbers that are told of lockouts, fraud reports and a stopped sync.'),
    language: languageTag.default('en').describe('For users who have no language of their own.'),
    messages: z.record(languageTag, path(baseDir)).default({}).meta({
      title: 'map of paths',
      description: 'For each language, a file like `config/messages.yaml`. What it leaves out stays English.',
    }),
  });
}

export type DeliveryConfig = z.output<ReturnType<typeof deliverySchema>>;
export type MailConfig = NonNullable<DeliveryConfig['mail']>;
export type GatewayConfig = NonNullable<DeliveryConfig['sms']>;
