import { readFileSync } from 'node:fs';

/** Where a file that ships with Sallyport is. `path` starts at the package's root. */
export function packagedUrl(path: string): URL {
  return new URL(`../../${path}`, import.meta.url);
}

export function packagedText(path: string): string {
  return readFileSync(packagedUrl(path), 'utf8');
}

export function packageVersion(): string {
  return (JSON.parse(packagedText('package.json')) as { version: string }).version;
}
