import { describe, expect, it } from 'vitest';
import { inspectConfig } from '../../src/config/load.js';
import { createSite } from '../support/sallyport.js';
import { SAVED_FORMS } from '../support/saved-forms.js';

// 32473 is the enterprise number for examples (RFC 5612).
const ACME = `# Acme, Zürich
VENDOR\t\tAcme\t32473
BEGIN-VENDOR\tAcme
ATTRIBUTE\tAcme-Role\t1\tstring  # a remark
ATTRIBUTE\tAcme-Level\t0x02\tinteger
VALUE\t\tAcme-Level\tHigh\t15
ATTRIBUTE\tAcme-Small\t3\tbyte
ATTRIBUTE\tAcme-Key\t4\tstring\tencrypt=2
ATTRIBUTE\tAcme-Nest\t5\ttlv
ATTRIBUTE\tAcme-Inner\t5.1\tstring
BEGIN-TLV\tAcme-Nest
ATTRIBUTE\tAcme-Within\t2\tstring
END-TLV\tAcme-Nest
END-VENDOR\tAcme
ATTRIBUTE\tAcme-Old\t6\tipaddr\tAcme
ATTRIBUTE\tSite-Local\t200\tshort
`;

/** The first of `files` is the one that the configuration names. */
function load(files, attributes = { Class: 'a' }) {
  const radius = { clients: ['192.0.2.1'], secret: 'a', reply: [{ attributes }] };
  const site = createSite({ dictionaries: [Object.keys(files)[0] ?? 'absent'], applications: { a: { radius } } });
  for (const [name, content] of Object.entries(files)) site.write(name, content);
  const { config, faults } = inspectConfig(site.configFile, { resources: false });
  return {
    faults: faults.map(({ key, message }) => `${key}: ${message.replaceAll(`${site.folder}/`, '')}`),
    sent: config?.applications[0].radius.reply[0].attributes.map(
      ({ type, value }) => `${type} ${value.toString('hex')}`,
    ),
  };
}

describe('a further dictionary', () => {
  it.each([
    ['acme-role', 'ab', '26 00007ed901046162'],
    ['Acme-Level', 'High', '26 00007ed902060000000f'],
    ['Acme-Small', '255', '26 00007ed90303ff'],
    ['Acme-Old', '192.0.2.1', '26 00007ed90606c0000201'],
    ['Site-Local', '258', '200 0102'],
  ])('gives %s its number and format', (name, value, sent) => {
    expect(load({ acme: ACME }, { [name]: value })).toEqual({ faults: [], sent: [sent] });
  });

  it.each(SAVED_FORMS)('reads the same with %s', (_, save) => {
    expect(load({ acme: save(ACME) }, { 'Acme-Level': 'High' }).sent).toEqual(['26 00007ed902060000000f']);
  });

  it('includes files from beside itself, each once, and passes over an optional one', () => {
    const files = { 'd/main': '$INCLUDE more/acme\n$INCLUDE- absent\n', 'd/more/acme': `$INCLUDE ../main\n${ACME}` };
    expect(load(files, { 'Acme-Role': 'a' })).toEqual({ faults: [], sent: ['26 00007ed9010361'] });
  });

  it('may name a value before its attribute', () => {
    const main = 'VALUE Site-Level Top 7\nATTRIBUTE Site-Level 200 byte\n';
    expect(load({ main }, { 'Site-Level': 'Top' }).sent).toEqual(['200 07']);
  });

  it('lends nothing to the next configuration', () => {
    load({ acme: ACME });
    expect(load({ other: '' }, { 'Acme-Role': 'a' }).faults).toEqual([expect.stringContaining('is not a known')]);
  });

  it.each([
    ['Acme-Key', 'a', 'cannot be set in a reply'],
    ['Acme-Inner', 'a', 'which Sallyport cannot encode'],
    ['Acme-Within', 'a', 'which Sallyport cannot encode'],
    ['Acme-Nest', 'a', 'has the format "tlv"'],
    ['Acme-Small', '256', 'needs a whole number up to 255'],
    ['Wide-Name', 'a', 'which Sallyport cannot encode'],
  ])('refuses to send %s', (name, value, message) => {
    const acme = `${ACME}VENDOR Wide 429 format=4,0\nATTRIBUTE Wide-Name 1 string Wide\n`;
    expect(load({ acme }, { [name]: value }).faults).toEqual([expect.stringContaining(message)]);
  });

  it.each([
    ['cannot read absent: there is no such file', {}],
    ['main, line 2: "ATRIBUTE" is not a dictionary keyword', { main: '\nATRIBUTE A 1 string' }],
    ['main, line 1: ATTRIBUTE needs a name, a number and a type', { main: 'ATTRIBUTE A one string' }],
    ['main, line 1: VENDOR needs a name and a number', { main: 'VENDOR Acme' }],
    ['main, line 1: VALUE needs an attribute, a name and a number', { main: 'VALUE A B' }],
    ['main, line 1: no VENDOR line has declared "Acme"', { main: 'BEGIN-VENDOR Acme' }],
    ['main, line 1: $INCLUDE needs a file', { main: '$INCLUDE' }],
    ['main, line 2: cannot read gone: there is no such file', { main: '\n$INCLUDE gone' }],
    ['main, line 1: inner, line 3: VENDOR needs a name and a number', { main: '$INCLUDE inner', inner: '\n\nVENDOR' }],
  ])('is at fault: %s', (message, files) => {
    expect(load(files).faults).toEqual([`dictionaries[0]: ${message}`]);
  });
});
