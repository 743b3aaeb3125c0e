import { execFile } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { createServer, isIPv6 } from 'node:net';
import { promisify } from 'node:util';
import { isUdp } from '../../config/listener-schema.js';
import { whyCannotListen } from '../../config/network.js';
import type { Config, Listener } from '../../config/schema.js';
import { SECOND } from '../../core/clock.js';
import { codeOf, messageOf } from '../../core/errors.js';
import { refuseIfUsersLeftBehind } from '../../store/left-behind.js';
import { changedSinceLoad, listenersOfRunningDaemon } from '../../store/run-file.js';
import { databaseFile, Store } from '../../store/store.js';
import { type Diagnosis, fault, ok, warning } from './finding.js';

export async function diagnoseListener(listener: Listener, dataDir: string): Promise<Diagnosis> {
  const subject = `listener ${listener.url}`;
  try {
    await bindBriefly(listener);
    return ok(subject, 'the port is free');
  } catch (error) {
    if (listenersOfRunningDaemon(dataDir).includes(listener.url)) return ok(subject, 'Sallyport is listening');
    return (codeOf(error) === 'EACCES' ? warning : fault)(subject, whyCannotListen(error));
  }
}

async function bindBriefly(listener: Listener): Promise<void> {
  const { host, port } = listener;
  const socket = isUdp(listener)
    ? createSocket({ type: isIPv6(host) ? 'udp6' : 'udp4', ipv6Only: isIPv6(host) }).bind(port, host)
    : createServer().listen({ host, port, ipv6Only: true });
  try {
    await once(socket, 'listening');
  } finally {
    socket.close();
  }
}

export async function* diagnoseStore(config: Config): AsyncGenerator<Diagnosis> {
  if (!config.database && !existsSync(databaseFile(config.data_dir)))
    return yield ok('store', `it will be made in ${config.data_dir}`);
  try {
    const store = await Store.open(config);
    await refuseIfUsersLeftBehind(store, config).finally(() => store.close());
    yield ok('store', 'it opens with the sealing key');
    if (statSync(config.key_file).mode & 0o004)
      yield warning('store', `anyone can read ${config.key_file}; run chmod 600 on it`);
  } catch (error) {
    yield fault('store', messageOf(error));
  }
}

/** Says nothing unless a daemon is running with files that have since changed. */
export function diagnoseReload(config: Config, configFile: string): Diagnosis[] {
  const changed = changedSinceLoad(config.data_dir, [configFile, ...secretFiles(config)]);
  return [...new Set(changed)].map((file) => warning('daemon', `${file} has changed since the daemon read it; reload`));
}

/** Root can read anything, so its check would pass files that the service, which owns `data_dir`, cannot open. */
export function diagnoseReadability(config: Config, configFile?: string): Diagnosis[] {
  const service = statSync(config.data_dir, { throwIfNoEntry: false });
  if (process.getuid?.() !== 0 || !service || service.uid === 0) return [];
  const files = [configFile, config.key_file, config.tls?.cert_file, config.tls?.key_file, ...secretFiles(config)];
  const isReadable = (file: string): boolean => {
    const stats = statSync(file, { throwIfNoEntry: false });
    return !stats || (stats.mode & (stats.uid === service.uid ? 0o400 : stats.gid === service.gid ? 0o040 : 0o004)) > 0;
  };
  return [...new Set(files.filter((file) => file !== undefined))]
    .filter((file) => !isReadable(file))
    .map((file) =>
      warning(
        'daemon',
        `the owner of data_dir may be unable to read ${file}; run chgrp ${service.gid} and chmod 640 on it`,
      ),
    );
}

function secretFiles({ directories, applications }: Config): string[] {
  const secrets = [
    ...directories.map((one) =>
      one.type === 'local' ? undefined : one.type === 'radius' ? one.secret : one.bind_password,
    ),
    ...applications.map(({ radius }) => radius?.secret),
  ];
  return secrets.flatMap((secret) => secret?.file ?? []);
}

/** Says nothing on a machine without systemd. */
export async function* diagnoseTimeSync(): AsyncGenerator<Diagnosis> {
  const asked = promisify(execFile)('timedatectl', ['show', '--property=NTPSynchronized', '--value'], {
    timeout: 3 * SECOND,
  });
  const answer = (await asked.catch(() => undefined))?.stdout.trim();
  if (answer === 'yes') yield ok('clock', 'it is synchronised');
  if (answer === 'no')
    yield warning(
      'clock',
      'it is not synchronised, and codes fail once it drifts 30 s; run "timedatectl set-ntp true"',
    );
}
