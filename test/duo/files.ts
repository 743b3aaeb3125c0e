import { expect } from 'vitest';
import { parse } from 'yaml';
import { importDuo } from '../../src/admin/duo/import-duo.js';
import { describeNote } from '../../src/admin/duo/render.js';
import { inspectText } from '../../src/config/load.js';

export const SECRET = '0123%(x)s#a;b: "c\\d\' €ü';

export const AD = {
  host: '127.0.0.1',
  service_account_username: 'cn=reader,dc=example,dc=org',
  service_account_password: 'reader-password',
  search_dn: 'dc=example,dc=org',
};
export const UPSTREAM = { host: '127.0.0.1', secret: 'upstream-secret' };
export const VPN = { radius_ip_1: '127.0.0.1', radius_secret_1: SECRET };

export function ini(sections) {
  const lines = Object.entries(sections).flatMap(([name, options]) => [
    `[${name}]`,
    ...Object.entries(options).flatMap(([key, value]) => (value === undefined ? [] : `${key}=${value}`)),
  ]);
  return `${lines.join('\n')}\n`;
}

/** Imports sections, text or bytes, and sees that the result is valid and that no warning shows a secret. */
export function convert(file, options = {}) {
  const bytes = Buffer.from(typeof file === 'string' || Buffer.isBuffer(file) ? file : ini(file));
  const { configuration, warnings } = importDuo(bytes, { folder: '/nonexistent', ...options });
  const said = warnings.map((warning) => `${warning.line}: ${describeNote(warning)}`).join('\n');
  expect(inspectText(configuration, '/nonexistent', { resources: false }).faults).toEqual([]);
  for (const secret of [SECRET, AD.service_account_password, UPSTREAM.secret]) expect(said).not.toContain(secret);
  return { text: configuration, said, ...parse(configuration) };
}
