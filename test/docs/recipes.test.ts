import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { inspectText } from '../../src/config/load.js';
import { VENDORS } from '../../src/config/vendors.js';

const read = (page) => readFileSync(`docs/${page}`, 'utf8');
const examplesIn = (page) => [...read(page).matchAll(/^```yaml\n(.*?)^```/gms)].map(([, text]) => text);
const recipes = readdirSync('docs/recipes')
  .filter((name) => name !== 'README.md')
  .map((name) => `recipes/${name}`);

it.each(['radius.md', ...recipes].flatMap((page) => examplesIn(page).map((text, index) => [index + 1, page, text])))(
  'example %i of %s passes the configuration check',
  (_, __, text) => {
    const { faults, warnings } = inspectText(text, '/etc/sallyport', { resources: false });
    expect([...faults, ...warnings]).toEqual([]);
  },
);

it.each(recipes)('%s is listed, and says whether it was run and what timeout push needs', (page) => {
  expect(read('recipes/README.md')).toContain(`(${page.replace('recipes/', '')})`);
  expect(read(page)).toMatch(/run for real/i);
  expect(read(page)).toMatch(/timeout/i);
});

it('every vendor preset is described with its attribute', () => {
  for (const [name, { attribute }] of Object.entries(VENDORS))
    expect(read('radius.md')).toContain(`| \`${name}\` | ${attribute} `);
});
