import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

const files = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => `test/${name}`);
const altersGlobals = (file: string): boolean => /\bvi\.|globalAgent/.test(readFileSync(file, 'utf8'));

export default defineConfig({
  test: {
    setupFiles: ['test/support/setup.ts'],
    // Most suites start servers of their own, so more workers only add contention and missed deadlines.
    maxWorkers: 2,
    testTimeout: 60_000,
    // Provisioning a Samba domain on a busy machine.
    hookTimeout: 180_000,
    // Loading the product afresh for every file would take a fifth of the run.
    projects: [
      {
        extends: true,
        test: { name: 'shared', isolate: false, include: files.filter((file) => !altersGlobals(file)) },
      },
      { extends: true, test: { name: 'isolated', include: files.filter(altersGlobals) } },
    ],
  },
});
