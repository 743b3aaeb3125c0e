import { beforeAll, expect, it, vi } from 'vitest';
import { syncRealm } from '../../src/admin/sync/sync.js';
import { addToken, listTokens } from '../../src/admin/tokens.js';
import { relinkUser, setUser, showUser } from '../../src/admin/users.js';
import { DAY, HOUR } from '../../src/core/clock.js';
import { syncWhatIsDue } from '../../src/daemon/scheduled-sync.js';
import { collect, openAdmin } from '../support/admin.js';
import { createAuthority } from '../support/certificates.js';
import { startTap } from '../support/ldap-tap.js';
import { waitFor } from '../support/process.js';
import { embedRadius } from '../support/radius-site.js';
import { createSite } from '../support/sallyport.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, entry } from '../support/slapd-entries.js';
import { describeStores, dump, newPlace, unique } from '../support/stores.js';
import { describeWith } from '../support/tools.js';

const PASSED = 'second_factor_passed';
const BULK = 510;
const PAGED_RESULTS = '1.2.840.113556.1.4.319';
const NOTHING = { added: 0, linked: 0, updated: 0, returned: 0, left: 0, purged: 0, conflicts: 0, stopped: null };
const people = (count) => Array.from({ length: count }, (_, index) => `p${index}`);

describeWith(['slapd'], 'sync', () => {
  let slapd;
  let limited;
  beforeAll(async () => {
    const certificate = createAuthority().issue();
    [slapd, limited] = await Promise.all([
      startSlapd({ certificate, bulkUsers: BULK }),
      startSlapd({ certificate, pagedLimit: 3 }),
    ]);
  });

  /** A branch of the directory for one test. An entry keeps its first name as its cn. */
  async function branch(names) {
    const ou = unique();
    const base = `ou=${ou},${BASE_DN}`;
    const dn = (cn) => `cn=${cn},${base}`;
    const person = (cn, uid = cn) =>
      entry(dn(cn), { objectClass: 'inetOrgPerson', cn, sn: cn, uid, userPassword: 'pw' });
    const change = (cn, [name, value]) =>
      `dn: ${dn(cn)}\nchangetype: modify\nreplace: ${name}\n${value ? `${name}: ${value}\n` : ''}\n`;
    await slapd.modify(entry(base, { objectClass: 'organizationalUnit', ou }) + names.map((cn) => person(cn)).join(''));
    return {
      view: (settings) => slapd.directory({ base_dn: base, user_filter: '(!(title=gone))', ...settings }),
      hire: (cn, uid) => slapd.modify(person(cn, uid)),
      set: (cn, values) =>
        slapd.modify(
          Object.entries(values)
            .map((pair) => change(cn, pair))
            .join(''),
        ),
      remove: (...cns) => slapd.modify(cns.map((cn) => `dn: ${dn(cn)}\nchangetype: delete\n\n`).join('')),
    };
  }

  describeStores('from OpenLDAP', (kind) => {
    let shared;
    beforeAll(async () => {
      shared = await newPlace(kind);
    });

    /** Each is a realm of its own in one store. */
    async function site(names, settings) {
      const staff = await branch(names);
      const gate = await embedRadius({
        ...shared,
        directories: { staff: staff.view({ realm: `r${unique()}`, ...settings }) },
      });
      const sync = (options) => syncRealm(gate.admin, options);
      return {
        ...{ staff, gate, sync },
        show: (name) => showUser(gate.admin, name),
        tries: (name, token) => gate.reason(name, `pw,${token.next()}`),
        /** A dry run foretells the changes, and a further run finds no more. */
        async changes(expected) {
          expect(await sync({ dryRun: true })).toMatchObject({ ...NOTHING, ...expected });
          expect(await sync()).toMatchObject({ ...NOTHING, ...expected });
          expect(await sync()).toMatchObject({ ...NOTHING, conflicts: expected.conflicts ?? 0 });
        },
      };
    }

    it('reads every page, and changes nothing after a listing that was cut short', async () => {
      const place = await newPlace(kind);
      const all = (settings) => ({
        ...place,
        directories: { all: slapd.directory({ base_dn: `ou=people,${BASE_DN}`, ...settings }) },
      });
      const entries = BULK + Object.keys(slapd.users).length;
      let passed = '';
      const dying = await startTap(slapd.url, (chunk, client) => {
        passed += chunk;
        // This control ends the first page.
        if (passed.includes(PAGED_RESULTS)) client.end();
      });
      const cutShort = await openAdmin(all({ urls: [dying] }));
      const admin = await openAdmin(all());
      await addToken(admin, 'user509', {});
      const before = await dump(place, ['users', 'audit']);
      await expect(syncRealm(cutShort, { force: true })).rejects.toMatchObject({ reason: 'directory_unavailable' });
      await expect(syncRealm(admin, { stop: AbortSignal.abort() })).rejects.toThrow('aborted');
      expect(await syncRealm(admin, { dryRun: true })).toMatchObject({ entries, added: entries - 1 });
      expect(await dump(place, ['users', 'audit'])).toEqual(before);

      expect(await syncRealm(admin)).toMatchObject({ ...NOTHING, entries, added: entries - 1 });
      const synced = await dump(place, ['users', 'audit']);
      expect(synced.users).toHaveLength(entries);
      expect(await syncRealm(admin)).toMatchObject(NOTHING);
      expect(await dump(place, ['users', 'audit'])).toEqual(synced);
    });

    it('maps attributes, and never sets or changes an address for codes', async () => {
      const { staff, gate, show, changes } = await site(['ann', 'bob'], { attributes: { phone: 'telephoneNumber' } });
      const details = { displayName: 'Ann A', mail: 'ann@example.org', preferredLanguage: 'de' };
      await staff.set('ann', { ...details, telephoneNumber: '+4930111111', mobile: '+4930999999' });
      await changes({ added: 2 });
      const unpinned = { code_email: null, code_phone: null };
      expect(await show('ann')).toMatchObject({
        display_name: 'Ann A',
        email: 'ann@example.org',
        phone: '+4930111111',
        language: 'de',
        ...unpinned,
      });

      await setUser(gate.admin, 'ann', { email: 'ann@example.org', phone: '+4930111111' });
      await staff.set('ann', { mail: 'other@example.org', telephoneNumber: '' });
      await changes({ updated: 1 });
      expect(await show('ann')).toMatchObject({
        email: 'other@example.org',
        phone: null,
        code_email: 'ann@example.org',
        code_phone: '+4930111111',
      });
    });

    it('keeps tokens with their people through renames, swaps and reused names', async () => {
      const { staff, gate, changes, tries, show } = await site(['ann', 'bob', 'cy']);
      const [ann, bob, cy, dee] = [
        await gate.enrol('ann'),
        await gate.enrol('bob'),
        await gate.enrol('cy'),
        await gate.enrol('dee'),
      ];
      await staff.set('ann', { uid: 'bob' });
      await staff.set('bob', { uid: 'ann' });
      await staff.set('cy', { uid: 'cyril' });
      await staff.hire('newcomer', 'cy');
      await staff.hire('dee');
      await changes({ linked: 4, added: 1 });
      expect((await show('dee')).directory_id).not.toBeNull();
      expect((await show('cy')).tokens).toEqual([]);
      for (const [name, token] of Object.entries({ bob: ann, ann: bob, cyril: cy, dee }))
        expect(await tries(name, token)).toBe(PASSED);
    });

    it('gives a name that two entries have to neither', async () => {
      const { staff, gate, changes, show } = await site(['ann', 'bob']);
      await changes({ added: 2 });
      await gate.enrol('twin');
      await staff.hire('one', 'twin');
      await staff.hire('two', 'TWIN');
      await staff.set('bob', { uid: 'ann' });
      await changes({ conflicts: 3 });
      expect((await show('twin')).directory_id).toBeNull();
    });

    it("keeps a leaver's token from a new account of that name, until a relink", async () => {
      const { staff, gate, changes, tries } = await site(['ann']);
      const token = await gate.enrol('ann');
      await staff.remove('ann');
      await staff.hire('ann');
      await changes({ left: 1, conflicts: 1 });
      expect(await tries('ann', token)).toBe('identity_changed');
      await relinkUser(gate.admin, 'ann');
      expect(await tries('ann', token)).toBe(PASSED);
      await changes({});
    });

    it('disables a leaver, takes them back, and purges them in time', async () => {
      const { staff, gate, changes, tries, show } = await site(['ann', 'bob', 'cy'], { sync: { purge_after: '7d' } });
      const token = await gate.enrol('ann', { serial: 'HW' });
      const app = await addToken(gate.admin, 'ann', {});
      await setUser(gate.admin, 'bob', { status: 'disabled' });
      const setTitles = (title) => Promise.all(['ann', 'bob'].map((cn) => staff.set(cn, { title })));
      await setTitles('gone');
      await changes({ added: 1, left: 2 });
      await setTitles('back');
      expect(await tries('ann', token)).toBe('user_left');
      await changes({ returned: 2 });
      expect(await tries('ann', token)).toBe(PASSED);
      expect((await show('bob')).status).toBe('disabled');

      await staff.remove('ann');
      await changes({ left: 1 });
      gate.advance(7 * DAY - 1);
      await changes({});
      gate.advance(1);
      await staff.hire('ann');
      await changes({ purged: 1, added: 1 });
      expect(await collect(listTokens(gate.admin, undefined, 'unassigned'))).toMatchObject([{ serial: 'HW' }]);
      expect(await gate.admin.store.read.tokens.bySerial(app.serial)).toBeUndefined();
    });

    it('stops at an unusual share of leavers, or an empty directory, unless forced', async () => {
      const { staff, sync, show, changes } = await site(people(12));
      await sync();
      await staff.remove(...people(6));
      await staff.hire('new');
      expect((await sync()).stopped).toContain('6 of 12 users are missing');
      expect((await show('p0')).status).toBe('active');
      expect(await sync({ force: true })).toMatchObject({ left: 6, added: 1, stopped: null });
      await staff.remove(...people(11).slice(6));
      await changes({ left: 5 });
      await staff.remove('p11', 'new');
      expect((await sync()).stopped).toContain('lists nobody');
    });

    it('takes two views of one realm together, on the schedule of one, and raises an alert when it stops', async () => {
      const staff = await branch(['ann', 'bob', 'cy']);
      const gate = await embedRadius({
        ...(await newPlace(kind)),
        directories: {
          first: staff.view({ user_filter: '(|(uid=ann)(uid=bob))' }),
          second: staff.view({ user_filter: '(!(uid=ann))', sync: { every: '1h', purge_after: '1h' } }),
        },
        applications: { vpn: { directory: 'first' } },
      });
      const { runtime } = gate.daemon;
      const notify = vi.spyOn(runtime.messenger, 'notify');
      const after = async (time) => {
        gate.advance(time);
        const from = gate.logs().length;
        await syncWhatIsDue(runtime, new AbortController().signal);
        return gate.logs().slice(from);
      };
      expect(await waitFor(() => gate.logs().find(({ msg }) => msg === 'synced'))).toMatchObject({ added: 3 });
      await staff.remove('cy');
      expect(await after(HOUR - 1)).toEqual([]);
      expect(await after(1)).toMatchObject([{ ...NOTHING, left: 1 }]);
      expect(await after(HOUR)).toMatchObject([{ ...NOTHING, purged: 1 }]);

      await staff.remove('ann', 'bob');
      await after(HOUR);
      const hint = expect.stringContaining('lists nobody');
      expect(await gate.lastRecord()).toMatchObject({ result: 'alert', reason: 'sync_stopped', hint });
      expect(notify.mock.calls).toEqual([[{ name: 'sync_stopped', values: { cause: hint } }]]);
    });

    it('changes nothing when it meets a size limit, and names the fix', async () => {
      const admin = await openAdmin({ ...(await newPlace(kind)), directories: { all: limited.directory() } });
      await expect(syncRealm(admin, { force: true })).rejects.toThrow("lift bind_dn's size limit");
      expect(await admin.store.read.users.any()).toBe(false);
    });
  });

  it('is refused for a local directory', async () => {
    await expect(syncRealm(await openAdmin())).rejects.toThrow('is not an LDAP directory');
  });

  it('tells its changes on the command line, and fails when it stops', async () => {
    const staff = await branch(['ann']);
    const site = createSite({ directories: { staff: staff.view() } });
    await syncRealm(await openAdmin({ data_dir: site.dataDir, directories: { staff: staff.view() } }));
    await staff.remove('ann');
    expect(await site.cli('sync')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('Nothing was changed.'),
    });
    expect(await site.must('sync', '--force')).toBe('The directory has 0 users.\nleft: 1 (ann)\n');
  });
});
