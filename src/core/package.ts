import { readFileSync } from 'node:fs';

/** Reads a file that ships with Sallyport. `path` starts at the package's root. */
export function packagedText(path: string): string {
  return readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
}

export function packageVersion(): string {
  return (JSON.parse(packagedText('package.json')) as { version: string }).version;
}
