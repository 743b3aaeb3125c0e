import type { SecureContext } from 'node:tls';
import type { Config } from '../config/schema.js';
import type { Log } from '../core/log.js';
import type { Directories } from '../directory/directories.js';
import type { LoginRequest, Outcome } from '../login/types.js';
import type { Notices } from './notices.js';

/** What the daemon offers its gateways. The first three change on a reload, so nothing keeps them. */
export interface Service {
  readonly config: Config;
  readonly directories: Directories;
  readonly secureContext: SecureContext | undefined;
  readonly log: Log;
  readonly notices: Notices;
  /** Gives nothing if the login was not begun, because too many are in flight or the daemon is stopping. */
  login(request: LoginRequest): Promise<Outcome> | undefined;
}

export interface OpenListener {
  /** Frees the port. Work already begun is finished first where that needs the socket. */
  close(): Promise<void>;
}
