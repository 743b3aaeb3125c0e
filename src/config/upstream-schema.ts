import { isIPv4, isIPv6 } from 'node:net';
import { z } from 'zod';
import type { Dictionary } from '../wire/radius/dictionary.js';
import { definitionOf } from './dictionaries.js';
import { attempt, duration, encoding, flag, listOf, parsed, path, realm, secret, text, wholeNumber } from './fields.js';
import { type Endpoint, parseEndpoint } from './network.js';

export type UpstreamServer = Endpoint<'radius' | 'radsec'>;

function serverList(udpPort: number) {
  return listOf(
    parsed((written): UpstreamServer => {
      const bare = isIPv6(written) ? `[${written}]` : written;
      return parseEndpoint(bare.includes('://') ? bare : `radius://${bare}`, { radius: udpPort, radsec: 2083 });
    }),
  );
}

export function attributeName(dictionary: Dictionary) {
  return parsed((name) => definitionOf(dictionary, name)).meta({ title: 'attribute name' });
}

function attributeChoice(dictionary: Dictionary) {
  return z
    .union([z.literal('all'), z.array(text)], { error: 'must be all, or a list of attribute names' })
    .transform((written, context) =>
      written === 'all'
        ? written
        : written.map((name, index) => attempt(() => definitionOf(dictionary, name), context, [index])),
    )
    .meta({ title: '`all`, or list of attribute names' })
    .prefault('all');
}

export function upstreamSchema(baseDir: string, dictionary: Dictionary) {
  return z.strictObject({
    type: z.literal('radius').describe('Another RADIUS server, such as NPS or FreeRADIUS, checks the password.'),
    realm,
    servers: serverList(1812).describe('`HOST`, `HOST:PORT` or `radsec://HOST`. They are tried in order.'),
    accounting_servers: serverList(1813)
      .optional()
      .describe('Where forwarded accounting goes. By default `servers`, one UDP port higher.'),
    secret: secret(baseDir).optional().describe('The shared secret. RadSec needs none.'),
    lookup: text
      .optional()
      .describe(
        'An LDAP or local directory that says who a name is, and their groups. Without it a name must be spelt as its record is.',
      ),
    timeout: duration('100ms', '1m').prefault('2s').describe('How long to wait for a reply before sending again.'),
    retries: wholeNumber(0, 10).default(1).describe('How often to send again before the next server is tried.'),
    probe_interval: duration('0s', '1h')
      .prefault('15s')
      .describe('How often each server gets a Status-Server. `0s` sends none; NPS does not answer them.'),
    require_message_authenticator: flag
      .default(true)
      .describe('Ignores unsigned replies. Risk of `false`: someone on the path can forge an accept (CVE-2024-3596).'),
    password_encoding: encoding.describe('The encoding in which the servers expect names and passwords.'),
    nas_ip_address: text
      .refine(isIPv4, { error: 'must be an IPv4 address' })
      .optional()
      .describe("Sent as NAS-IP-Address, in place of the client's."),
    pass_request: attributeChoice(dictionary).describe("Which of the client's attributes the server gets."),
    pass_reply: attributeChoice(dictionary).describe(
      "Which attributes of the server's accept the client gets. Keys and proofs always pass.",
    ),
    inner_identity: attributeName(dictionary)
      .optional()
      .describe(
        'Permits PEAP and other EAP methods that hide the user, by naming the attribute in which the accept says whose ' +
          "password was checked. Risk: if it says anything else, one user's phone approves another's login.",
      ),
    ca_file: path(baseDir)
      .optional()
      .describe("RadSec: the PEM certificates of the authorities that issue the servers' certificates."),
    cert_file: path(baseDir).optional().describe('RadSec: our client certificate in PEM, followed by its chain.'),
    key_file: path(baseDir).optional().describe('RadSec: its private key.'),
    tls_server_name: text
      .optional()
      .describe("RadSec: the name to expect in the servers' certificates, where it differs from the host."),
  });
}

export type WrittenUpstream = z.output<ReturnType<typeof upstreamSchema>>;
export type AttributeChoice = WrittenUpstream['pass_reply'];
