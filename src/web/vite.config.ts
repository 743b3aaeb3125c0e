import { defineConfig } from 'vite';

export default defineConfig({
  logLevel: 'warn',
  build: {
    outDir: '../../dist/web',
    emptyOutDir: true,
    // The content security policy allows nothing inline.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    rolldownOptions: {
      input: {
        app: 'app/index.html',
        enroll: 'enroll/index.html',
        portal: 'portal/index.html',
        console: 'console/index.html',
        worker: 'app/service-worker.ts',
      },
      // A service worker's address must stay the same, and lie in the folder that it serves.
      output: {
        entryFileNames: ({ name }) => (name === 'worker' ? 'app/service-worker.js' : 'assets/[name]-[hash].js'),
      },
    },
  },
});
