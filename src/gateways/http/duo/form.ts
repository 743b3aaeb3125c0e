/** Names and values as bytes, one to a character, in the order sent. */
export type Pairs = [string, string][];

/** Bytes stay bytes, so that a name that is not UTF-8 still has a good signature. */
export function readForm(text: string): Pairs {
  const decoded = (part: string): string =>
    part.replaceAll('+', ' ').replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  return text
    .split('&')
    .filter(Boolean)
    .map((pair) => {
      const at = pair.includes('=') ? pair.indexOf('=') : pair.length;
      return [decoded(pair.slice(0, at)), decoded(pair.slice(at + 1))];
    });
}

/** A name that comes more than once has a list. */
export function valuesIn(pairs: Pairs): Record<string, string | string[]> {
  const utf8 = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();
  const lists = new Map<string, string[]>();
  for (const [name, value] of pairs) {
    if (!lists.has(name)) lists.set(name, []);
    lists.get(name)?.push(utf8(value));
  }
  return Object.fromEntries(
    [...lists].map(([name, list]) => [utf8(name), list.length > 1 ? list : (list[0] as string)]),
  );
}

/** For a parameter whose value is itself a form. */
export function valuesInText(text: string): Record<string, string | string[]> {
  return valuesIn(readForm(Buffer.from(text).toString('latin1')));
}
