import { once } from 'node:events';
import { createReadStream, existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { basename, dirname, join } from 'node:path';
import { onCleanUp } from '../support/cleanup.js';
import { mustRun, scratchFolder } from '../support/process.js';

export const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

/** An npm registry on loopback that serves the packages installed in the checkout. Resolves to its URL. */
export async function startRegistry(checkout) {
  const archives = scratchFolder('registry');
  const documents = new Map();
  const tarballs = new Map();

  const server = createServer((request, response) => {
    const path = decodeURIComponent(request.url.slice(1));
    if (tarballs.has(path)) return createReadStream(tarballs.get(path)).pipe(response);
    response.writeHead(documents.has(path) ? 200 : 404, { 'content-type': 'application/json' });
    response.end(JSON.stringify(documents.get(path) ?? { error: 'Not installed in the checkout' }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanUp(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}/`;

  for (const folder of installedFolders(checkout)) {
    const manifest = readJson(join(folder, 'package.json'));
    const { name, version } = manifest;
    const path = `${name}/-/${basename(name)}-${version}.tgz`;
    tarballs.set(path, await archive(folder, join(archives, `${encodeURIComponent(path)}.tar`)));
    if (!documents.has(name)) documents.set(name, { name, 'dist-tags': { latest: version }, versions: {} });
    documents.get(name).versions[version] = { ...manifest, dist: { tarball: url + path } };
  }
  return url;
}

/** The lock file also lists the optional packages of other platforms. */
function installedFolders(checkout) {
  return Object.keys(readJson(join(checkout, 'package-lock.json')).packages)
    .filter((path) => path !== '')
    .map((path) => join(checkout, path))
    .filter((folder) => existsSync(join(folder, 'package.json')));
}

/** npm takes an archive that is not compressed, and ignores the name of its top folder. */
async function archive(folder, file) {
  const top = basename(folder);
  const madeByInstalling = existsSync(join(folder, 'binding.gyp')) ? ['node_modules', 'build'] : ['node_modules'];
  const exclusions = madeByInstalling.map((name) => `--exclude=${top}/${name}`);
  await mustRun('tar', ['-cf', file, ...exclusions, '-C', dirname(folder), top]);
  return file;
}
