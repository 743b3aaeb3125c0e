import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { beforeEach, describe, expect, it } from 'vitest';
import { ClientConnection } from '../../src/gateways/ldap/client-connection.js';

describe('entries that wait to share a write', () => {
  let connection;
  let ours;
  let theirs;

  beforeEach(async () => {
    const server = createServer();
    await once(server.listen(0, '127.0.0.1'), 'listening');
    theirs = connect(server.address().port, '127.0.0.1').setEncoding('utf8');
    [ours] = await once(server, 'connection');
    connection = new ClientConnection(ours, 60_000, () => {});
    return () => {
      connection.end();
      theirs.destroy();
      server.close();
    };
  });

  it('leave though nothing follows, as in a persistent search', async () => {
    for (const entry of ['first', 'second']) {
      connection.send([Buffer.from(entry)], false);
      expect(ours.writableLength).toBe(entry.length);
      expect(await once(theirs, 'data')).toEqual([entry]);
    }
  });

  it('leave with the final response at once, and before it', async () => {
    connection.send([Buffer.from('one ')], false);
    connection.send([Buffer.from('two ')], false);
    connection.send([Buffer.from('done')]);
    expect(ours.writableLength).toBe(0);
    expect(await once(theirs, 'data')).toEqual(['one two done']);
  });

  it('leave before the notice that ends the connection', async () => {
    connection.send([Buffer.from('entry ')], false);
    connection.end(Buffer.from('notice'));
    expect((await theirs.toArray()).join('')).toBe('entry notice');
  });
});
