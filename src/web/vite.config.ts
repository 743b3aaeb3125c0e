import { readFileSync } from 'node:fs';
import { defineConfig, type Plugin } from 'vite';

const HEAD = readFileSync(new URL('common/head.html', import.meta.url), 'utf8');

/** Runs first, so that the files which the head names are bundled. */
const sharedHead: Plugin = {
  name: 'shared-head',
  transformIndexHtml: { order: 'pre', handler: (html) => html.replace('<!-- common/head.html -->', HEAD) },
};

export default defineConfig({
  logLevel: 'warn',
  plugins: [sharedHead],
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
