import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit, type YAMLError } from 'yaml';
import { messageOf } from '../core/errors.js';
import type { Fault, KeyPath } from './faults.js';

export interface YamlFile {
  /** Every scalar is text, exactly as typed; a key with nothing after it is null. Absent if the syntax is broken. */
  data: unknown;
  faults: Fault[];
  /** The line of a key, or of its nearest ancestor that is in the file. */
  lineOf(path: KeyPath): number;
}

export function parseYaml(text: string): YamlFile {
  const lineCounter = new LineCounter();
  // Pretty errors quote the line, and the line may hold a secret.
  const document = parseDocument(text, { schema: 'failsafe', merge: true, prettyErrors: false, lineCounter });
  const lineAt = (offset = 0): number => lineCounter.linePos(offset).line || 1;

  // An unknown tag is only a warning to the parser, but it would cut `secret: !abc def` down to `def`.
  const errors = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
  const faults = errors.map((error) => ({ line: lineAt(error.pos[0]), key: '', message: explain(error) }));
  let broken = errors.some(({ code }) => code !== 'DUPLICATE_KEY');

  visit(document, {
    Scalar(_, node) {
      if (node.type === 'PLAIN' && node.source === '') node.value = null;
    },
    Alias(_, node) {
      if (node.resolve(document)) return;
      broken = true;
      faults.push({ line: lineAt(node.range?.[0]), key: '', message: 'a value that starts with * must be in quotes' });
    },
  });

  let data: unknown;
  try {
    if (!broken) data = document.toJS() ?? {};
  } catch (error) {
    faults.push({ line: 1, key: '', message: messageOf(error) });
  }

  function lineOf(path: KeyPath): number {
    let node: unknown = document.contents;
    let offset = 0;
    for (const part of path) {
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === part) : undefined;
      const marker = isSeq(node) ? node.items[part as number] : pair?.key;
      if (!isNode(marker)) break;
      offset = marker.range?.[0] ?? offset;
      node = pair ? pair.value : marker;
    }
    return lineAt(offset);
  }

  return { data, faults, lineOf };
}

function explain({ code, message }: YAMLError): string {
  switch (code) {
    case 'DUPLICATE_KEY':
      return 'this key appears twice';
    case 'TAB_AS_INDENT':
      return 'indent with spaces, not tabs';
    case 'TAG_RESOLVE_FAILED':
      return 'a value that starts with ! must be in quotes';
    case 'BAD_DQ_ESCAPE':
      return 'a backslash has a meaning inside double quotes; use single quotes';
    case 'MULTIPLE_DOCS':
      return 'the file holds a second YAML document; remove the --- line';
    default:
      return `not valid YAML: ${message.replace(/: .*/s, '')}`;
  }
}
