import { stringify } from 'yaml';
import { inspectText } from '../../src/config/load.js';
import { NO_LOG } from '../../src/core/log.js';
import { Directories } from '../../src/directory/directories.js';
import { Store } from '../../src/store/store.js';
import { onCleanUp } from './cleanup.js';
import { scratchFolder } from './scratch.js';

/** A checked configuration whose `data_dir` is a new scratch folder, unless `settings` names one. */
export function configFrom(settings = {}) {
  const text = stringify({ data_dir: 'data', ...settings });
  const { config, faults } = inspectText(text, scratchFolder('config'), { resources: true });
  if (!config) throw new Error(JSON.stringify(faults));
  return config;
}

/** What the command line hands to src/admin, without the cost of a process. */
export async function openAdmin(settings = {}, clock = Date.now) {
  const config = configFrom(settings);
  const store = await Store.open(config);
  const directories = new Directories(store, NO_LOG);
  onCleanUp(() => {
    directories.close();
    return store.close();
  });
  return { config, store, directories, clock, actor: 'test' };
}

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}
