import { Document, isMap, isScalar, type Scalar, visit, type YAMLMap } from 'yaml';
import { printable } from '../../core/names.js';
import type { Conversion, Entry } from './convert.js';
import type { Note } from './section.js';

const COMMENT_LINE = /\S.{0,99}(?=\s|$)|\S+/g;

export function describeNote({ section, option, message }: Note): string {
  const subject = [section && `[${section}]`, option].filter(Boolean).join(' ');
  return subject ? `${subject}: ${message}` : message;
}

/** Each note that needs action becomes a comment: beside its key if that is there, and else at the top. */
export function render(conversion: Conversion, general: Note[], dataDir?: string): string {
  const { top, directories, applications, sections } = conversion;
  const settingsOf = (entries: Map<string, Entry>): Map<string, unknown> =>
    new Map([...entries].map(([name, { settings }]) => [name, settings]));
  const document = new Document(
    { data_dir: dataDir, ...top, directories: settingsOf(directories), applications: settingsOf(applications) },
    { aliasDuplicateObjects: false },
  );
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.length < 2;
    },
  });

  const placed = new Set<Note>();
  for (const [part, entries] of Object.entries({ directories, applications })) {
    for (const { key, value } of (document.get(part) as YAMLMap<Scalar<string>, YAMLMap>).items) {
      for (const [index, source] of entries.get(key.value)?.sources.entries() ?? []) {
        for (const note of source.notes) {
          if (note.beside === undefined || (note.beside === 'allow_groups') !== index > 0) continue;
          const target = note.beside === '' ? key : keyNamed(value, note.beside);
          if (!target) continue;
          target.commentBefore = [target.commentBefore, comment(note)].filter(Boolean).join('\n');
          placed.add(note);
        }
      }
    }
  }
  const rest = sections.flatMap(({ notes }) => notes).filter((note) => note.beside !== undefined && !placed.has(note));
  document.commentBefore = [
    " Made from Duo's authproxy.cfg. It holds secrets. Read each REVIEW, then run: sallyport check --online",
    ...[...general, ...rest].map(comment),
  ].join('\n');
  // Double quotes are the one style in which every character can be escaped.
  return document.toString({
    lineWidth: 0,
    defaultStringType: 'QUOTE_DOUBLE',
    defaultKeyType: 'PLAIN',
    doubleQuotedAsJSON: true,
    flowCollectionPadding: false,
  });
}

function comment(note: Note): string {
  const text = printable(`REVIEW${note.section ? ` line ${note.line},` : ':'} ${describeNote(note)}`);
  return (text.match(COMMENT_LINE) ?? []).map((line, index) => `${index ? '   ' : ' '}${line}`).join('\n');
}

function keyNamed(node: unknown, name: string): Scalar | undefined {
  for (const { key, value } of isMap(node) ? node.items : []) {
    const found =
      isScalar(key) && [key, value].some((one) => isScalar(one) && one.value === name) ? key : keyNamed(value, name);
    if (found) return found;
  }
  return undefined;
}
