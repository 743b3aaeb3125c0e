import { setImmediate } from 'node:timers/promises';
import type { ImportReport } from '../core/admin-views.js';
import { BadFile, Refusal } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import { stageImport } from '../store/staging.js';
import type { Tables } from '../store/tables.js';
import { unsealSeed } from '../store/tokens.js';
import { SEED_ENCODINGS } from '../wire/files/seeds.js';
import { oneOf } from '../wire/files/token-fields.js';
import { readTokenFile, TOKEN_FORMATS } from '../wire/files/tokens/read-token-file.js';
import type { TokenFile } from '../wire/files/tokens/token-file.js';
import { forbidden, isLimited } from './access.js';
import { type Admin, recordChange } from './admin.js';
import { checkRows, ImportedNames, type ImportOptions, MAX_LOOKED_UP, readableRows, uniqueness } from './import.js';
import { recordOf, type Subject } from './lookup.js';
import { alreadyStored, sealToken, serialFor } from './tokens.js';

const SEEDS_AT_ONCE = 2000;

export interface TokenImportOptions extends ImportOptions {
  /** By default it is recognised from the content. */
  format?: string;
  seedEncoding?: string;
  /** Whose the file's one token is. */
  user?: string;
  /** These two open an encrypted PSKC file. The key is in hexadecimal. */
  key?: string;
  passphrase?: string;
}

/**
 * All or nothing. Users are made as needed, a token without one goes to the stock, and a token that is already
 * stored is never overwritten. Throws a Question if an option is needed that was not given.
 */
export async function importTokens(admin: Admin, text: string, options: TokenImportOptions): Promise<ImportReport> {
  const { store, clock } = admin;
  const { dryRun = false, onProgress } = options;
  const file = await readableRows(readFile(text, options, clock()));

  const names = new ImportedNames(admin, file.rows.length);
  // Staging finds a stored serial too, but stops at the first. A dry run lists them all, however large the file.
  const checksSerials = dryRun || file.rows.length <= MAX_LOOKED_UP;
  const requireUnique = uniqueness('token');
  const seeds = file.rows.some(({ item }) => item.spec.isHardware) ? await hardwareSeeds(admin) : undefined;
  const items = await checkRows(file, async ({ username, spec }, line) => {
    const name = options.user ?? username;
    // Whoever stocks a token knows its seed, and anyone on the site may be handed it.
    if (name === undefined && admin.access && isLimited(admin.access.principal))
      throw forbidden('the token has no user, and a caller that is limited cannot add to the shared stock');
    const subject = name === undefined ? undefined : await names.subject(name);
    const serial = subject ? serialFor(store.vault, subject, spec) : spec.serial;
    if (serial === undefined) throw new Refusal('invalid', 'the token has no user and no serial; give --user');
    requireUnique(serial, line);
    if (checksSerials && (await store.read.tokens.bySerial(serial)))
      throw new Refusal('conflict', alreadyStored(spec, serial));
    const twin = spec.isHardware ? seeds?.get(seedKey(spec.type, spec.seed)) : undefined;
    if (twin !== undefined && twin !== serial)
      throw new Refusal('conflict', `${twin} has the same secret, so each code would pass twice; see "token share"`);
    if (spec.isHardware) seeds?.set(seedKey(spec.type, spec.seed), serial);
    return { subject, spec, serial, line };
  });

  if (!dryRun) {
    await stageImport(store, clock, {
      items,
      onProgress,
      prepare: (item) => ({ item, token: sealToken(admin, item.serial, item.spec) }),
      async stage(tables, { item: { subject, spec, serial, line }, token }, importId) {
        const userId = subject ? await stagedUserId(tables, subject, token.createdAt, importId) : null;
        const isAdded = userId !== undefined && (await tables.tokens.add(token, userId, importId));
        if (!isAdded) throw new BadFile([{ line, message: alreadyStored(spec, serial) }]);
      },
      finish: (tables) => recordChange(admin, tables, 'tokens_imported', undefined, `Count ${items.length}.`),
    });
  }
  const expired = items.filter(({ spec }) => spec.expiresAt !== undefined && spec.expiresAt <= clock()).length;
  const warnings = [...(file.warnings ?? []), ...names.warnings];
  const named = file.rows[0]?.item.username;
  if (options.user !== undefined && named !== undefined && nameKey(named) !== nameKey(options.user))
    warnings.push(`The file names ${named}, and --user gives the token to ${options.user}.`);
  if (expired > 0) warnings.push(`Expired already: ${expired} of ${items.length}. "token expire" sets another date.`);
  return { imported: items.length, dry_run: dryRun, ignored_columns: file.ignored ?? [], warnings };
}

async function readFile(text: string, options: TokenImportOptions, now: number): Promise<TokenFile> {
  const { key, passphrase, user } = options;
  const format = options.format ? oneOf('format', options.format, TOKEN_FORMATS) : undefined;
  const encoding = options.seedEncoding?.trim().toLowerCase();
  const seedEncoding = encoding === undefined ? undefined : oneOf('seed encoding', encoding, SEED_ENCODINGS);
  const file = await readTokenFile(text, { now, seedEncoding, key, passphrase }, format);
  // Only a table reports the columns that it ignored, and an empty table has a message of its own.
  if (file.rows.length === 0 && !file.ignored) throw new BadFile([{ line: 1, message: 'the file holds no token' }]);
  if (user !== undefined && file.rows.length > 1)
    throw new Refusal('invalid', `--user is for a file with one token, and this has ${file.rows.length}`);
  return file;
}

function seedKey(type: string, seed: Buffer): string {
  return `${type} ${seed.toString('base64')}`;
}

/** The serial for each seed. A spreadsheet that drops leading zeros makes one token look like another. */
async function hardwareSeeds({ store }: Admin): Promise<Map<string, string>> {
  const serials = new Map<string, string>();
  for (let after: number | undefined = 0; after !== undefined; ) {
    const { tokens, next } = await store.read.tokens.search(after, { hardware: true }, SEEDS_AT_ONCE);
    for (const token of tokens) serials.set(seedKey(token.type, unsealSeed(store.vault, token)), token.serial);
    after = next;
    await setImmediate();
  }
  return serials;
}

async function stagedUserId(
  tables: Tables,
  subject: Subject,
  createdAt: number,
  importId: number,
): Promise<number | undefined> {
  const { realm, name, identity } = subject;
  const known = identity && (await recordOf(tables, subject));
  if (known) return known.id;
  await tables.users.addIfFree({ realm, name, directoryId: identity?.id, createdAt }, importId);
  return tables.users.idOf(realm, name);
}
