import type { Admin } from '../../../admin/admin.js';
import { listSettings, showSetting } from '../../../admin/settings.js';
import { GLOBAL } from '../../../config/stored.js';
import { invalid } from './envelope.js';
import { policyKeyOf } from './ids.js';

/** An application or a policy as it was written. */
export type Written = Record<string, unknown>;

export interface NamedPolicy {
  name: string;
  settings: Written;
}

/** The global one comes first, and is the stored half of it. */
export async function allPolicies(admin: Admin): Promise<NamedPolicy[]> {
  const policies = await listSettings(admin, 'policies');
  const global = policies.find(({ name, source }) => name === GLOBAL && source === 'store');
  return [{ name: GLOBAL, settings: global?.settings ?? {} }, ...policies.filter(({ name }) => name !== GLOBAL)];
}

export async function policyWithKey(admin: Admin, key: string): Promise<NamedPolicy | undefined> {
  return (await allPolicies(admin)).find(
    ({ name }) => policyKeyOf(name) === (key === GLOBAL ? policyKeyOf(GLOBAL) : key),
  );
}

export async function changeableApplication(admin: Admin, name: string): Promise<Written> {
  const { source, settings } = await showSetting(admin, 'applications', name);
  if (source === 'file')
    throw invalid(`the application "${name}" is in the configuration file, which is read-only here`);
  return settings;
}
