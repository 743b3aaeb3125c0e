import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, it } from 'vitest';

const LAYERS = [
  'cli',
  'daemon',
  'gateways',
  'admin',
  'login',
  'factors',
  'directory',
  'delivery',
  'store',
  'config',
  'wire',
  'core',
];

const sources = readdirSync('src', { recursive: true })
  .filter((file) => /\.tsx?$/.test(file))
  .map((file) => ({ file, layer: file.split(sep)[0], text: readFileSync(join('src', file), 'utf8') }));

const imports = sources.flatMap(({ file, layer, text }) =>
  [...text.matchAll(/(?:from |import\()'([^']+)'/g)].map(([, name]) => ({
    file,
    layer,
    name,
    target: name.startsWith('.') ? join(dirname(file), name).split(sep)[0] : undefined,
  })),
);

it('imports only from its own layer or one below', () => {
  const allowed = (layer) => (layer === 'web' ? ['web', 'core'] : LAYERS.slice(LAYERS.indexOf(layer)));
  const inner = imports.filter(({ target }) => target);
  expect(inner.length).toBeGreaterThan(100);
  expect(inner.filter(({ layer, target }) => !allowed(layer).includes(target))).toEqual([]);
});

it('keeps sockets and SQL out of the login', () => {
  const outside = /^(node:(net|dgram|tls|https?)|better-sqlite3|pg)$|store\/(database|sqlite|postgres)/;
  expect(imports.filter(({ layer, name }) => ['login', 'factors'].includes(layer) && outside.test(name))).toEqual([]);
});

it('lets only the command line load ldapjs and the radius codec', () => {
  const loaders = imports.filter(({ name }) => name === 'ldapjs' || name === 'radius');
  expect([...new Set(loaders.map(({ layer }) => layer))]).toEqual(['cli']);
});

it('accepts a login in one place', () => {
  const accepting = sources.filter(
    ({ layer, text }) => !['cli', 'web'].includes(layer) && /result: 'accepted',/.test(text),
  );
  expect(accepting.map(({ file }) => file)).toEqual([join('login', 'decide.ts')]);
});
