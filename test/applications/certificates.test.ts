import { sign } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { addCertificate } from '../../src/admin/certificates.js';
import { DAY, SECOND } from '../../src/core/clock.js';
import { mustRun } from '../support/process.js';
import { scratchFolder } from '../support/scratch.js';
import { describeWith } from '../support/tools.js';
import { openSite, PASSED } from './site.js';

const CA_SETTINGS = `[ca]
default_ca = main
[main]
database = index.txt
serial = serial.txt
new_certs_dir = .
certificate = ca.pem
private_key = ca.key
default_md = sha256
policy = names
unique_subject = no
[names]
commonName = supplied
`;
const KEYS = { RSA: 'rsa:2048', ECDSA: 'ec -pkeyopt ec_paramgen_curve:P-256', Ed25519: 'ed25519' };

describeWith(['openssl'], 'a certificate', () => {
  let folder;
  let site;
  let issued = 0;
  const openssl = (words) => mustRun('openssl', words.split(' '), { cwd: folder });
  const read = (file) => readFileSync(join(folder, file));
  const write = (file, content) => writeFileSync(join(folder, file), content);
  const stamp = (days) =>
    new Date((site?.clock() ?? Date.UTC(2030, 0)) + days * DAY).toISOString().replace(/[-:T]|\.\d+/g, '');
  const publish = (days = 3000) => openssl(`ca -config ca.cnf -gencrl -crl_nextupdate ${stamp(days)} -out list.crl`);

  beforeAll(async () => {
    folder = scratchFolder('pki');
    for (const [file, text] of [
      ['ca.cnf', CA_SETTINGS],
      ['index.txt', ''],
      ['serial.txt', '7E\n'],
    ])
      write(file, text);
    await openssl(
      `req -x509 -newkey ${KEYS.ECDSA} -nodes -utf8 -subj /O=Müller,Söhne/CN=CA -keyout ca.key -out ca.pem`,
    );
    await publish();
    site = await openSite({
      certificates: { crl_files: [join(folder, 'list.crl')] },
      applications: { shop: { api: { remember_browser: '7d' }, policy: { remember: '1h' } } },
    });
  });

  async function issue({ kind = KEYS.ECDSA, days = 2000, keyFile = undefined } = {}) {
    const name = `holder${++issued}`;
    await openssl(
      `req -new ${keyFile ? `-key ${keyFile}` : `-newkey ${kind} -nodes -keyout ${name}.key`} -subj /CN=${name} -out ${name}.csr`,
    );
    await openssl(
      `ca -config ca.cnf -batch -in ${name}.csr -out ${name}.pem -startdate ${stamp(-9)} -enddate ${stamp(days)}`,
    );
    return { file: `${name}.pem`, pem: String(read(`${name}.pem`)), keyFile: keyFile ?? `${name}.key` };
  }

  async function holder(options) {
    const [user, certificate] = [await site.newUser({ token: false }), await issue(options)];
    await addCertificate(site.admin, user.name, certificate.pem);
    return { ...user, ...certificate };
  }

  const signed = ({ keyFile }, text) => ({
    signature: sign('sha256', Buffer.from(text), read(keyFile)).toString('base64'),
  });
  async function login(user, signer = user) {
    const asked = await site.shop.login(user);
    return asked.sign ? site.shop.answer(asked, signed(signer, asked.sign)) : asked;
  }

  it.each(Object.keys(KEYS))('with an %s key logs in by what openssl signs, once', async (type) => {
    const user = await holder({ kind: KEYS[type] });
    const asked = await site.shop.login(user, { factor: 'certificate' });
    write('text', asked.sign);
    await openssl(
      `pkeyutl -sign -rawin ${type === 'Ed25519' ? '' : '-digest sha256 '}-inkey ${user.keyFile} -in text -out signature`,
    );
    const answer = { signature: read('signature').toString('base64') };
    const { ticket } = await site.shop.answer(asked, answer);
    expect((await site.shop.post('/tickets/check', { ticket })).claims.amr).toEqual(['password', 'certificate']);
    expect((await site.shop.answer(await site.shop.login(user), answer)).end).toBe('denied proof_invalid');
  });

  it('is no good to another user, and cannot be registered twice, expired or with a weak key', async () => {
    const [user, other] = [await holder(), await holder()];
    expect((await login(user, other)).end).toBe('denied proof_invalid');
    const add = ({ pem }) => addCertificate(site.admin, user.name, pem);
    await expect(add(other)).rejects.toThrow('already registered');
    await expect(add(await issue({ days: -1 }))).rejects.toThrow('It is valid from');
    await expect(add(await issue({ kind: 'rsa:1024' }))).rejects.toThrow('2048 bits');
    await expect(add({ pem: String(read(user.keyFile)) })).rejects.toThrow('must be X.509');
  });

  it('is never remembered, since only a login with it reads the revocation list', async () => {
    const [user, address] = [await holder(), '198.51.100.7'];
    const asked = await site.shop.login(user, { remember: true, address });
    const { end, remember_ticket } = await site.shop.answer(asked, signed(user, asked.sign));
    expect(end).toBe(PASSED);
    expect((await site.shop.login(user, { remember_ticket, address })).end).toBe('challenge proof_requested');
  });

  it('is refused once expired, and works again when it is renewed for the same key', async () => {
    const user = await holder({ days: 1 });
    site.advance(DAY - 10 * SECOND);
    const asked = await site.shop.login(user);
    site.advance(10 * SECOND);
    expect((await site.shop.answer(asked, signed(user, asked.sign))).end).toBe('denied certificate_expired');
    expect((await login(user)).end).toBe('denied no_usable_factor');
    await addCertificate(site.admin, user.name, (await issue({ keyFile: user.keyFile })).pem);
    expect((await login(user)).end).toBe(PASSED);
  });

  it('is refused once it is on the list, in PEM or DER, with no reload', async () => {
    const [user, other] = [await holder(), await holder()];
    expect((await login(user)).end).toBe(PASSED);
    await openssl(`ca -config ca.cnf -revoke ${user.file} -crl_reason keyCompromise`);
    await publish();
    const ends = async () => [(await login(user)).end, (await login(other)).end];
    expect(await ends()).toEqual(['denied certificate_revoked', PASSED]);
    await openssl('crl -in list.crl -outform DER -out list.der');
    write('list.crl', read('list.der'));
    expect(await ends()).toEqual(['denied certificate_revoked', PASSED]);
  });

  it('ends the tickets that rest on it, and not those of its successor', async () => {
    const user = await holder();
    const { ticket } = await login(user);
    await openssl(`ca -config ca.cnf -revoke ${user.file}`);
    await publish();
    expect(await site.shop.check(ticket)).toBe('revoked');
    site.advance(DAY / 24);
    await addCertificate(site.admin, user.name, (await issue({ keyFile: user.keyFile })).pem);
    const later = await site.shop.post('/tickets/check', { ticket: (await login(user)).ticket });
    expect(later.valid).toBe(true);
  });

  it('is found in a list of 20,000', async () => {
    const user = await holder();
    await openssl(`ca -config ca.cnf -revoke ${user.file}`);
    const index = read('index.txt');
    const others = Array.from(
      { length: 20_000 },
      (_, at) => `R\t400101000000Z\t200101000000Z\tA0${String(at).padStart(6, '0')}\tunknown\t/CN=x\n`,
    );
    write('index.txt', index + others.join(''));
    await publish();
    write('index.txt', index);
    expect((await login(user)).end).toBe('denied certificate_revoked');
  });

  it('is refused while its list is out of date, or the file is cut short', async () => {
    await publish(1);
    const user = await holder();
    site.advance(DAY);
    expect(await login(user)).toMatchObject({
      end: 'denied revocation_unknown',
      hint: expect.stringContaining('out of date'),
    });
    await publish();
    expect((await login(user)).end).toBe(PASSED);
    const [pem, der] = [read('list.crl'), read('list.der')];
    for (const damaged of ['', pem + pem.subarray(0, 99), Buffer.concat([der, der.subarray(0, 99)])]) {
      write('list.crl', damaged);
      expect(await login(user)).toMatchObject({
        end: 'denied revocation_unknown',
        hint: expect.stringContaining('list.crl'),
      });
    }
  });
});
