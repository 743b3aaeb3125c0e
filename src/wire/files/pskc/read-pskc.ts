import type { Element } from '@xmldom/xmldom';
import { BadFile, type LineFault } from '../../../core/errors.js';
import { invalid, noteFault, readEach } from '../faults.js';
import { checkSeedSize } from '../seeds.js';
import {
  checkedSerial,
  latestStep,
  readClockOffset,
  readToken,
  type TokenFields,
  type TokenSpec,
  wholeNumber,
} from '../token-fields.js';
import type { Reading, TokenFile, TokenRow } from '../tokens/token-file.js';
import { type Decrypt, decrypterFor } from './decrypt.js';
import { OWN_CONTAINER } from './names.js';
import { algorithmOf, bytesAt, childAt, childrenOf, parseXml, textAt } from './xml.js';

const KNOWN_POLICY = ['StartDate', 'ExpiryDate', 'PINPolicy', 'KeyUsage'];
const DATE_TIME = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d:\d\d(?:\.\d+)?))?(Z|[+-]\d\d:\d\d)?$/;

interface Container {
  decrypt?: Decrypt;
  isOwn: boolean;
  now: number;
  warnings: Set<string>;
}

/** RFC 6030 */
export async function readPskc(text: string, reading: Reading): Promise<TokenFile> {
  const root = parseXml(text);
  const line = root.lineNumber ?? 1;
  const packages = childrenOf(root, 'KeyPackage').map((part) => ({ line: part.lineNumber ?? line, part }));
  if (root.localName !== 'KeyContainer' || packages.length === 0)
    throw new BadFile([{ line, message: 'this XML is not PSKC: it has no <KeyPackage> in a <KeyContainer>' }]);

  const isOwn = root.getAttribute('Id') === OWN_CONTAINER;
  const container: Container = { isOwn, now: reading.now, warnings: new Set() };
  try {
    if (/<([\w.-]+:)?EncryptedValue[\s>]/.test(text)) container.decrypt = await decrypterFor(root, reading);
  } catch (error) {
    const faults: LineFault[] = [];
    noteFault(faults, line, error);
    throw new BadFile(faults);
  }
  if (!container.decrypt && (reading.key ?? reading.passphrase) !== undefined)
    container.warnings.add('The file is not encrypted, so the key or passphrase was not used.');

  const rows = readEach(packages, (keyPackage) => readPackage(keyPackage, container));
  tellKeysApart(
    rows.map(({ item }) => item),
    container,
  );
  return { rows, warnings: [...container.warnings] };
}

function readPackage(keyPackage: Element, container: Container): (TokenRow & { keyId?: string }) | undefined {
  const [device, key] = [childAt(keyPackage, 'DeviceInfo'), childAt(keyPackage, 'Key')];
  if (!key || algorithmOf(key) === 'pin') {
    container.warnings.add('Entries that hold a PIN or no key are not tokens, and were passed over.');
    return undefined;
  }
  const data = childAt(key, 'Data');
  const keyId = key.getAttribute('Id')?.trim() || undefined;
  const printedSerial = textAt(device, 'SerialNo');
  const number = (name: string): string | undefined => numberIn(childAt(data, name), container);
  const fields = { ...settingsOf(key), serial: printedSerial ?? keyId, period: number('TimeInterval') };
  const counter = number('Counter');
  const spec = readToken(fields.type === 'totp' ? fields : { ...fields, counter }, secretIn(data, container));

  spec.clockOffset = readClockOffset(number('TimeDrift') ?? '0');
  if (spec.type === 'totp') {
    if (container.isOwn) spec.counter = wholeNumber('counter', counter ?? '0', 0, latestStep(spec, container.now));
    if (Number(number('Time') ?? 0) !== 0)
      container.warnings.add('<Time> was not used: steps are counted from 1970, as in RFC 6238.');
  }
  applyPolicy(spec, childAt(key, 'Policy'), device, container);

  const username = container.isOwn ? textAt(device, 'UserId') : undefined;
  if (!container.isOwn && spec.type !== 'yubico' && (textAt(key, 'UserId') ?? textAt(device, 'UserId')))
    container.warnings.add('<UserId> was not used: "token assign" gives a token to its user.');
  spec.isHardware = printedSerial !== undefined || username === undefined;
  return { username, spec, keyId };
}

function settingsOf(key: Element): TokenFields {
  const algorithm = algorithmOf(key);
  if (algorithm === 'yubikey-aes') {
    const ids = textAt(key, 'UserId') ?? '';
    return { type: 'yubico', publicId: /\bCN=(\w+)/i.exec(ids)?.[1], privateId: /\bUID=(\w+)/i.exec(ids)?.[1] };
  }
  const parameters = childAt(key, 'AlgorithmParameters');
  const suite = textAt(parameters, 'Suite');
  const response = childAt(parameters, 'ResponseFormat');
  if ((response?.getAttribute('Encoding') ?? 'DECIMAL').toUpperCase() !== 'DECIMAL')
    throw invalid('the codes of this key are not DECIMAL');
  const formats = [response, childAt(parameters, 'ChallengeFormat')];
  if (formats.some((format) => /^(true|1)$/.test(format?.getAttribute('CheckDigits') ?? '')))
    throw invalid('this key uses check digits, which Sallyport does not compute');
  if (algorithm === 'ocra' || suite?.startsWith('OCRA-')) return { type: 'ocra', suite };
  const [, type, hash] = /^(totp|hotp)(?:-(sha\d+))?$/.exec(algorithm) ?? [];
  if (!type)
    throw invalid(`the algorithm "${key.getAttribute('Algorithm') ?? ''}" is not HOTP, TOTP, OCRA or Yubico OTP`);
  return { type, algorithm: suite ?? hash, digits: response?.getAttribute('Length') ?? undefined };
}

function secretIn(data: Element | undefined, container: Container): Buffer {
  const holder = childAt(data, 'Secret');
  const decrypted = decryptedIn(holder, container);
  const secret = decrypted ?? bytesAt(holder, 'PlainValue');
  if (!secret) throw invalid('the key has no <Secret>');
  // Anyone who can edit the file could add such a key, with no MAC to give it away.
  if (container.decrypt && !decrypted) throw invalid('this secret is in the clear, in a file that is encrypted');
  checkSeedSize(secret.length);
  return secret;
}

/** An encrypted number is in network byte order. */
function numberIn(holder: Element | undefined, container: Container): string | undefined {
  const bytes = decryptedIn(holder, container);
  return bytes ? String(BigInt(`0x0${bytes.toString('hex', 0, 32)}`)) : textAt(holder, 'PlainValue');
}

function decryptedIn(holder: Element | undefined, { decrypt }: Container): Buffer | undefined {
  return holder && childAt(holder, 'EncryptedValue') ? decrypt?.(holder) : undefined;
}

/** Section 5: a key whose policy is not understood must not be used. */
function applyPolicy(
  spec: TokenSpec,
  policy: Element | undefined,
  device: Element | undefined,
  container: Container,
): void {
  const unknown = childrenOf(policy).find(({ localName }) => !KNOWN_POLICY.includes(localName ?? ''));
  if (unknown) throw invalid(`the key's policy has <${unknown.localName}>, which Sallyport cannot enforce`);
  const usages = childrenOf(policy, 'KeyUsage').map((usage) => textAt(usage));
  if (usages.length > 0 && !usages.includes('OTP') && !usages.includes('CR'))
    throw invalid("the key's policy does not allow its use for logins (OTP or CR)");
  const pinMode = childAt(policy, 'PINPolicy')?.getAttribute('PINUsageMode') ?? 'Local';
  if (pinMode === 'Algorithmic') throw invalid('the codes of this key depend on a PIN, which Sallyport does not hold');
  if (pinMode !== 'Local') container.warnings.add('PINs that are typed beside the code were not carried over.');

  const dates = (name: string): number[] => [policy, device].flatMap((parent) => dateAt(parent, name) ?? []);
  const ends = dates('ExpiryDate');
  if (ends.length > 0) spec.expiresAt = Math.min(...ends);
  spec.isSuspended = dates('StartDate').some((start) => start > container.now);
  if (spec.isSuspended)
    container.warnings.add('Tokens whose <StartDate> is still to come are suspended until "token resume".');
}

function dateAt(parent: Element | undefined, name: string): number | undefined {
  const text = textAt(parent, name);
  if (text === undefined) return undefined;
  const [, day, clock = '00:00:00', zone = 'Z'] = DATE_TIME.exec(text) ?? [];
  const time = Date.parse(`${day}T${clock}${zone}`);
  if (!day || Number.isNaN(time)) throw invalid(`<${name}> is not a time such as 2030-01-31T00:00:00Z`);
  return time;
}

/** One device may hold several keys, and each needs a serial of its own. */
function tellKeysApart(keys: (TokenRow & { keyId?: string })[], { warnings }: Container): void {
  const counts = new Map<string | undefined, number>();
  for (const { spec } of keys) counts.set(spec.serial, (counts.get(spec.serial) ?? 0) + 1);
  for (const { spec, keyId } of keys) {
    if (counts.get(spec.serial) === 1 || keyId === undefined || keyId === spec.serial) continue;
    spec.serial = checkedSerial(`${spec.serial}-${keyId}`);
    warnings.add("Where several keys have one serial, each is stored as that serial, a dash and the key's Id.");
  }
}
