import { inspectText } from '../../config/load.js';
import { BadFile } from '../../core/errors.js';
import { parseIni } from '../../wire/files/ini.js';
import { decodeText } from '../../wire/files/text.js';
import { Conversion } from './convert.js';
import { describeNote, render } from './render.js';
import type { Note } from './section.js';

/** Far above any real file. Clients are compared pair by pair. */
const MAX_SECTIONS = 200;
const MAX_OPTIONS = 5000;

export interface DuoOptions {
  /** Where the file lies; the certificates that it names are looked for there. */
  folder: string;
  encoding?: string;
  dataDir?: string;
}

export interface DuoImport {
  /** YAML, with the secrets in it. */
  configuration: string;
  warnings: Omit<Note, 'beside'>[];
}

/** Makes a configuration from the bytes of an authproxy.cfg. */
export function importDuo(bytes: Buffer, { folder, encoding, dataDir }: DuoOptions): DuoImport {
  const general: Note[] = [];
  const sections = parseIni(decode(bytes, encoding, general));
  if (sections.length > MAX_SECTIONS || sections.reduce((sum, one) => sum + one.options.size, 0) > MAX_OPTIONS) {
    throw new BadFile([{ line: 1, message: `the limit is ${MAX_SECTIONS} sections and ${MAX_OPTIONS} options` }]);
  }
  const conversion = new Conversion(sections, folder);
  const notes = conversion.sections.flatMap((section) => section.notes).sort((a, b) => a.line - b.line);
  if (conversion.applications.size === 0) {
    const causes = notes.filter(({ message }) => message.endsWith('LEFT OUT'));
    throw new BadFile([
      ...causes.map((note) => ({ line: note.line, message: describeNote(note) })),
      { line: 1, message: 'the file has no radius_server or ldap_server section that can be carried over' },
    ]);
  }

  const reminders = [
    "users, devices and policies live in Duo's cloud, not in this file: everyone is refused until enrolled, and " +
      'limits by group, network or country that were set there must be set again',
    'push needs an https:// listener, tls and public_url; until you add them, only codes work',
    ...(dataDir ? [] : ['tokens will be kept in /var/lib/sallyport; set data_dir, or give --data-dir, to change that']),
  ];
  general.push(...reminders.map((message) => ({ line: 1, message })));
  const configuration = render(conversion, general, dataDir);
  const faults = inspectText(configuration, folder, { resources: false }).faults.map(
    ({ line, key, message }): Note => ({
      line: 1,
      message: `check will refuse line ${line} of the result, ${key}: ${message}`,
    }),
  );
  return { configuration, warnings: [...notes, ...general, ...faults].map(({ beside, ...warning }) => warning) };
}

/** Notepad's "ANSI" carries no mark, so the usual code page is taken, and the administrator told. */
function decode(bytes: Buffer, encoding: string | undefined, notes: Note[]): string {
  const advice = 'save it as UTF-8, or give --encoding';
  try {
    return decodeText(bytes, encoding, advice);
  } catch (error) {
    if (encoding || !(error instanceof BadFile)) throw error;
    const text = decodeText(bytes, 'windows-1252', advice);
    const message =
      'the file is not Unicode, and was read as windows-1252; give --encoding if it has another code page';
    notes.push({ line: error.faults[0]?.line ?? 1, message });
    return text;
  }
}
