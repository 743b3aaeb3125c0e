import { isWithin, parseDn } from '../../wire/ldap/dn.js';
import type { Protocol, WrittenApplication } from '../application-schema.js';
import { isLdap } from '../directory-schema.js';
import { type Finding, under } from '../faults.js';
import { isServedBy, type Listener } from '../listener-schema.js';
import type { WrittenPolicy } from '../policy-schema.js';
import type { WrittenConfig } from '../schema.js';
import { checkDirectoryNames, directoryOf, lacksGroups } from './directories.js';
import { checkLdapSection } from './ldap.js';
import { checkPasswordField } from './password-field.js';
import { checkPolicyNames, policiesAt } from './policies.js';
import { checkForwarding, checkRadiusSection } from './radius.js';

const SCHEMES = { radius: ['radius', 'radsec'], ldap: ['ldap', 'ldaps'] };

export function* checkApplications(config: WrittenConfig, directoryNames: string[]): Generator<Finding> {
  for (const [name, application] of Object.entries(config.applications))
    yield* under(['applications', name], checkApplication(application, config, directoryNames));
  yield* checkForwarding(config);
  yield* checkClientsDiffer(config, 'radius');
  yield* checkClientsDiffer(config, 'ldap');
}

function* checkApplication(
  application: WrittenApplication,
  config: WrittenConfig,
  directoryNames: string[],
): Generator<Finding> {
  if (application.directory === undefined && directoryNames.length > 1)
    yield { path: ['directory'], message: `is required, since there are several: ${directoryNames.join(', ')}` };
  yield* checkDirectoryNames(application, directoryNames);
  yield* checkPolicyNames(application, config);
  yield* checkPolicyGroups(application, config);
  yield* checkOwnGroups(application, config);
  yield* checkPasswordField(application, config);
  yield* checkReachable(application, config.listen);
  yield* checkLdapSection(application, config);
  yield* checkRadiusSection(application, config);
}

function* checkPolicyGroups(application: WrittenApplication, config: WrittenConfig): Generator<Finding> {
  const namesGroups = ({ groups, rules }: WrittenPolicy): boolean =>
    Boolean(groups?.length || rules?.some((rule) => rule.groups || rule.except_groups));
  if (!application.group_policies?.length && !policiesAt(application, config).some(namesGroups)) return;
  const message = 'policy names groups, and a RADIUS server has none; give its directory a lookup';
  const needs = ['directories'];
  if (lacksGroups(directoryOf(application, config.directories))) yield { path: ['directory'], needs, message };
  for (const [word, name] of Object.entries(application.realms ?? {}))
    if (lacksGroups(config.directories[name])) yield { path: ['realms', word], needs, message };
}

function* checkOwnGroups(application: WrittenApplication, { directories }: WrittenConfig): Generator<Finding> {
  const { allow_groups, radius } = application;
  const directory = directoryOf(application, directories);
  if (lacksGroups(directory)) {
    const message = 'needs groups, and a RADIUS server has none; give its directory a lookup';
    const needs = ['directories'];
    if (allow_groups) yield { path: ['allow_groups'], needs, message };
    if (radius?.vendor) yield { path: ['radius', 'vendor'], needs, message };
    if (radius?.reply.some(({ group }) => group)) yield { path: ['radius', 'reply'], needs, message };
  }
  const base = directory && isLdap(directory) ? directory.group_base_dn : undefined;
  for (const [index, group] of allow_groups?.entries() ?? []) {
    const dn = parseDn(group);
    if (dn && base && !isWithin(dn, base.dn))
      yield { path: ['allow_groups', index], message: 'lies outside group_base_dn, so nobody would be found in it' };
  }
}

function* checkReachable(application: WrittenApplication, listen: Listener[]): Generator<Finding> {
  if (!application.radius && !application.ldap && !application.api)
    yield { path: [], message: 'needs a radius, ldap or api section' };
  if (application.api && !listen.some((listener) => isServedBy(listener, 'api')))
    yield {
      path: ['api'],
      warning: true,
      needs: ['listen'],
      message: 'no https:// listener serves api, so nothing reaches this',
    };
  for (const protocol of ['radius', 'ldap'] as const) {
    const section = application[protocol];
    if (!section) continue;
    const listeners = listen.filter(({ scheme }) => SCHEMES[protocol].includes(scheme));
    if (listeners.length === 0) {
      yield {
        path: [protocol],
        warning: true,
        needs: ['listen'],
        message: `listen has no ${protocol}:// entry, so nothing reaches this`,
      };
    } else if (section.port !== undefined && !listeners.some(({ port }) => port === section.port)) {
      yield {
        path: [protocol, 'port'],
        needs: ['listen'],
        message: `no ${protocol}:// listener has the port ${section.port}`,
      };
    }
  }
}

function* checkClientsDiffer({ applications }: WrittenConfig, protocol: Protocol): Generator<Finding> {
  const claimed = new Map<string, string>();
  for (const [name, application] of Object.entries(applications)) {
    const section = application[protocol];
    const nasIdentifier = protocol === 'radius' ? application.radius?.nas_identifier : undefined;
    for (const [index, network] of section?.clients.entries() ?? []) {
      const claim = JSON.stringify([network.text, section?.port, nasIdentifier]);
      const rival = claimed.get(claim) ?? name;
      claimed.set(claim, rival);
      if (rival === name) continue;
      const remedy = protocol === 'radius' ? 'port or nas_identifier' : 'port';
      const message = `"${rival}" has the same client; tell them apart by ${remedy}`;
      yield { path: ['applications', name, protocol, 'clients', index], message };
    }
  }
}
