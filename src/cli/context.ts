import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { type Admin, ownerOf } from '../admin/admin.js';
import { configWithStored } from '../admin/settings.js';
import { loadConfig } from '../config/load.js';
import { processUser } from '../config/process-user.js';
import type { Config } from '../config/schema.js';
import { systemClock } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { NO_LOG } from '../core/log.js';
import { Directories } from '../directory/directories.js';
import { Store } from '../store/store.js';
import { realmOf } from './realm.js';

export const DEFAULT_CONFIG_FILE = '/etc/sallyport/sallyport.yaml';
export const ACTOR = `cli:${(process.getuid?.() === 0 && process.env.SUDO_USER) || processUser()}`;

export function configFile(command: Command): string {
  const file: string = command.optsWithGlobals().config;
  if (file === DEFAULT_CONFIG_FILE && command.name() !== 'init' && !existsSync(file)) {
    throw new Refusal(
      'invalid',
      `cannot find ${file}; name another with -c or SALLYPORT_CONFIG, or run "sallyport init"`,
    );
  }
  return file;
}

/** Secrets and certificates are not read until something uses them. */
export function configOf(command: Command): Config {
  return loadConfig(configFile(command), { resources: false }).config;
}

export function withAdmin<Result>(command: Command, work: (admin: Admin) => Promise<Result>): Promise<Result> {
  const realm = realmOf(command);
  // ownerOf refuses a misspelt realm, which would otherwise pass for an empty one.
  return administer(configOf(command), (admin) =>
    work(realm === undefined ? admin : { ...admin, realm: ownerOf({ ...admin, realm }).realm }),
  );
}

export async function administer<Result>(config: Config, work: (admin: Admin) => Promise<Result>): Promise<Result> {
  const store = await Store.open(config);
  const directories = new Directories(store, NO_LOG);
  try {
    return await work({
      config: (await configWithStored(config, store)).config,
      store,
      directories,
      clock: systemClock,
      actor: ACTOR,
    });
  } finally {
    directories.close();
    await store.close();
  }
}

/** For an option that can be repeated, or given with commas. A DN is taken whole. */
export function collectNames(names: string, earlier: string[] = []): string[] {
  return [...earlier, ...(names.includes('=') ? [names] : names.split(/\s*,\s*/).filter(Boolean))];
}

export function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}
