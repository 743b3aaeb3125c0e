import { userInfo } from 'node:os';

export function processUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under a number that has no name.
    return String(process.geteuid?.());
  }
}
