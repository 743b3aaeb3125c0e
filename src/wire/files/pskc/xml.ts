import { DOMParser, type Element, ParseError } from '@xmldom/xmldom';
import { BadFile } from '../../../core/errors.js';
import { invalid } from '../faults.js';

const MAX_MEBIBYTES = 32;
/** A token takes about forty, and each costs the parser far more memory than its few bytes. */
const MAX_TAGS = 1_000_000;

/** Gives the root. With no DTD there are no entities to expand or fetch. */
export function parseXml(text: string): Element {
  if (text.length > MAX_MEBIBYTES * 2 ** 20 || text.split('<', MAX_TAGS + 1).length > MAX_TAGS) {
    const message = `an XML file may have ${MAX_MEBIBYTES} MiB and ${MAX_TAGS} tags at most; split it`;
    throw new BadFile([{ line: 1, message }]);
  }
  const doctype = text.search(/<!(DOCTYPE|ENTITY)/i);
  if (doctype >= 0) {
    const line = text.slice(0, doctype).split('\n').length;
    throw new BadFile([{ line, message: 'the file has a DTD or an entity, which PSKC does not use; remove it' }]);
  }
  const parser = new DOMParser({
    onError(_level, message) {
      throw new Error(message);
    },
  });
  try {
    // The text is decoded already, and a blank line above the declaration is harmless.
    const bare = text.replace(/^\s*<\?xml\s[^>]*\?>/, (declaration) => declaration.replace(/[^\n]/g, ''));
    return parser.parseFromString(bare, 'text/xml').documentElement as Element;
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    // The parser's own message may quote a secret.
    const line = Math.max(1, error.locator?.lineNumber ?? 1);
    throw new BadFile([{ line, message: 'the XML is not well formed from here on, or is cut short' }]);
  }
}

/** By local name, since vendors differ on namespaces, as do the figures of RFC 6030. */
export function childrenOf(parent: Element | undefined, name?: string): Element[] {
  const children: Element[] = [];
  for (let node = parent?.firstChild; node; node = node.nextSibling) {
    if (node.nodeType === node.ELEMENT_NODE && node.localName === (name ?? node.localName))
      children.push(node as Element);
  }
  return children;
}

export function childAt(parent: Element | undefined, ...path: string[]): Element | undefined {
  return path.reduce((element, name) => {
    const [child, twin] = childrenOf(element, name);
    if (twin) throw invalid(`<${name}> is given twice`);
    return child;
  }, parent);
}

export function textAt(parent: Element | undefined, ...path: string[]): string | undefined {
  return childAt(parent, ...path)?.textContent?.trim() || undefined;
}

export function bytesAt(parent: Element | undefined, ...path: string[]): Buffer | undefined {
  const text = textAt(parent, ...path)?.replace(/\s/g, '');
  if (text === undefined) return undefined;
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(text) || text.replaceAll('=', '').length % 4 === 1)
    throw invalid(`<${path.at(-1)}> is not Base64`);
  return Buffer.from(text, 'base64');
}

/** The end of an Algorithm's URI, such as `aes128-cbc`. */
export function algorithmOf(element: Element | undefined): string {
  return (element?.getAttribute('Algorithm') ?? '').trim().split(/[#:/]/).at(-1)?.toLowerCase() ?? '';
}
