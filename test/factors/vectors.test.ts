import { describe, expect, it } from 'vitest';
import { codeAt, findStep, stepAt } from '../../src/factors/otp.js';

/** The RFCs print one seed, but RFC 6238's values need it repeated to the size of each hash. */
const seedFor = (algorithm) => Buffer.alloc({ sha1: 20, sha256: 32, sha512: 64 }[algorithm], '1234567890');

describe('RFC 4226 appendix D', () => {
  const codes = ['755224', '287082', '359152', '969429', '338314', '254676', '287922', '162583', '399871', '520489'];

  it.each([...codes.entries()])('count %i gives %s', (counter, code) => {
    expect(codeAt(seedFor('sha1'), { algorithm: 'sha1', digits: 6 }, counter)).toBe(code);
  });
});

describe('RFC 6238 appendix B', () => {
  it.each([
    [59, 0x1, { sha1: '94287082', sha256: '46119246', sha512: '90693936' }],
    [1111111109, 0x23523ec, { sha1: '07081804', sha256: '68084774', sha512: '25091201' }],
    [1111111111, 0x23523ed, { sha1: '14050471', sha256: '67062674', sha512: '99943326' }],
    [1234567890, 0x273ef07, { sha1: '89005924', sha256: '91819424', sha512: '93441116' }],
    [2000000000, 0x3f940aa, { sha1: '69279037', sha256: '90698825', sha512: '38618901' }],
    [20000000000, 0x27bc86aa, { sha1: '65353130', sha256: '77737706', sha512: '47863826' }],
  ])('at %i seconds', (seconds, step, codes) => {
    expect(stepAt(seconds * 1000, 30)).toBe(step);
    for (const [algorithm, code] of Object.entries(codes)) {
      const token = { type: 'totp', algorithm, digits: 8, period: 30, counter: 0, drift: 0 };
      expect(codeAt(seedFor(algorithm), token, step)).toBe(code);
      expect(findStep(token, seedFor(algorithm), code, seconds * 1000)).toBe(step);
    }
  });
});
