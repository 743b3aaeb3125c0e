import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { duration, flag, parsed } from './fields.js';
import { secureOrigin } from './http-schema.js';

const callbackUrl = parsed((written) => {
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (!url || url.username || url.hash || !secureOrigin.safeParse(url.origin).success)
    throw new Refusal(
      'invalid',
      `"${written}" must be an https:// URL, or http:// on loopback, with no password or "#"`,
    );
  return url.href;
}).meta({ title: 'URL' });

/** The `api` section of an application. */
export const apiSchema = z.strictObject({
  ticket_lifetime: duration('10s', '1d')
    .prefault('15m')
    .describe('How long a ticket is good for, unless it is refreshed.'),
  session_lifetime: duration('10s', '365d')
    .prefault('12h')
    .describe('How long after a login its ticket can be refreshed.'),
  remember_browser: duration('0s', '365d')
    .prefault('0s')
    .describe(
      'How long a `remember_ticket` stands in for the second factor. Risk: so does a stolen one, with the password.',
    ),
  qr_login: flag
    .default(false)
    .describe(
      'Lets a paired phone log in by scanning a code. Risk: no password is checked, and a user can be lured into scanning.',
    ),
  origins: z
    .array(secureOrigin)
    .default([])
    .describe("The application's pages, where they ask for a passkey. They lie within `passkey_domain`."),
  callbacks: z.array(callbackUrl).default([]).describe('The addresses that a login may name as its `callback_url`.'),
});
