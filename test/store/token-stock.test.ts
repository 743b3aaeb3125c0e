import { expect, it } from 'vitest';
import { importTokens } from '../../src/admin/import-tokens.js';
import * as stock from '../../src/admin/token-stock.js';
import { addToken, listTokens } from '../../src/admin/tokens.js';
import { removeUser, resetUser } from '../../src/admin/users.js';
import { migrate } from '../../src/store/migrate.js';
import { collect } from '../support/admin.js';
import { hotp, newSecret } from '../support/otp.js';
import { embedRadius } from '../support/radius-site.js';
import { describeStores, newPlace, openStore, withSql } from '../support/stores.js';

const PASSED = 'second_factor_passed';

describeStores('the stock of tokens', (kind) => {
  it('follows tokens from import to return', async () => {
    const gate = await embedRadius({ ...(await newPlace(kind)), policy: { unenrolled: 'allow' } });
    const { admin } = gate;
    const secret = newSecret();
    const [ann, root] = [await gate.newUser({ token: false }), await gate.newUser({ token: false })];
    await importTokens(admin, `serial,seed,type\nA,${secret},hotp\nB,${newSecret()},\nC,${newSecret()},\n`, {});
    await stock.assignToken(admin, 'A', ann.name);
    await expect(stock.assignToken(admin, 'A', root.name)).rejects.toThrow('is assigned to');
    const racing = await Promise.allSettled(['x', 'y', 'z'].map((name) => stock.assignNextToken(admin, name)));
    expect(racing.map(({ value, reason }) => value?.serial ?? reason.code).sort()).toEqual(['B', 'C', 'conflict']);

    await stock.shareToken(admin, 'A', root.name);
    expect([await root.tries(hotp(secret, 0)), await ann.tries(hotp(secret, 0))]).toEqual([PASSED, 'code_replayed']);
    await stock.suspendToken(admin, 'A');
    expect([await ann.tries(hotp(secret, 1)), await root.tries()]).toEqual(['no_usable_factor', 'no_usable_factor']);
    await stock.resumeToken(admin, 'A');
    await stock.setTokenExpiry(admin, 'A', '1h');
    await stock.resyncToken(admin, 'A', hotp(secret, 900), hotp(secret, 901));
    expect(await ann.tries(hotp(secret, 902))).toBe(PASSED);
    gate.advance(3_600_000);
    expect(await ann.tries(hotp(secret, 903))).toBe('no_usable_factor');
    await stock.setTokenExpiry(admin, 'A', 'never');

    await addToken(admin, ann.name, {});
    await removeUser(admin, ann.name);
    expect(await root.tries(hotp(secret, 903))).toBe(PASSED);
    await resetUser(admin, root.name);
    expect(await collect(listTokens(admin, undefined, 'unassigned'))).toMatchObject([{ serial: 'A', counter: 904 }]);
    expect(await collect(listTokens(admin))).toHaveLength(3);
    await stock.assignToken(admin, 'A', root.name);
    await stock.unassignToken(admin, 'A');
    expect(await root.tries(hotp(secret, 904))).toBe('no_usable_factor');
  });

  it('tells hardware from apps in a store of schema 3', async () => {
    const place = await newPlace(kind);
    await withSql(place, async (sql, types) => {
      await migrate(sql, types, 3);
      const insert = `INSERT INTO tokens (serial, type, algorithm, digits, period, counter, sealed_seed, created_at, import_id)
        VALUES (?, 'hotp', 'sha1', 6, 30, 9, ?, 0, 0)`;
      for (const serial of ['123', 'ann-0123456789ab']) await sql.run(insert, serial, Buffer.alloc(1));
    });
    expect(await (await openStore(place)).read.tokens.page(0, 9)).toMatchObject([{ isHardware: 1 }, { isHardware: 0 }]);
  });
});
