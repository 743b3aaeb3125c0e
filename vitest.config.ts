import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    // Most suites start servers of their own, so more workers only add contention and missed deadlines.
    maxWorkers: 2,
    testTimeout: 60_000,
    // Provisioning a Samba domain on a busy machine.
    hookTimeout: 180_000,
  },
});
