import { isMap, isNode, isScalar, isSeq, LineCounter, type Node, parseDocument, visit, type YAMLError } from 'yaml';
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

  const refuse = (node: Node, message: string): void => {
    broken = true;
    faults.push({ line: lineAt(node.range?.[0]), key: '', message });
  };
  const unusedAnchors = new Set<Node>();
  visit(document, {
    Scalar(_, node) {
      if (node.type === 'PLAIN' && node.source === '') node.value = null;
      if (node.anchor) unusedAnchors.add(node);
    },
    Alias(_, node, ancestors) {
      const target = node.resolve(document);
      if (!target) refuse(node, 'a value that starts with * must be in quotes');
      else if (ancestors.includes(target)) refuse(node, 'a section cannot hold an alias of itself');
      else unusedAnchors.delete(target);
    },
  });
  // An anchor cuts a secret down as a tag does.
  for (const node of unusedAnchors)
    refuse(node, 'a value that starts with & must be in quotes, unless an alias uses it');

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
    case 'BLOCK_AS_IMPLICIT_KEY':
    case 'MULTILINE_IMPLICIT_KEY':
      return 'write one "key: value" a line, with a plain space after the colon; check the indentation here and below, and quote a value that holds ": "';
    case 'BAD_SCALAR_START':
    case 'UNEXPECTED_TOKEN':
      return 'not valid YAML; check the indentation, and quote a value that starts with punctuation';
    default:
      return `not valid YAML: ${message.replace(/: .*/s, '')}`;
  }
}
