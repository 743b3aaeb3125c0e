import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import { beforeAll, describe, expect, it } from 'vitest';
import { Oid } from '../../src/wire/ldap/protocol.js';
import { encodeBind, encodeExtended } from '../../src/wire/ldap/requests.js';
import { connectLdap } from '../support/ldap-client.js';
import { search } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, reader, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice } = users;

describeWith(['slapd'], "the client's side of the proxy", () => {
  let proxy;

  beforeAll(async () => {
    const slapd = await startSlapd();
    const service_accounts = [reader.dn];
    proxy = await startProxy({
      directories: { corp: slapd.directory() },
      applications: {
        main: { ldap: { service_accounts } },
        strict: { ldap: { service_accounts, require_tls: true } },
        secure: { scheme: 'ldaps', ldap: { require_tls: true } },
        narrow: { ldap: { clients: ['127.0.0.9'] } },
      },
      enrolled: ['alice'],
    });
  });

  const clearTextToLdaps = (source) => connectLdap(proxy.urls.secure.replace('ldaps', 'ldap'), { source });

  it('closes an unlisted client without a word, and logs its address', async () => {
    const stranger = await proxy.connect('narrow');
    expect(await stranger.closed()).toBeUndefined();
    await proxy.logged(stranger, 'unknown_client');
    expect(await (await proxy.connect('narrow', '127.0.0.9')).whoAmI()).toBe('');
  });

  describe('TLS', () => {
    it('must come before a bind under require_tls, and the refused code is not spent', async () => {
      const client = await proxy.connect('strict');
      const field = proxy.field(alice);
      expect(await client.bind(reader.dn, reader.password)).toMatchObject({ code: 13 });
      expect(await client.bind(alice.dn, field)).toMatchObject({ code: 13 });
      await proxy.logged(client, 'tls_required');
      await client.startTls();
      expect(await client.bind(alice.dn, field)).toMatchObject({ code: 0 });
    });

    it('is not started twice', async () => {
      const client = await proxy.connectAs(alice, 'secure');
      expect(await client.startTls()).toMatchObject({ code: 1 });
      expect(await client.whoAmI()).toBe(`dn:${alice.dn}`);
    });

    it.each([
      ['a bind', Infinity],
      ['one byte', 1],
    ])('does not carry %s, sent with StartTLS, past the handshake', async (_, length) => {
      const client = await proxy.connect('strict');
      const startTls = client.frame(encodeExtended(Oid.StartTls));
      const bind = client.frame(encodeBind(reader.dn, reader.password));
      client.socket.write(Buffer.concat([startTls, bind.subarray(0, length)]));
      expect(await client.closed()).toMatchObject({ code: 2 });
      expect(client.received).toHaveLength(1);
      expect((await proxy.logged(client, 'malformed_message')).detail).toMatch(/followed StartTLS/);
    });

    it('takes no clear text after its answer to StartTLS', async () => {
      const client = await proxy.connect('strict');
      await client.request(encodeExtended(Oid.StartTls));
      client.socket.removeAllListeners('data').write(client.frame(encodeBind(reader.dn, reader.password)));
      await client.closed();
      await proxy.logged(client, 'tls_failed');
    });

    it('logs clear text on the LDAPS port', async () => {
      const client = await clearTextToLdaps('127.5.0.1');
      client.socket.removeAllListeners('data').write(client.frame(encodeBind(reader.dn, reader.password)));
      await client.closed();
      await proxy.logged(client, 'tls_failed');
    });

    it('does not log a client that hangs up as a failure', async () => {
      const client = await proxy.connectAs(alice, 'secure');
      client.hangUp();
      await proxy.logged(await proxy.connectAs(alice, 'secure'), 'second_factor_passed');
      const reasons = proxy.daemon.logs.filter(({ source }) => source === client.source).map(({ reason }) => reason);
      expect(reasons).toEqual(['second_factor_passed']);
    });

    it('closes the connection after a damaged record', async () => {
      const client = await clearTextToLdaps('127.5.0.2');
      const clear = client.socket.removeAllListeners('data');
      // Given the socket itself, TLS would take its handle over and leave no way to write past it.
      const wire = new Duplex({ read() {}, write: (chunk, _, done) => clear.write(chunk, done) });
      clear.on('data', (chunk) => wire.push(chunk));
      const secure = connectTls({ socket: wire, host: '127.0.0.1', ca: readFileSync(proxy.caFile) });
      secure.on('error', () => {}).write(client.frame(encodeExtended(Oid.WhoAmI)));
      await once(secure, 'data');
      clear.removeAllListeners('data').write(Buffer.concat([Buffer.from('1703030020', 'hex'), Buffer.alloc(32)]));
      await client.closed();
      await proxy.logged(client, 'tls_failed');
    });
  });

  describe('malformed frames', () => {
    it.each([
      ['the length of 4 GiB that ends an ldapjs server', '3084ffffffff00', /over the limit/],
      ['the control on which ldapjs spins', '300f020101600702010304008000a00530', /cut short/],
      ['HTTP', Buffer.from('GET / HTTP/1.1\r\n\r\n').toString('hex'), /not LDAP/],
      ['a TLS handshake', '1603010200', /TLS handshake/],
      ['an indefinite length', '308002010142000000', /indefinite/],
      ['an empty message', '3000', /cut short/],
      ['a response', '300c02010161070a010004000400', /not a request/],
      ['the message id 0', '300c020100600702010304008000', /not a request/],
      ['an empty bind', '30050201016000', /cut short/],
      ['an empty search', '30050201016300', /cut short/],
      ['an empty abandon', '30050201015000', /integer/],
      ['an extended request with no name', '30050201017700', /cut short/],
    ])('close their own connection and no other: %s', async (_, digits, detail) => {
      const bystander = await proxy.connectAs(reader);
      const client = await proxy.connect();
      client.socket.write(Buffer.from(digits, 'hex'));
      expect(await client.closed()).toMatchObject({ code: 2 });
      expect((await proxy.logged(client, 'malformed_message')).detail).toMatch(detail);
      expect(await bystander.whoAmI()).toBe(`dn:${reader.dn}`);
    });

    it('include a filter nested too deeply', async () => {
      const client = await proxy.connectAs(reader);
      client.pipeline(client.frame(search(BASE_DN, `${'(!'.repeat(200)}(cn=x)${')'.repeat(200)}`)));
      expect(await client.closed()).toMatchObject({ code: 2 });
      expect((await proxy.logged(client, 'malformed_message')).detail).toMatch(/nested/);
    });

    it('have caused no error in the daemon', () => {
      expect(proxy.daemon.running).toBe(true);
      expect(proxy.daemon.logs.filter((line) => line.err)).toEqual([]);
    });
  });
});
