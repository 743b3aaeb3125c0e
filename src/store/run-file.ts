import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../core/errors.js';
import { createPrivateFile } from './files.js';

const runFile = (dataDir: string): string => join(dataDir, 'daemon.json');

/** Notes which ports this process holds, so that `check --online` does not report them as taken. */
export function recordRunning(dataDir: string, listeners: string[]): void {
  try {
    rmSync(runFile(dataDir), { force: true });
    createPrivateFile(runFile(dataDir), JSON.stringify({ pid: process.pid, listeners }));
  } catch {
    // The note is a convenience, and a full disk must not keep the daemon from starting.
  }
}

export function listenersOfRunningDaemon(dataDir: string): string[] {
  try {
    const { pid, listeners } = JSON.parse(readFileSync(runFile(dataDir), 'utf8'));
    return isRunning(pid) ? listeners : [];
  } catch {
    return [];
  }
}

/** Those of `files` that have changed since the running daemon last took up its configuration. */
export function changedSinceLoad(dataDir: string, files: string[]): string[] {
  if (listenersOfRunningDaemon(dataDir).length === 0) return [];
  const changedAt = (file: string): number => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return files.filter((file) => changedAt(file) > changedAt(runFile(dataDir)));
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
