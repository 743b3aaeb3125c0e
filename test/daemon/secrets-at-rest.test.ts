import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { addToken } from '../../src/admin/tokens.js';
import { addUser } from '../../src/admin/users.js';
import { decodeSeed } from '../../src/wire/files/seeds.js';
import { openAdmin } from '../support/admin.js';
import { hotp } from '../support/otp.js';
import { VPN_SECRET, vpnSite } from '../support/vpn-site.js';

const PASSWORD = 'correct-horse-battery';
const WRONG_PASSWORD = 'incorrect-donkey-staple';

describe('secrets', () => {
  let site;
  let admin;
  let daemon;

  async function enrol(name) {
    await addUser(admin, name, { password: PASSWORD });
    return (await addToken(admin, name, { type: 'hotp', digits: '8', serial: name })).secret;
  }
  const code = (secret, counter) => hotp(secret, counter, { digits: 8 });

  beforeAll(async () => {
    site = await vpnSite({ log_level: 'debug' });
    admin = await openAdmin({ data_dir: site.dataDir });
    daemon = await site.serve();
  });

  it('appear in neither the database nor the log, in any usual form', async () => {
    const seed = await enrol('alice');
    const { codes } = await createBypassCodes(admin, 'alice', { count: 2, uses: 2, valid: '1d' });
    const typed = [code(seed, 0), codes[0], code(seed, 500)];
    const replies = [await site.login('alice', WRONG_PASSWORD)];
    for (const factor of typed) replies.push(await site.login('alice', `${PASSWORD},${factor}`));
    expect(replies).toEqual(['Access-Reject', 'Access-Accept', 'Access-Accept', 'Access-Challenge']);
    await daemon.waitForLog(({ reason }) => reason === 'next_code_requested');

    const files = readdirSync(site.dataDir).filter((name) => name.startsWith('sallyport.db'));
    const kept = Buffer.concat([
      ...files.map((name) => readFileSync(join(site.dataDir, name))),
      Buffer.from(daemon.output()),
    ]);
    expect(kept.includes('bypass_codes_created')).toBe(true);

    const key = Buffer.from(readFileSync(admin.config.key_file, 'utf8').trim(), 'hex');
    const secrets = [seed, decodeSeed(seed), key, PASSWORD, WRONG_PASSWORD, VPN_SECRET, ...typed, ...codes];
    const found = [...secrets, ...codes.map((one) => one.replace(/\D/g, ''))]
      .flatMap((secret) => [Buffer.from(secret), createHash('sha256').update(secret).digest()])
      .flatMap((bytes) => [bytes, bytes.toString('hex'), bytes.toString('base64')])
      .filter((form) => kept.includes(form));
    expect(found).toEqual([]);
  });

  it('do not open when a sealed seed is copied to another row', async () => {
    const seed = await enrol('bob');
    await enrol('carol');
    new Sqlite(join(site.dataDir, 'sallyport.db'))
      .exec(
        "UPDATE tokens SET sealed_seed = (SELECT sealed_seed FROM tokens WHERE serial = 'bob') WHERE serial = 'carol'",
      )
      .close();
    expect(await site.login('carol', `${PASSWORD},${code(seed, 0)}`, { timeout: 500 })).toBeUndefined();
    await daemon.waitForLog((line) => JSON.stringify(line).includes('the seed of the token carol is damaged'));
    expect(await site.login('bob', `${PASSWORD},${code(seed, 0)}`)).toBe('Access-Accept');
  });
});
