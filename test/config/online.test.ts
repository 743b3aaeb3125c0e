import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { chmodSync, chownSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { beforeAll, describe, expect, it } from 'vitest';
import { diagnose } from '../../src/admin/diagnose/diagnose.js';
import { Framer } from '../../src/wire/ldap/framer.js';
import { encodeMessage, peekMessage } from '../../src/wire/ldap/message.js';
import { Op } from '../../src/wire/ldap/protocol.js';
import { encodeEntry, encodeResult } from '../../src/wire/ldap/responses.js';
import { collect, configFrom, openAdmin } from '../support/admin.js';
import { createAuthority } from '../support/certificates.js';
import { onCleanUp } from '../support/cleanup.js';
import { freePort } from '../support/ports.js';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';

/** What `check --online` finds amiss, apart from whether this machine happens to run NTP. */
async function problems(settings, clock = Date.now) {
  const config = configFrom({ listen: [`radius://127.0.0.1:${await freePort()}`], ...settings });
  return (await collect(diagnose(config, clock)))
    .filter(({ level, subject }) => level !== 'ok' && subject !== 'clock')
    .map(({ level, subject, message }) => `${level} ${subject}: ${message}`);
}

const one = (pattern) => [expect.stringMatching(pattern)];

describeWith(['slapd'], 'the online check of a directory', () => {
  let slapd;
  const check = (overrides, applications = {}) =>
    problems({ directories: { corp: slapd.directory(overrides) }, applications });
  const application = (allow_groups, service_accounts = []) => ({
    wiki: { allow_groups, ldap: { clients: ['127.0.0.1'], service_accounts } },
  });

  beforeAll(async () => {
    slapd = await startSlapd({ certificate: createAuthority().issue({ days: 10 }) });
  });

  it('finds nothing amiss in a good one', async () => {
    expect(await check({}, application(['vpn', slapd.groupDn('engineers')], [slapd.reader.dn]))).toEqual([]);
  });

  it.each([
    ['a wrong password', { bind_password: 'wrong' }, /^fault .*check bind_dn and bind_password/],
    ['a name for a DN', { bind_dn: 'reader' }, /^fault .*give bind_dn as a whole DN/],
    ['a wrong base', { base_dn: 'dc=example,dc=com' }, /^fault .*"dc=example,dc=com".*check base_dn/],
    ['a base without users', { base_dn: 'ou=groups,dc=example,dc=org' }, /^fault .*no user under/],
    ['the wrong type', { type: 'active-directory' }, /^fault .*check type/],
    ['no account', { bind_dn: undefined, bind_password: undefined }, /^fault .*set bind_dn/],
    ['an untrusted certificate', { start_tls: true }, /^fault .*not trusted.*set ca_file/],
  ])('names %s', async (_, overrides, pattern) => {
    expect(await check(overrides)).toEqual(one(pattern));
  });

  it('warns of a certificate near its end', async () => {
    expect(await check({ urls: [slapd.ldapsUrl], ca_file: slapd.caFile })).toEqual(
      one(/^warning .*expires in 10 days/),
    );
  });

  it('names a certificate for another host, and TLS to a clear-text port', async () => {
    const ca_file = slapd.caFile;
    expect(await check({ urls: [slapd.ldapsUrl], ca_file, tls_server_name: 'dc1' })).toEqual(one(/tls_server_name/));
    expect(await check({ urls: [`ldaps://127.0.0.1:${slapd.port}`], ca_file })).toEqual(one(/use ldap:.* start_tls/));
  });

  it('names clear text to a TLS port', async () => {
    expect(await check({ urls: [`ldap://127.0.0.1:${slapd.ldapsPort}`] })).toEqual(one(/^fault .*use ldaps:/));
  });

  it('names a dead server that failover would hide', async () => {
    const dead = `ldap://127.0.0.1:${await freePort()}`;
    expect(await check({ urls: [slapd.url, dead] })).toEqual(one(`^fault directory corp, ${dead}: .*refused`));
  });

  it('warns of groups and service accounts that do not exist', async () => {
    expect(await check({}, application(['vnp', slapd.groupDn('gone')], ['cn=gone,dc=example,dc=org']))).toEqual([
      expect.stringContaining('warning application wiki: the group "vnp" was not found'),
      expect.stringContaining('the group "cn=gone,ou=groups'),
      expect.stringContaining('the service account "cn=gone,dc=example,dc=org" was not found'),
    ]);
  });
});

describe('the online check of the clock', () => {
  const NOON = Date.UTC(2030, 0, 31, 12);

  /** Answers every search with one entry, which serves as both a user and the root DSE. */
  async function directoryAtNoon() {
    const entry = encodeEntry('', { uid: ['alice'], entryUUID: ['1'], currentTime: ['20300131120000.0Z'] });
    const done = encodeResult(Op.SearchDone, { code: 0, diagnostic: '' });
    const server = createServer((socket) => {
      const framer = new Framer();
      socket
        .on('error', () => {})
        .on('data', (chunk) => {
          framer.push(chunk);
          for (let frame = framer.next(65_536); frame; frame = framer.next(65_536)) {
            const { id } = peekMessage(frame);
            socket.write(Buffer.concat([encodeMessage(id, entry), encodeMessage(id, done)]));
          }
        });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanUp(() => server.close());
    return { type: 'ldap', urls: [`ldap://127.0.0.1:${server.address().port}`], base_dn: 'dc=example,dc=org' };
  }

  it.each([
    [9, []],
    [45, one(/^warning .*clock is 45 s ahead of the server's/)],
    [-120, one(/^warning .*clock is 120 s behind the server's/)],
  ])('judges a difference of %i s', async (seconds, expected) => {
    const directories = { corp: await directoryAtNoon() };
    expect(await problems({ directories }, () => NOON + seconds * 1000)).toEqual(expected);
  });
});

describe('the online check of this machine', () => {
  it('names each port that is taken', async () => {
    const port = await freePort();
    const sockets = [createSocket('udp4').bind(port, '127.0.0.1'), createServer().listen(port, '127.0.0.1')];
    await Promise.all(sockets.map((socket) => once(socket, 'listening')));
    for (const socket of sockets) onCleanUp(() => socket.close());
    const listen = [`radius://127.0.0.1:${port}`, `ldap://127.0.0.1:${port}`];
    expect(await problems({ listen })).toEqual(
      listen.map((url) => `fault listener ${url}: another program has that port; stop it, or choose another`),
    );
  });

  it.each([
    [90, []],
    [20, one(/^warning tls: the certificate expires in 20 days/)],
    [-1, one(/^fault tls: the certificate expired on/)],
  ])('judges its own certificate with %i days left', async (days, expected) => {
    const { certFile, keyFile } = createAuthority().issue({ days });
    expect(await problems({ tls: { cert_file: certFile, key_file: keyFile } })).toEqual(expected);
  });

  it.runIf(process.getuid() === 0)('tells root of a key that the service cannot read', async () => {
    const { data_dir, key_file } = (await openAdmin()).config;
    chownSync(data_dir, 65534, 65534);
    expect(await problems({ data_dir })).toEqual(
      one(/^warning daemon: .* unable to read .*sealing.key; run chgrp 65534/),
    );
    chownSync(key_file, 0, 65534);
    chmodSync(key_file, 0o640);
    expect(await problems({ data_dir })).toEqual([]);
  });

  it('names a sealing key that anyone can read, or that is wrong', async () => {
    const { data_dir, key_file } = (await openAdmin()).config;
    chmodSync(key_file, 0o644);
    expect(await problems({ data_dir })).toEqual(one(/^warning store: anyone can read/));
    writeFileSync(key_file, '0'.repeat(64));
    expect(await problems({ data_dir })).toEqual(one(/^fault store: the sealing key .* is not the one/));
  });
});
