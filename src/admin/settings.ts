import { existsSync } from 'node:fs';
import { type Finding, keyText, startsWith } from '../config/faults.js';
import { label } from '../config/fields.js';
import type { Config } from '../config/schema.js';
import { GLOBAL, type Stored, withStored } from '../config/stored.js';
import type { SettingView } from '../core/admin-api.js';
import { Refusal } from '../core/errors.js';
import { hasControlCharacter } from '../core/names.js';
import { SETTINGS_SIGNAL } from '../store/signals.js';
import { databaseFile, Store } from '../store/store.js';
import { type Admin, recordChange } from './admin.js';

export type Kind = keyof Stored;

const MAX_OF_A_KIND = 1000;
const MAX_LENGTH = 64 * 1024;
const MAX_DEPTH = 12;
const NOUNS = { applications: 'application', policies: 'policy' };

/** The configuration as it is served: the file, and what the store adds. */
export async function configWithStored(config: Config, store: Store): Promise<ReturnType<typeof withStored>> {
  const stored = await store.read.settings.all(store.vault);
  const isEmpty = Object.values(stored).every((kind) => Object.keys(kind).length === 0);
  return isEmpty ? { config, findings: [] } : withStored(config, stored);
}

/** The same for a command that has no store open. It makes none where there is none yet. */
export async function readStoredInto(config: Config): Promise<ReturnType<typeof withStored>> {
  if (!config.database && !existsSync(databaseFile(config.data_dir))) return { config, findings: [] };
  const store = await Store.open(config);
  return configWithStored(config, store).finally(() => store.close());
}

export async function listSettings({ config, store, access, realm }: Admin, kind: Kind): Promise<SettingView[]> {
  const stored = await store.read.settings.all(store.vault);
  const { config: served, findings } = withStored(config, stored);
  const data = config.file.data();
  const inFile = { ...(kind === 'policies' && data.policy ? { [GLOBAL]: data.policy } : {}), ...data[kind] };
  const views = [
    ...Object.entries(inFile).map(([name, settings]) => viewOf(kind, name, 'file', settings, [])),
    ...Object.entries(stored[kind]).map(([name, settings]) => viewOf(kind, name, 'store', settings, findings)),
  ];
  const isInReach = ({ name }: SettingView): boolean =>
    (access?.principal.application ?? name) === name &&
    (realm === undefined || served.applications.some((one) => one.name === name && one.directory.realm === realm));
  return kind === 'applications' ? views.filter(isInReach) : views;
}

/** Of the two halves of the global policy, gives the stored one if there is one. */
export async function showSetting(admin: Admin, kind: Kind, name: string): Promise<SettingView> {
  const found = (await listSettings(admin, kind)).findLast((view) => view.name === name);
  if (!found) throw new Refusal('not_found', `there is no ${NOUNS[kind]} "${name}"`);
  return found;
}

/** Makes or replaces one. A shared secret that is left out stays as it was, since no view shows it. */
export async function putSetting(
  admin: Admin,
  kind: Kind,
  name: string,
  given: Record<string, unknown>,
): Promise<SettingView> {
  const fault = label.safeParse(name).error?.issues[0]?.message;
  if (fault) throw new Refusal('invalid', `name: ${fault}`);
  checkForm(given, []);
  if (JSON.stringify(given).length > MAX_LENGTH)
    throw new Refusal('invalid', `body: is longer than ${MAX_LENGTH} characters`);
  const [settings, findings] = await change(admin, kind, name, (earlier) => {
    const secret = (earlier as { radius?: { secret?: string } } | undefined)?.radius?.secret;
    return secret && isSection(given.radius) ? { ...given, radius: { secret, ...given.radius } } : given;
  });
  return viewOf(kind, name, 'store', settings, findings);
}

export async function removeSetting(admin: Admin, kind: Kind, name: string): Promise<void> {
  await change(admin, kind, name, (earlier) => {
    if (earlier === undefined) throw new Refusal('not_found', `there is no stored ${NOUNS[kind]} "${name}"`);
    return undefined;
  });
}

async function change(
  admin: Admin,
  kind: Kind,
  name: string,
  next: (earlier: unknown) => unknown,
): Promise<[unknown, Finding[]]> {
  const { config, store } = admin;
  const result = await store.write(async (tables): Promise<[unknown, Finding[]]> => {
    // The lease's row is held to the end, so that two nodes cannot each add half of a clash.
    await tables.leases.take('settings', 'any', 0, 0);
    const stored = await tables.settings.all(store.vault);
    const { [name]: _, ...others } = stored[kind];
    const earlier = Object.hasOwn(stored[kind], name) ? stored[kind][name] : undefined;
    if (Object.hasOwn(config.file.written[kind], name) && earlier === undefined)
      throw new Refusal(
        'conflict',
        `the ${NOUNS[kind]} "${name}" is in the configuration file, which is read-only here`,
      );
    if (Object.keys(others).length >= MAX_OF_A_KIND)
      throw new Refusal('conflict', `the store holds ${MAX_OF_A_KIND} ${kind} at most`);

    const settings = next(earlier);
    const { findings } = withStored(config, {
      ...stored,
      [kind]: settings === undefined ? others : { ...others, [name]: settings },
    });
    const own = messagesAbout(kind, name, findings, false);
    if (own.length > 0) throw new Refusal('invalid', own.join('; '));
    const before = withStored(config, stored).findings.map(sentence);
    const broken = findings
      .filter(({ warning }) => !warning)
      .map(sentence)
      .find((one) => !before.includes(one));
    if (broken) throw new Refusal('conflict', `that would break another setting: ${broken}`);

    await tables.settings.put(kind, name, settings, store.vault);
    const hint = `The ${NOUNS[kind]} ${name}: ${settings === undefined ? 'removed' : JSON.stringify(withoutSecret(settings))}`;
    await recordChange(admin, tables, 'setting_changed', undefined, hint);
    return [settings, findings];
  });
  await admin.onSettingsChanged?.();
  store.signals.send(SETTINGS_SIGNAL);
  return result;
}

function sentence({ path, message }: Finding): string {
  return `${keyText(path)}: ${message}`;
}

function messagesAbout(kind: Kind, name: string, findings: Finding[], areWarnings: boolean): string[] {
  return findings
    .filter(({ path, warning = false }) => warning === areWarnings && startsWith(path, [kind, name]))
    .map(({ path, message }) => sentence({ path: path.length > 2 ? path.slice(2) : [name], message }));
}

function viewOf(
  kind: Kind,
  name: string,
  source: SettingView['source'],
  settings: unknown,
  findings: Finding[],
): SettingView {
  return {
    name,
    source,
    settings: withoutSecret(settings),
    faults: messagesAbout(kind, name, findings, false),
    warnings: messagesAbout(kind, name, findings, true),
  };
}

function withoutSecret(settings: unknown): Record<string, unknown> {
  if (!isSection(settings) || !isSection(settings.radius)) return isSection(settings) ? settings : {};
  const { secret: _, ...radius } = settings.radius;
  return { ...settings, radius };
}

/** JSON can hold what no one would type into the file. A NUL in a group's name would reach the audit record. */
function checkForm(value: unknown, path: string[]): void {
  if (path.length > MAX_DEPTH) throw new Refusal('invalid', `${path[0]}: is nested too deeply`);
  if (typeof value === 'string' && hasControlCharacter(value))
    throw new Refusal('invalid', `${path.join('.')}: cannot hold a control character`);
  if (typeof value === 'object' && value !== null)
    for (const [key, inner] of Object.entries(value)) checkForm(inner, [...path, key]);
}

function isSection(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
