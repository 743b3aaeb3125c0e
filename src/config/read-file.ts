import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { BadFile, codeOf, messageOf, Refusal } from '../core/errors.js';
import { decodeText } from '../wire/files/text.js';
import { processUser } from './process-user.js';

export const MEBIBYTE = 1024 * 1024;

/** Reads a file or a pipe, giving up as soon as it passes `maxBytes`. The path `-` is standard input. */
export function readBounded(path: string, maxBytes = MEBIBYTE): Buffer {
  const chunks: Buffer[] = [];
  let descriptor: number | undefined;
  let size = 0;
  try {
    descriptor = path === '-' ? 0 : openSync(path, 'r');
    if (fstatSync(descriptor).size > maxBytes) size = Number.POSITIVE_INFINITY;
    for (let count = 1; count > 0 && size <= maxBytes; size += count) {
      const chunk = Buffer.allocUnsafe(64 * 1024);
      count = readSync(descriptor, chunk);
      chunks.push(chunk.subarray(0, count));
    }
  } catch (error) {
    throw unreadable(path, error);
  } finally {
    if (descriptor) closeSync(descriptor);
  }
  if (size > maxBytes) throw new Refusal('invalid', `${path} is over the limit of ${maxBytes / MEBIBYTE} MiB`);
  return Buffer.concat(chunks);
}

/** Reads a secret or a PEM file, without the blank lines that an editor leaves after it. */
export function readSmallText(path: string): string {
  const text = decodeNamed(path, readBounded(path));
  const end = text.indexOf('\n', text.trimEnd().length);
  return end < 0 ? text : text.slice(0, end);
}

/** `decodeText`, with a refusal that says where the bytes came from. */
export function decodeNamed(name: string, bytes: Buffer): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    if (error instanceof BadFile) throw new Refusal('invalid', `${name}, ${error.message}`);
    throw error;
  }
}

export function unreadable(path: string, error: unknown): Refusal {
  return new Refusal('invalid', `cannot read ${path}: ${whyUnreadable(error)}`);
}

function whyUnreadable(error: unknown): string {
  switch (codeOf(error)) {
    case 'ENOENT':
      return 'there is no such file';
    case 'EISDIR':
      return 'it is a folder';
    case 'EACCES':
      return `the user ${processUser()} has no permission`;
    default:
      return messageOf(error);
  }
}
