import { describe, expect, it } from 'vitest';
import { parseDatabaseUrl } from '../../src/config/database-url.js';
import { Refusal } from '../../src/core/errors.js';
import { http } from '../support/http-client.js';
import { freePort, waitFor } from '../support/process.js';
import { servePush } from '../support/push-site.js';
import { createSite } from '../support/sallyport.js';
import { newPlace, postgres } from '../support/stores.js';
import { describeWith } from '../support/tools.js';

const PASSWORD = 'never-to-be-shown';

describe('the database URL', () => {
  it.each([
    ['postgres://u@127.0.0.1/db', false],
    ['postgresql://u@[::1]:5433/db', false],
    ['postgres://u@/db?host=/run/postgresql', false],
    ['postgres://u@%2Frun%2Fpostgresql/db', false],
    ['postgres://u@db.example.org/db?sslmode=verify-full', false],
    ['postgres://u@db.example.org/db?sslmode=require', true],
    ['postgres://u@localhost/db?host=db.example.org', true],
    ['postgres://u@db.example.org/db?host=', true],
    ['postgres://u@%zz/db', true],
    ['postgres://u@db.example.org/db?sslmode=verify-full&sslmode=disable', true],
  ])('%s leaves the machine unverified: %s', (text, isExposed) => {
    expect(parseDatabaseUrl(text).isExposed).toBe(isExposed);
  });

  it.each(['mysql://u:@127.0.0.1/db', 'postgres://u:@127.0.0.1:x/db'])('%s is refused without its password', (text) => {
    const parse = () => parseDatabaseUrl(text.replace(':@', `:${PASSWORD}@`));
    expect(parse).toThrow(Refusal);
    expect(parse).not.toThrow(PASSWORD);
  });
});

describeWith(['postgresql'], 'the password of the database', () => {
  const withPassword = (url) => url.replace('@', `:${PASSWORD}@`);

  it.each([
    ['a closed port', async (url) => url.replace(/:\d+/, `:${await freePort()}`), /ECONNREFUSED/, ['serve']],
    ['an unknown database', (url) => `${url}x`, /does not exist/, ['check', '--online']],
    ['no TLS', (url) => `${url}?sslmode=verify-full`, /SSL/, ['user', 'list']],
    ['another scheme', (url) => url.replace('postgres', 'mysql'), /must be a URL/, ['check']],
  ])('is not in the message about %s', async (_, spoil, message, command) => {
    const place = await newPlace('PostgreSQL');
    const listen = [`radius://127.0.0.1:${await freePort()}`];
    const site = createSite({ ...place, listen, database: withPassword(await spoil(place.database)) });
    const { status, stdout, stderr } = await site.cli(...command);
    expect(stdout + stderr).toMatch(message);
    expect(stdout + stderr).not.toContain(PASSWORD);
    expect(status).not.toBe(0);
  });

  it('is not in the log or in /readyz, which follows the database down and up', async () => {
    const [place, server] = [await newPlace('PostgreSQL'), await postgres()];
    const site = await servePush({ ...place, database: withPassword(place.database) });
    await server.stop();
    await site.waitForLog(({ msg }) => msg.startsWith('lost the link'));
    const [alive, ready, metrics] = await Promise.all(
      ['/healthz', '/readyz', '/metrics'].map((path) => http(site.url + path)),
    );
    expect([alive.status, ready.status]).toEqual([200, 503]);
    expect(ready.json.parts.store).toContain('PostgreSQL');
    expect(metrics.text).toContain('sallyport_up{part="store"} 0');
    await server.start();
    await waitFor(async () => (await http(`${site.url}/readyz`)).status === 200);
    expect(ready.text + metrics.text + site.daemon.output()).not.toContain(PASSWORD);
  });
});
