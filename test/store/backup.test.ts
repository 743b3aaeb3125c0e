import { copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from 'vitest';
import { backUp, restore } from '../../src/admin/backup.js';
import { removeUser } from '../../src/admin/users.js';
import { configFrom } from '../support/admin.js';
import { http } from '../support/http-client.js';
import { scratchFolder } from '../support/process.js';
import { ACCEPTED, servePush } from '../support/push-site.js';
import { createSite } from '../support/sallyport.js';
import { aRecord, aUser, bytes, describeStores, dump, newPlace, openStore, writing } from '../support/stores.js';
import { describeWith } from '../support/tools.js';

const PASSED = 'second_factor_passed';

describeStores('a backup made while serving', (kind) => {
  const folder = scratchFolder('backup');
  const file = join(folder, 'backup.gz');
  let place;
  let source;
  let user;
  let busy;
  let spent;
  let printed;
  let removedId;

  beforeAll(async () => {
    place = await newPlace(kind);
    source = await servePush(place);
    const { store } = source.admin;
    [user, busy] = [await source.pushUser(), await source.newUser()];
    const removed = await source.newUser();
    removedId = (await source.login(removed.name, `${removed.password},${removed.next()}`)).record.userId;
    await removeUser(source.admin, removed.name);
    spent = user.next();
    await user.tries(spent);
    await source.login('no\0body', 'password', { attributes: [['Calling-Station-Id', 'de\0sk']] });
    const filler = aRecord({ time: Date.now(), application: 'filler' });
    await store.write(({ audit }) => Promise.all(Array.from({ length: 1200 }, () => audit.add(filler))));
    const backup = source.site.background('backup', file);
    while (backup.running)
      expect((await source.client.login(busy.name, `${busy.password},${busy.next()}`))?.code).toBe('Access-Accept');
    printed = await backup.exited;
  });

  async function placeWithKey(targetKind) {
    const target = await newPlace(targetKind);
    copyFileSync(place.key_file, target.key_file);
    return target;
  }

  it('is private, holds no key, and says so', () => {
    expect(printed).toMatchObject({ status: 0, stdout: expect.stringContaining(`Keep a copy of ${place.key_file}`) });
    expect(statSync(file).mode & 0o777).toBe(0o600);
    const key = Buffer.from(readFileSync(place.key_file, 'utf8').trim(), 'hex');
    const text = gunzipSync(readFileSync(file)).toString();
    for (const secret of [key.toString('hex'), key.toString('base64'), user.secret]) expect(text).not.toContain(secret);
  });

  it('replaces no other kind of file, and names a folder that is missing', async () => {
    await expect(backUp(source.admin, place.key_file)).rejects.toThrow('is not an earlier backup');
    await expect(backUp(source.admin, join(folder, 'none', 'file'))).rejects.toThrow(/cannot write .*ENOENT/);
    expect(readdirSync(folder)).toEqual(['backup.gz']);
  });

  const restoresInto = (targetKind) => () => {
    let target;
    beforeAll(async () => {
      const settings = await placeWithKey(targetKind);
      await createSite(settings).must('restore', file);
      target = await servePush(settings);
    });

    it('is of one moment, and whole', async () => {
      const { tokens, audit } = target.admin.store.read;
      const accepts = await audit.after(0, { userName: busy.name, result: 'accepted' }, 99_999);
      expect(await tokens.bySerial(busy.serial)).toMatchObject({ counter: accepts.length });
      const fillers = (site) => site.admin.store.read.audit.after(0, { application: 'filler' }, 9999);
      expect(await fillers(target)).toEqual(await fillers(source));
    });

    it('keeps codes spent, and tokens and devices working', async () => {
      expect(await target.reason(user.name, `${user.password},${spent}`)).toBe('code_replayed');
      expect(await target.reason(user.name, `${user.password},${user.next()}`)).toBe(PASSED);
      user.device.send = ({ path, ...request }) => http(target.url + path, request);
      expect(await target.answered(user, 'approve')).toBe(ACCEPTED);
    });

    it("gives new rows new ids, so that nobody inherits a removed user's history", async () => {
      const newcomer = await writing(target.admin.store).users.add(aUser());
      expect(newcomer.id).toBeGreaterThan(removedId);
      const token = await target.enrol(newcomer.name);
      expect(await target.admin.store.read.tokens.of(newcomer.id)).toMatchObject([{ serial: token.serial }]);
    });
  };
  describe('restored into SQLite', restoresInto('SQLite'));
  describeWith(['postgresql'], 'restored into PostgreSQL', restoresInto('PostgreSQL'));

  describe('is refused, and changes nothing,', () => {
    let target;
    let before;
    beforeAll(async () => {
      target = await placeWithKey(kind);
      await writing(await openStore(target)).users.add(aUser());
      before = await dump(target);
    });

    async function refusal(from, { replace = true, ...settings } = {}) {
      const outcome = await restore(configFrom({ ...target, ...settings }), 'test', from, replace).catch((e) => e);
      expect(await dump(target)).toEqual(before);
      return outcome.message;
    }
    function scratchFile(content) {
      const path = join(scratchFolder(), 'file');
      writeFileSync(path, content);
      return path;
    }
    const edited = (from, to) => (whole) => gzipSync(gunzipSync(whole).toString().replace(from, to));
    const flipped = (at) => (whole) => whole.map((byte, index) => (index === at(whole.length) ? byte ^ 1 : byte));

    it.each([
      ['cut in half', (whole) => whole.subarray(0, whole.length >> 1), /damaged/],
      ['short of its last byte', (whole) => whole.subarray(0, -1), /damaged/],
      ['one bit is flipped', flipped((length) => length >> 1), /damaged/],
      ['its checksum is wrong', flipped((length) => length - 6), /damaged/],
      ['a page is missing', edited(/.*"table":"audit".*\n/, ''), /rows are missing/],
      ['its end is missing', edited(/\{"end".*\n/, ''), /rows are missing/],
      [
        'a column is unknown',
        edited('"sealed_seed"', '"seed"'),
        /cannot restore the tokens .*seed.*nothing was changed/,
      ],
      ['it is empty', () => '', /not a backup/],
      ['it is plain text', () => 'username,secret\n', /not a backup/],
      ['it is other JSON', () => gzipSync('{"a":1}\n'), /not a backup/],
      ['its schema is newer', edited(/"schema":\d+/, '"schema":99'), /newer release/],
      ['its format is newer', edited('"version":1', '"version":2'), /newer release/],
    ])('when %s', async (_, spoil, message) => {
      expect(await refusal(scratchFile(spoil(readFileSync(file))))).toMatch(message);
    });

    it('when the file or the key is missing, or the key is wrong', async () => {
      expect(await refusal(join(folder, 'none'))).toMatch(/cannot read .*ENOENT/);
      expect(await refusal(file, { key_file: join(folder, 'none') })).toMatch(/sealing key .* is missing/);
      expect(await refusal(file, { key_file: scratchFile(bytes().toString('hex')) })).toMatch(/is not the one/);
    });

    it('when a daemon is running', async () => {
      const running = await dump(place);
      const result = await source.site.cli('restore', file, '--replace');
      expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining('stop every node') });
      expect(await dump(place)).toEqual(running);
    });

    it('when the store has users, unless they are to be replaced', async () => {
      expect(await refusal(file, { replace: false })).toMatch('add --replace');
      await restore(configFrom(target), 'test', file, true);
      expect((await dump(target)).users.map(({ name }) => name)).toEqual([user.name, busy.name]);
    });
  });
});
