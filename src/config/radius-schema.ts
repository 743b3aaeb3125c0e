import { z } from 'zod';
import type { Dictionary } from '../wire/radius/dictionary.js';
import { clients, encoding, flag, listenerPort, listOf, secret, text } from './fields.js';
import { replyRuleSchema } from './reply-schema.js';
import { attributeName } from './upstream-schema.js';
import { VENDORS, type VendorName } from './vendors.js';

const sentGroup = z
  .union([text, z.strictObject({ group: text, as: text })], { error: 'must be a group, or {group, as}' })
  .transform((written): { group: string; as?: string } => (typeof written === 'string' ? { group: written } : written))
  .meta({ title: 'group or {group, as}' });

/** The `radius` section of an application. */
export function radiusSchema(baseDir: string, dictionary: Dictionary) {
  return z.strictObject({
    clients,
    secret: secret(baseDir).optional().describe('The shared secret. Required, unless all clients use RadSec.'),
    radsec_names: listOf(text)
      .optional()
      .describe(
        'Serves this application over RadSec, to a certificate from `tls.client_ca_file` with one of these names.',
      ),
    port: listenerPort,
    nas_identifier: text.optional().describe('Serves this application only to requests with this NAS-Identifier.'),
    require_message_authenticator: flag
      .default(true)
      .describe('Drops unsigned requests. Risk of `false`: someone on the path can alter a request (CVE-2024-3596).'),
    password_encoding: encoding.describe(
      'The encoding of names and passwords from this client, such as `latin1` or `windows-1252`.',
    ),
    station_attribute: attributeName(dictionary)
      .optional()
      .describe("Holds the end user's address. By default the vendor's own attribute, or Calling-Station-Id."),
    eap: z
      .enum(['local', 'relay', 'off'])
      .optional()
      .describe(
        '`local` ends EAP-TTLS/PAP and PEAP-GTC here, with the `tls` certificate. `relay` passes EAP to a `radius` ' +
          'directory. By default `relay` with such a directory, else `local` if `tls` is set.',
      ),
    change_expired_password: flag
      .default(false)
      .describe('After the second factor, asks a user whose password has expired for a new one.'),
    forward_accounting: text.optional().describe('A `radius` directory whose servers get the accounting requests.'),
    vendor: z
      .enum(Object.keys(VENDORS) as [VendorName])
      .optional()
      .describe("Sends the user's groups the way this device reads them."),
    send_groups: listOf(sentGroup)
      .optional()
      .describe(
        "The groups that `vendor` sends, most important first, each under its own name or `as` another. By default all of the user's.",
      ),
    reply: z
      .array(replyRuleSchema(dictionary))
      .default([])
      .describe(
        'Attributes for an Access-Accept. Every matching rule adds its own. Where RADIUS allows only one value, a `user` rule wins, then the first.',
      ),
  });
}
