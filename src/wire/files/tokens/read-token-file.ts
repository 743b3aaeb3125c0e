import { checkLineLengths } from '../table.js';
import { isGoogleAuthenticator, readGoogleAuthenticator } from './google-authenticator.js';
import { isOtpauthList, readOtpauthList } from './otpauth-list.js';
import { hasTokenHeader, readTokenCsv } from './token-csv.js';
import type { Reading, TokenFile } from './token-file.js';
import { isUsersOath, readUsersOath } from './users-oath.js';
import { isYubicoCsv, readYubicoCsv } from './yubico-csv.js';

/** Enough to recognise a file by. */
const START_LENGTH = 64 * 1024;

const READERS = {
  // Loaded only when needed, since every command would otherwise load the XML parser.
  pskc: async (text, reading) => (await import('../pskc/read-pskc.js')).readPskc(text, reading),
  csv: readTokenCsv,
  yubico: readYubicoCsv,
  otpauth: readOtpauthList,
  'google-authenticator': readGoogleAuthenticator,
  'users-oath': readUsersOath,
} satisfies Record<string, (text: string, reading: Reading) => TokenFile | Promise<TokenFile>>;

export type TokenFormat = keyof typeof READERS;
export const TOKEN_FORMATS = Object.keys(READERS) as TokenFormat[];

export async function readTokenFile(text: string, reading: Reading, format = formatOf(text)): Promise<TokenFile> {
  return READERS[format](text, reading);
}

function formatOf(text: string): TokenFormat {
  const start = text.slice(0, START_LENGTH);
  if (start.trimStart().startsWith('<')) return 'pskc';
  checkLineLengths(text);
  if (hasTokenHeader(start)) return 'csv';
  if (isOtpauthList(start)) return 'otpauth';
  if (isUsersOath(start)) return 'users-oath';
  if (isGoogleAuthenticator(start)) return 'google-authenticator';
  return isYubicoCsv(start) ? 'yubico' : 'csv';
}
