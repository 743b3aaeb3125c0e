import { BerWriter, FilterParser } from 'ldapts';
import { z } from 'zod';
import { messageOf, Refusal } from '../core/errors.js';
import type { Dictionary } from '../wire/radius/dictionary.js';
import { distinguishedName, duration, flag, listOf, parsed, path, realm, secret, text, wholeNumber } from './fields.js';
import { parseEndpoint } from './network.js';
import { upstreamSchema, type WrittenUpstream } from './upstream-schema.js';

const attributeName = z.string().regex(/^[A-Za-z][A-Za-z0-9-]*$/, { error: 'must be the name of an LDAP attribute' });

const filter = parsed((written) => {
  // ldapts supplies a missing bracket, which would let a filter that was cut short pass.
  if (written.split('(').length !== written.split(')').length)
    throw new Refusal('invalid', 'is not an LDAP filter: its brackets do not match');
  try {
    const writer = new BerWriter();
    FilterParser.parseString(written).write(writer);
    return writer.buffer;
  } catch (error) {
    throw new Refusal('invalid', `is not an LDAP filter: ${messageOf(error)}`);
  }
}).meta({ title: 'LDAP filter' });

function ldapSchema(baseDir: string) {
  return z.strictObject({
    type: z
      .enum(['ldap', 'active-directory', 'auto'])
      .describe('The kind of directory. `auto` asks the server which of the two it is.'),
    realm,
    urls: listOf(parsed((url) => parseEndpoint(url, { ldap: 389, ldaps: 636 }))).describe(
      'The servers, as `ldaps://HOST` or `ldap://HOST` with an optional port. They are tried in order.',
    ),
    start_tls: flag.default(false).describe('Upgrades `ldap://` connections with StartTLS.'),
    allow_cleartext: flag
      .default(false)
      .describe('Permits `ldap://` without StartTLS to another host. Risk: the network sees every password.'),
    ca_file: path(baseDir)
      .optional()
      .describe("The PEM certificates to trust for these servers. Without it, Node's public roots are trusted."),
    tls_server_name: text
      .optional()
      .describe("The name to expect in the servers' certificates, where it differs from the host in `urls`."),
    bind_dn: text
      .optional()
      .describe('The read-only account for look-ups: a DN, or a UPN in Active Directory. Anonymous if left out.'),
    bind_password: secret(baseDir).optional().describe('The password of `bind_dn`.'),
    base_dn: distinguishedName.describe('Users are looked for at and below this entry.'),
    user_filter: filter.optional().describe("A further condition on a user's entry."),
    username_attribute: attributeName
      .optional()
      .describe('Holds the login name. By default `uid`, or `sAMAccountName` in Active Directory.'),
    id_attribute: attributeName
      .optional()
      .describe(
        "Holds an entry's permanent id. By default `entryUUID` or `objectGUID`. `dn` suits a directory with " +
          'neither. Risk of `dn`: a new account at an old DN inherits its tokens.',
      ),
    group_base_dn: distinguishedName
      .optional()
      .describe('Groups are looked for at and below this entry. By default the `dc=` parts of `base_dn`.'),
    domains: listOf(text)
      .optional()
      .describe(
        'Domains for which `DOMAIN\\user` and `user@DOMAIN` mean `user`. ' +
          "Active Directory's own NetBIOS and DNS names need no listing.",
      ),
    attributes: z
      .strictObject({
        display_name: attributeName.default('displayName').describe('Holds the full name.'),
        email: attributeName.default('mail').describe('Holds the mail address.'),
        phone: attributeName.default('mobile').describe('Holds the number for text messages and calls.'),
        language: attributeName.default('preferredLanguage').describe('Holds the language for messages.'),
      })
      .prefault({}),
    trust_addresses: flag
      .default(false)
      .describe(
        "Also sends an enrolled user's first code to the directory's address. Risk: where a password can change that, it is all a thief needs.",
      ),
    sync: z
      .strictObject({
        every: duration('1m', '30d')
          .optional()
          .describe('How often the daemon syncs. By default only `sallyport sync` does.'),
        purge_after: duration('1s', '3650d')
          .prefault('90d')
          .describe("How long a leaver's record and tokens are kept."),
        max_leavers_percent: wholeNumber(0, 100)
          .default(10)
          .describe('A sync that finds more leavers than this, and more than five, stops.'),
      })
      .prefault({}),
    connect_timeout: duration('100ms', '1m')
      .prefault('2s')
      .describe('How long a server may take to accept a connection before the next is tried.'),
    timeout: duration('100ms', '5m').prefault('5s').describe('How long a server may take over a search or a bind.'),
    pool_size: wholeNumber(1, 1024)
      .default(32)
      .describe('The most connections used to check passwords, beside those of LDAP clients.'),
  });
}

export const localSchema = z.strictObject({
  type: z.literal('local').describe("Users, groups and passwords are kept in Sallyport's own store."),
  realm,
  base_dn: distinguishedName.optional().describe('Lets LDAP clients bind as `uid=NAME,BASE_DN` or `cn=NAME,BASE_DN`.'),
  password_rules: z
    .strictObject({
      min_length: wholeNumber(1, 128).default(1).describe('The fewest characters in a new password.'),
      kinds: wholeNumber(1, 4)
        .default(1)
        .describe('How many of lower case, upper case, digits and the rest it must mix.'),
      forbid_name: flag.default(false).describe("Refuses one that holds the user's name."),
      history: wholeNumber(0, 24)
        .default(0)
        .describe('How many of the latest passwords, the current one included, cannot be used again.'),
    })
    .prefault({}),
});

export function directorySchema(baseDir: string, dictionary: Dictionary) {
  return z.discriminatedUnion('type', [ldapSchema(baseDir), localSchema, upstreamSchema(baseDir, dictionary)]);
}

export type LdapDirectoryConfig = z.output<ReturnType<typeof ldapSchema>> & { name: string };
export type LocalDirectoryConfig = z.output<typeof localSchema> & { name: string };
export interface UpstreamConfig extends Omit<WrittenUpstream, 'lookup'> {
  name: string;
  lookup?: LdapDirectoryConfig | LocalDirectoryConfig;
  dictionary: Dictionary;
}
export type DirectoryConfig = LdapDirectoryConfig | LocalDirectoryConfig | UpstreamConfig;

export function isLdap<Written extends { type: string }>(
  directory: Written,
): directory is Extract<Written, { urls: unknown }> {
  return 'urls' in directory;
}
