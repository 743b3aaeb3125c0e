import { chownSync, existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { generateSharedSecret } from '../config/secret.js';
import { codeOf, messageOf, Refusal } from '../core/errors.js';
import { packagedText } from '../core/package.js';
import { serviceGroupId } from '../store/files.js';
import { configFile, DEFAULT_CONFIG_FILE } from './context.js';
import { print } from './output.js';

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('write a starter configuration, and a shared secret beside it')
    .action(async (_, command: Command) => {
      const file = resolve(configFile(command));
      const secretFile = join(dirname(file), 'vpn.secret');
      if (existsSync(file)) throw new Refusal('conflict', `${file} already exists`);

      const starter = packagedText('config/sallyport.yaml');
      // A strict umask of root's would shut the service out of its own configuration.
      if (process.getuid?.() === 0) process.umask(0o022);
      try {
        mkdirSync(dirname(file), { recursive: true });
        if (!existsSync(secretFile)) writeForService(secretFile, `${generateSharedSecret()}\n`);
        writeForService(
          file,
          file.startsWith('/etc/')
            ? starter
            : starter.replace(/^data_dir: \S+/m, (line) => 'data_dir: data'.padEnd(line.length)),
        );
      } catch (error) {
        const advice = codeOf(error) === 'EACCES' ? '; run as root, or name another place with -c' : '';
        throw new Refusal('conflict', `cannot write ${file}: ${messageOf(error)}${advice}`);
      }

      const isDefault = file === resolve(process.env.SALLYPORT_CONFIG || DEFAULT_CONFIG_FILE);
      const sallyport = isDefault ? 'sallyport' : `sallyport -c ${shellWord(configFile(command))}`;
      const steps = ['user add alice', 'token add alice', 'serve', 'probe radius alice'].map(
        (step) => `  ${sallyport} ${step}`,
      );
      await print(
        command,
        { file, secret_file: secretFile },
        `Wrote ${file}, with a RADIUS secret in ${secretFile}.`,
        'To try it:',
        ...steps,
      );
    });
}

function shellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** Root writes for the service: the file goes to the folder's owner, or else to the group `sallyport`. */
function writeForService(file: string, text: string): void {
  const isRoot = process.getuid?.() === 0;
  writeFileSync(file, text, { flag: 'wx', mode: isRoot ? 0o640 : 0o600 });
  if (!isRoot) return;
  const { uid, gid } = statSync(dirname(file));
  chownSync(file, uid, gid === 0 ? (serviceGroupId() ?? gid) : gid);
}
