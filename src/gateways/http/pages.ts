import { readdirSync, readFileSync } from 'node:fs';
import { extname } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { packagedUrl } from '../../core/package.js';

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.webmanifest': 'application/manifest+json',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
};

/**
 * Gives each built file in `folder` a route of its own, so that no request names a path on disk. They are held in
 * memory, so an upgrade under a running daemon cannot mix two versions.
 */
export function servePages(app: FastifyInstance, folder: string): void {
  const built = packagedUrl(`dist/web/${folder}/`);
  // The names under assets/ carry a hash of the content.
  const caching = folder === 'assets' ? 'public, max-age=31536000, immutable' : 'no-cache';
  for (const name of readdirSync(built)) {
    const content = readFileSync(new URL(name, built));
    const headers = { 'content-type': TYPES[extname(name)], 'cache-control': caching };
    const paths = name === 'index.html' ? [`/${folder}/`, `/${folder}`] : [`/${folder}/${name}`];
    for (const path of paths) app.get(path, (_, reply) => reply.headers(headers).send(content));
  }
}
