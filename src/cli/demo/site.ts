import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { loadConfig } from '../../config/load.js';
import type { Config } from '../../config/schema.js';
import { generateSharedSecret } from '../../config/secret.js';
import { Refusal } from '../../core/errors.js';
import type { Log } from '../../core/log.js';
import { Daemon } from '../../daemon/daemon.js';
import { BASE_DN, READER } from './sample-directory.js';

export const HOST = '127.0.0.1';
const FIRST_PORTS = { radius: 18120, ldap: 13890, http: 18080 };
const PORTS_TO_TRY = 20;

export interface Site {
  daemon: Daemon;
  config: Config;
  file: string;
  secret: string;
  ports: typeof FIRST_PORTS;
}

/** Writes a configuration into `folder` and serves it, on the next ports up if the usual ones are taken. */
export async function startSite(folder: string, directoryUrl: string, log: Log): Promise<Site> {
  const file = join(folder, 'sallyport.yaml');
  const secret = generateSharedSecret();
  for (let offset = 0; ; offset++) {
    const ports = {
      radius: FIRST_PORTS.radius + offset,
      ldap: FIRST_PORTS.ldap + offset,
      http: FIRST_PORTS.http + offset,
    };
    writeFileSync(file, stringify(settings(ports, directoryUrl, secret)), { mode: 0o600 });
    const { config } = loadConfig(file, { resources: true });
    try {
      return { daemon: await Daemon.start(config, log), config, file, secret, ports };
    } catch (error) {
      if (!(error instanceof Refusal) || offset === PORTS_TO_TRY) throw error;
    }
  }
}

function settings(ports: Site['ports'], directoryUrl: string, secret: string): object {
  const sample = {
    type: 'ldap',
    urls: [directoryUrl],
    bind_dn: READER.dn,
    bind_password: READER.password,
    base_dn: BASE_DN,
  };
  const reply = [{ group: 'vpn', attributes: { Class: 'OU=staff;' } }];
  return {
    data_dir: 'data',
    issuer: 'Sallyport demo',
    listen: Object.entries(ports).map(([scheme, port]) => `${scheme}://${HOST}:${port}`),
    // The demo calls no other host, so its authenticator hears of a login only while it is open.
    web_push: { services: [] },
    directories: { sample },
    console: { roles: [{ group: 'admins', role: 'administrator' }] },
    applications: {
      vpn: { allow_groups: ['vpn'], radius: { clients: [HOST], secret, reply } },
      wiki: { ldap: { clients: [HOST], service_accounts: [READER.dn] } },
    },
  };
}
