import { describe, expect, it } from 'vitest';
import { Outage } from '../../src/core/errors.js';
import { NO_LOG } from '../../src/core/log.js';
import { bindAsUser } from '../../src/directory/ldap/bind.js';
import { Servers } from '../../src/directory/ldap/servers.js';

/** Binds on a link that gives this answer, for results that no server here can be made to give. */
async function denialFor(code, diagnostic = '') {
  const link = { url: 'ldap://127.0.0.1', request: async () => ({ code, diagnostic, controls: [] }), close() {} };
  const servers = new Servers({ name: 'corp', timeout: 1000 }, NO_LOG);
  return (await bindAsUser(servers, link, { dn: 'cn=alice', password: 'password' })).denial?.denied;
}

describe("the result of a user's bind", () => {
  it.each([
    ['525', 'unknown_user'],
    ['52e', 'wrong_password'],
    ['530', 'directory_account_restricted'],
    ['531', 'directory_account_restricted'],
    ['532', 'password_expired'],
    ['533', 'directory_account_disabled'],
    ['701', 'directory_account_expired'],
    ['773', 'password_must_change'],
    ['775', 'directory_account_locked'],
    ['5320', 'wrong_password'],
  ])("with Active Directory's sub-code %s is %s, in any language", async (subCode, reason) => {
    const diagnostic = `80090308: LdapErr: DSID-0C090532, Kommentar: Fehler, data ${subCode}, v4563\0`;
    expect(await denialFor(49, diagnostic)).toBe(reason);
  });

  it('is not read from English words', async () => {
    expect(await denialFor(49, 'password expired, account locked')).toBe('wrong_password');
  });

  it.each([1, 8, 10, 14, 51, 52, 80])('with the code %i is an outage', async (code) => {
    await expect(denialFor(code)).rejects.toThrow(Outage);
  });
});
