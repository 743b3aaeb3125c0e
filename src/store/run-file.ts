import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../core/errors.js';
import { createPrivateFile } from './files.js';

/* Each daemon leaves a note in data_dir, from which the CLI learns that it runs, and since when with what. */

const RUN_FILE = /^daemon-(\d+)\.json$/;

export function recordRunning(dataDir: string, listeners: string[]): void {
  try {
    for (const { file, pid } of runFiles(dataDir))
      if (pid === process.pid || !isRunning(pid)) rmSync(file, { force: true });
    if (listeners.length > 0) createPrivateFile(join(dataDir, `daemon-${process.pid}.json`), JSON.stringify(listeners));
  } catch {
    // The note is a convenience, and a full disk must not keep the daemon from starting.
  }
}

export function listenersOfRunningDaemon(dataDir: string): string[] {
  return runningDaemons(dataDir).flatMap(({ listeners }) => listeners);
}

/** Those of `files` that have changed since a running daemon last took up its configuration. */
export function changedSinceLoad(dataDir: string, files: string[]): string[] {
  const loadedAt = Math.min(...runningDaemons(dataDir).map((daemon) => daemon.loadedAt));
  return files.filter((file) => (statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) > loadedAt);
}

function runningDaemons(dataDir: string): { listeners: string[]; loadedAt: number }[] {
  return runFiles(dataDir).flatMap(({ file, pid }) => {
    try {
      return isRunning(pid)
        ? { listeners: JSON.parse(readFileSync(file, 'utf8')), loadedAt: statSync(file).mtimeMs }
        : [];
    } catch {
      return [];
    }
  });
}

function runFiles(dataDir: string): { file: string; pid: number }[] {
  try {
    return readdirSync(dataDir).flatMap((name) => {
      const pid = Number(RUN_FILE.exec(name)?.[1]);
      return pid ? { file: join(dataDir, name), pid } : [];
    });
  } catch {
    return [];
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
