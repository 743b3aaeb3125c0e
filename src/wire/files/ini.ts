import { BadFile, type LineFault } from '../../core/errors.js';

export interface IniOption {
  /** In lower case. */
  name: string;
  value: string;
  line: number;
}

export interface IniSection {
  /** In lower case. */
  name: string;
  line: number;
  options: Map<string, IniOption>;
}

const COMMENT = /^(?:[#;]|rem(?:\s|$))/i;
const HEADING = /^\[([^\]]+)\]\s*(?:[#;].*)?$/s;
const OPTION = /^([\w.-]+)\s*[=:](.*)$/s;
const REST_OF_DN = /^(?:cn|ou|dc|uid|o)\s*=/i;
const FAULTS_SHOWN = 20;

/**
 * Reads INI text without interpolation. A value runs to the end of its line, so `%`, `#`, `;` and quotes belong to
 * it. Faults never quote a line, since it may hold a secret.
 */
export function parseIni(text: string): IniSection[] {
  const sections = new Map<string, IniSection>();
  const faults: LineFault[] = [];
  let section: IniSection | undefined;
  let open: { option: IniOption; indent: number } | undefined;

  for (const [index, whole] of text.split('\n').entries()) {
    const [line, content, indent] = [index + 1, whole.trim(), whole.search(/\S/)];
    if (content === '' || COMMENT.test(content)) continue;
    const heading = HEADING.exec(content)?.[1]?.trim().toLowerCase();
    const [, name, value = ''] = OPTION.exec(content) ?? [];

    if (heading) {
      const earlier = sections.get(heading);
      if (earlier) faults.push({ line, message: `repeats the section of line ${earlier.line}; add a number to one` });
      section = { name: heading, line, options: new Map() };
      sections.set(heading, section);
      open = undefined;
    } else if (open && indent > open.indent && (!name || REST_OF_DN.test(content))) {
      open.option.value = `${open.option.value}\n${content}`.trim();
    } else if (!name) {
      faults.push({ line, message: 'is not a [section], an option=value or a comment' });
    } else if (!section) {
      faults.push({ line, message: 'this option comes before any [section]' });
    } else {
      const option = { name: name.toLowerCase(), value: value.trim(), line };
      const earlier = section.options.get(option.name);
      if (earlier && earlier.value !== option.value) {
        faults.push({ line, message: `gives the option of line ${earlier.line} another value; remove one of them` });
      }
      section.options.set(option.name, option);
      open = { option, indent };
    }
    if (faults.length >= FAULTS_SHOWN) break;
  }
  if (faults.length > 0) throw new BadFile(faults);
  return [...sections.values()];
}
