import { createCipheriv, createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { readTokenFile } from '../../../src/wire/files/tokens/read-token-file.js';

const BASE32 = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';
/** RFC 3394 section 4.1 */
const KEY = '000102030405060708090a0b0c0d0e0f';
const SEED = Buffer.from('00112233445566778899aabbccddeeff', 'hex');
const WRAPPED = Buffer.from('1fa68b0a8112b447aef34bd8fb5a7b829d3e862371d2cfe5', 'hex');

const read = (text, options) => readTokenFile(text, { now: Date.UTC(2030, 0, 1), ...options });
const specsIn = async (...file) => (await read(...file)).rows.map(({ item }) => item.spec);

const plain = (name, value) => `<${name}><PlainValue>${value}</PlainValue></${name}>`;
const cipherData = (method, bytes) =>
  `<EncryptionMethod Algorithm="x#${method}"/><CipherData><CipherValue>${bytes.toString('base64')}</CipherValue></CipherData>`;
const encrypted = (method, bytes, mac = '') =>
  `<Secret><EncryptedValue>${cipherData(method, bytes)}</EncryptedValue>${mac && `<ValueMAC>${mac}</ValueMAC>`}</Secret>`;
const SECRET = plain('Secret', SEED.toString('base64'));
const KEY_WRAP = encrypted('kw-aes128', WRAPPED);

const pskc = ({ head = '', type = 'totp', data = SECRET, rest = '' }) =>
  `<KeyContainer>${head}<KeyPackage><Key Id="1" Algorithm="x:${type}"><Data>${data}</Data>${rest}</Key></KeyPackage></KeyContainer>`;
const policy = (content) => ({ rest: `<Policy>${content}</Policy>` });
const format = (attribute) => ({ rest: `<AlgorithmParameters><ResponseFormat ${attribute}/></AlgorithmParameters>` });
const derived = (method, parameters = '') => ({
  head: `<EncryptionKey><DerivedKey><KeyDerivationMethod Algorithm="x#${method}"><PBKDF2-params><Salt><Specified>c2FsdA==</Specified></Salt>${parameters}</PBKDF2-params></KeyDerivationMethod></DerivedKey></EncryptionKey>`,
  data: KEY_WRAP,
});

describe('PSKC', () => {
  it('opens a wrapped key', async () => {
    expect(await specsIn(pskc({ data: KEY_WRAP }), { key: KEY })).toMatchObject([{ seed: SEED }]);
  });

  it('takes the key that a passphrase derives, in place of the passphrase', async () => {
    expect(await specsIn(pskc(derived('pbkdf2')), { key: `0x${KEY}` })).toMatchObject([{ seed: SEED }]);
  });

  it('opens Triple DES, and checks its MAC', async () => {
    const key = `${KEY}1011121314151617`;
    const lock = (bytes, iv = Buffer.alloc(8, 7)) => {
      const cipher = createCipheriv('des-ede3-cbc', Buffer.from(key, 'hex'), iv);
      return Buffer.concat([iv, cipher.update(bytes), cipher.final()]);
    };
    const head = `<MACMethod Algorithm="x#hmac-sha1"><MACKey>${cipherData('tripledes-cbc', lock('mac key'))}</MACKey></MACMethod>`;
    const mac = createHmac('sha1', 'mac key').update(lock(SEED)).digest('base64');
    const file = (bytes) => pskc({ head, data: encrypted('tripledes-cbc', bytes, mac) });
    expect(await specsIn(file(lock(SEED)), { key })).toMatchObject([{ seed: SEED }]);
    await expect(read(file(lock(SEED, Buffer.alloc(8))), { key })).rejects.toThrow('the MAC does not match');
    await expect(read(file(lock(SEED)), { key: 'ab'.repeat(24) })).rejects.toThrow('the MAC key does not decrypt');
  });

  it.each([
    ['a value does not decrypt', { data: KEY_WRAP }, { key: 'ab'.repeat(16) }],
    ['takes 32 hexadecimal digits, not 64', { data: KEY_WRAP }, { key: KEY + KEY }],
    ['must be 32, 48 or 64 hexadecimal digits', { data: KEY_WRAP }, { key: 'ab' }],
    ['give --key', { data: KEY_WRAP }],
    ['give --passphrase-file', derived('pbkdf2')],
    ['give that with --passphrase-file, not as the key', derived('pbkdf2'), { key: 'open sesame' }],
    ['encrypted with a pre-shared key; give --key', { data: KEY_WRAP }, { passphrase: 'open sesame' }],
    ['must be derived by PBKDF2', derived('scrypt'), { passphrase: 'a' }],
    ['from 1 to 5000000', derived('pbkdf2', '<IterationCount>5000001</IterationCount>'), { passphrase: 'a' }],
    ['encrypted to a certificate', { head: '<EncryptionKey><X509Data/></EncryptionKey>', data: KEY_WRAP }],
    ['has no MAC', { data: encrypted('aes128-cbc', WRAPPED) }, { key: KEY }],
    ['is not an HMAC', { data: encrypted('aes128-cbc', WRAPPED, 'AAAA') }, { key: KEY }],
    ['the cipher "kw-camellia128"', { data: encrypted('kw-camellia128', WRAPPED) }, { key: KEY }],
    ['is in the clear', { head: KEY_WRAP }, { key: KEY }],
    ['has no <Secret>', { data: '' }],
    ['<Secret> is given twice', { data: SECRET + SECRET }],
    ['is not Base64', { data: plain('Secret', '!') }],
    ['not well formed', { data: '<Secret>' }],
    ['is not HOTP, TOTP, OCRA or Yubico OTP', { type: 'securid' }],
    ['are not DECIMAL', format('Encoding="HEXADECIMAL"')],
    ['uses check digits', format('CheckDigits="true"')],
    ['the drift must be', { data: SECRET + plain('TimeDrift', 10_000) }],
    ['cannot enforce', policy('<NumberOfTransactions/>')],
    ['does not allow its use for logins', policy('<KeyUsage>Encrypt</KeyUsage>')],
    ['depend on a PIN', policy('<PINPolicy PINUsageMode="Algorithmic"/>')],
    ['<ExpiryDate> is not a time', policy('<ExpiryDate>soon</ExpiryDate>')],
  ])('is refused with "%s"', (message, parts, options) => expect(read(pskc(parts), options)).rejects.toThrow(message));
});

it.each(['31/01/2020 10:00', '1/31/20, 10:00 AM'])("reads the log of Yubico's tool with the time %s", async (time) => {
  const settings = '000000000000,000000000000,0,0,0,0,0,0,0,0,0,0';
  const lines = [`LOGGING START,${time}`, `Yubico OTP,${time},1,vvccccfiluij,8792ebfe26cc,${KEY},${settings}`];
  lines.push(`Configuration Update,${time},1,,,,${settings}`);
  const seed = Buffer.from(`${KEY}8792ebfe26cc`, 'hex');
  expect(await specsIn(lines.join('\r\n'))).toMatchObject([{ serial: 'vvccccfiluij', profile: 'vvccccfiluij', seed }]);
});

it.each([
  ['is not PSKC', '<html/>'],
  ['split it', '<a>'.repeat(1_000_001)],
  ['not set up for Yubico OTP', `LOGGING START,now\nOATH-HOTP,now,1,,,${KEY}`],
  ['the AES key must be 32', `Yubico OTP,now,1,cc,8792ebfe26cc,${KEY}00`],
  ['the private id must be 12', `1,cc,0,${KEY}`],
  ['the public id must be', `Yubico OTP,now,1,aa,8792ebfe26cc,${KEY}`],
  ['is not an otpauth://totp/', 'otpauth-migration://offline?data=a'],
  ['gives a setting twice', `otpauth://totp/a?secret=${BASE32}&Secret=A`],
  ['the secret is missing', 'otpauth://totp/a?digits=6'],
  ['names an encoder', `otpauth://totp/a?secret=${BASE32}&encoder=steam`],
  ['the label has a %', `otpauth://totp/a%?secret=${BASE32}`],
  ['neither an option nor a scratch code', `${BASE32}\n" TOTP_AUTH\nword`],
  ['step in DISALLOW_REUSE', `${BASE32}\n" DISALLOW_REUSE 999999999`],
  ['line 2: the type must be such as', `HOTP a - ${KEY}\nMOTP b - ${KEY}`],
  ['line 2: the line needs a type', `HOTP a - ${KEY}\nHOTP b -`],
  ['must be hexadecimal', `HOTP a - ${BASE32}`],
  ['has rounded the secret', 'serial,seed\n1,3.13233E+39'],
  ['written the serial as the number', `serial;seed\n1,234,567;${BASE32}`],
  ['a suite belongs to the type ocra', `serial,seed,type,suite\n1,${BASE32},totp,OCRA-1`],
  ['needs a suite such as', `serial,seed,type\n1,${BASE32},ocra`],
  ['answers of 6 to 10 digits', `serial,seed,suite\n1,${BASE32},OCRA-1:HOTP-SHA1-4:QN08`],
  ['questions of 6 to 64', `serial,seed,suite\n1,${BASE32},OCRA-1:HOTP-SHA1-6:QN04`],
  ['an motp secret must be', 'serial,seed,type,pin\n1,short,motp,1234'],
  ['needs the pin', `serial,seed,type\n1,${KEY},motp`],
])('refuses a token file with "%s"', (message, text) => expect(read(text)).rejects.toThrow(message));
