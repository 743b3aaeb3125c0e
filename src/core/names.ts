const MAX_NAME_LENGTH = 1024;

/** The form in which user and group names are compared and indexed. */
export function nameKey(name: string): string {
  return name.normalize('NFC').toLowerCase();
}

export function hasControlCharacter(text: string): boolean {
  return /\p{Cc}/u.test(text);
}

/** Says what is wrong with a name, or nothing if it can be stored and looked up. */
export function nameFault(name: string): string | undefined {
  if (name.trim() === '') return 'is empty';
  if (name.length > MAX_NAME_LENGTH) return `is longer than ${MAX_NAME_LENGTH} characters`;
  if (hasControlCharacter(name)) return 'contains a control character';
  return undefined;
}

/** Escapes control and direction characters, so that a stranger's text cannot steer a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}
