export type KeyPath = PropertyKey[];

/** Something to say about one key. A warning does not stop the file from being used. */
export interface Finding {
  path: KeyPath;
  message: string;
  warning?: boolean;
  /** Another key that this finding rests on. If that key is itself faulty, the finding is only an echo. */
  needs?: KeyPath;
}

export interface Fault {
  line: number;
  key: string;
  message: string;
}

export function keyText(path: KeyPath): string {
  return path
    .map((part, index) => (typeof part === 'number' ? `[${part}]` : `${index ? '.' : ''}${String(part)}`))
    .join('');
}

export function startsWith(path: KeyPath, prefix: KeyPath): boolean {
  return prefix.every((part, index) => path[index] === part);
}

/** Findings whose paths start at `section`, with paths that start at the top of the file. */
export function under(section: KeyPath, findings: Iterable<Finding>): Finding[] {
  return [...findings].map((finding) => ({ ...finding, path: [...section, ...finding.path] }));
}

export function formatFault(file: string, { line, key, message }: Fault): string {
  return `${file}:${line}: ${key ? `${key}: ` : ''}${message}`;
}

export class BadConfig extends Error {
  constructor(
    readonly file: string,
    readonly faults: Fault[],
  ) {
    super(faults.map((fault) => formatFault(file, fault)).join('\n'));
  }
}
