import type { SecureContext } from 'node:tls';
import type { Admin } from '../admin/admin.js';
import type { Config } from '../config/schema.js';
import type { NodeReport } from '../core/admin-api.js';
import type { Clock } from '../core/clock.js';
import type { Log } from '../core/log.js';
import type { Messenger } from '../delivery/messenger.js';
import type { WebPush } from '../delivery/web-push.js';
import type { Directories } from '../directory/directories.js';
import type { LoginRequest, Outcome } from '../login/types.js';
import type { Store } from '../store/store.js';
import type { Notices } from './notices.js';

export interface Certificate {
  credentials: { cert: string; key: string };
  context: SecureContext;
  /** What RadSec clients' certificates must come from, in PEM. */
  clientCa?: string;
}

export interface Health {
  ready: boolean;
  /** `ok`, or what is wrong. */
  parts: Record<string, string>;
}

/** What the daemon offers its gateways. The first five change on a reload, so nothing keeps them. */
export interface Service {
  readonly config: Config;
  readonly directories: Directories;
  readonly certificate: Certificate | undefined;
  readonly webPush: WebPush;
  readonly messenger: Messenger;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
  readonly notices: Notices;
  admin(actor: string): Admin;
  health(): Promise<Health>;
  nodeReport(): Promise<NodeReport>;
  /** In Prometheus's text format. */
  metrics(): Promise<string>;
  /** Gives nothing if the login was not begun, because too many are in flight. */
  login(request: LoginRequest): Promise<Outcome> | undefined;
}

export interface OpenListener {
  /** Frees the port. Work already begun is finished first where that needs the socket. */
  close(): Promise<void>;
}
