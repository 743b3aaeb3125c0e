import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { jsonSchema } from '../../src/config/schema.js';
import { configurationPage, reasonsPage } from './reference.js';

const pages = ['README.md', ...readdirSync('docs', { recursive: true }).map((name) => join('docs', name))].filter(
  (file) => file.endsWith('.md'),
);

it.each([
  ['docs/configuration.md', configurationPage],
  ['docs/reasons.md', reasonsPage],
  ['config/sallyport.schema.json', () => `${JSON.stringify(jsonSchema(), null, 2)}\n`],
])('%s is what "npm run docs" writes', async (file, render) => {
  await expect(render()).toMatchFileSnapshot(`../../${file}`);
});

it('links only to files that exist', () => {
  const targets = pages.flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, link]) => join(dirname(page), link)),
  );
  expect(targets.length).toBeGreaterThan(0);
  expect(targets.filter((target) => !existsSync(target))).toEqual([]);
});
