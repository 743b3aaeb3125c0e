import { type Clock, MINUTE } from '../core/clock.js';
import type { Log } from '../core/log.js';

/** Why a request was dropped or refused before it became a login. docs/reasons.md is generated from this. */
export const NOTICES = {
  unknown_client: 'No application lists this address in `clients`. A NAT or a second interface may have changed it.',
  unknown_nas_identifier: 'No application for this address has this `nas_identifier`.',
  bad_signature: 'The request does not verify, so the shared secret probably differs.',
  garbled_password: 'The password decodes to noise, so the shared secret probably differs (or `password_encoding`).',
  unsigned_request:
    'The request has no Message-Authenticator. Turn that on in the client, or set `require_message_authenticator: false`.',
  unsigned_proxy_state: 'An unsigned request carries Proxy-State, as a forgery would (CVE-2024-3596).',
  unsupported_packet:
    'This listener does not serve that kind of packet. Accounting needs a `radius-accounting://` listener.',
  radsec_required: 'The application for this address has no `secret`, so it is served only over RadSec.',
  certificate_refused: "A RadSec client's certificate is missing, expired, or not from `tls.client_ca_file`.",
  unknown_certificate: 'No application for this address lists a name of this certificate in `radsec_names`.',
  accounting_failed: 'An accounting request could not be kept or forwarded, so it was not acknowledged.',
  malformed_message: 'The bytes break the protocol or a size limit.',
  overloaded:
    'Requests come faster than they can be answered. See `limits.logins_in_flight`, and how fast the directory and the database answer.',
  too_many_connections: 'Too many connections are open. See `limits.ldap_connections` and `limits.radsec_connections`.',
  tls_failed: 'The TLS handshake failed. The client may not trust the certificate, or may be speaking clear text.',
  operation_refused: 'An LDAP operation was not relayed. `detail` says why.',
  upstream_failed: 'The directory could not be reached for an LDAP client, or hung up on it.',
  reset_not_sent: 'A password reset link was asked for, and not sent. `detail` says why.',
  http_refused: 'An HTTP request was refused. `detail` has the code that the client was given.',
  reply_too_large:
    "Some reply attributes were left out, since RADIUS allows 4,096 bytes in all and 253 in one, or a group's name holds the vendor's separator. Send fewer groups.",
} as const;

export type NoticeReason = keyof typeof NOTICES;

const MAX_LINES_A_MINUTE = 200;

/** Logs each cause once a minute for each source, so that a stranger cannot fill the disk. */
export class Notices {
  /** How often each cause has come again since it was logged. */
  #repeats = new Map<string, number>();
  #earlier = new Map<string, number>();
  #windowEnd = 0;

  constructor(
    private readonly log: Log,
    private readonly clock: Clock,
    private readonly count?: (reason: NoticeReason) => void,
  ) {}

  tell(reason: NoticeReason, source: string, details: { application?: string; detail?: string } = {}): void {
    this.count?.(reason);
    if (this.clock() >= this.#windowEnd) {
      this.#windowEnd = this.clock() + MINUTE;
      [this.#earlier, this.#repeats] = [this.#repeats, new Map()];
    }
    const key = `${reason} ${source} ${details.application} ${details.detail?.replace(/\d+/g, '')}`;
    const repeats = this.#repeats.get(key);
    if (repeats !== undefined) {
      this.#repeats.set(key, repeats + 1);
    } else if (this.#repeats.size < MAX_LINES_A_MINUTE) {
      this.#repeats.set(key, 0);
      this.log.warn({ reason, source, ...details, suppressed: this.#earlier.get(key) || undefined }, NOTICES[reason]);
    }
  }
}
