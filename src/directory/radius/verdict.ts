import { Malformed } from '../../core/errors.js';
import { printable } from '../../core/names.js';
import type { Denial, DenialReason } from '../../core/reasons.js';
import { Type } from '../../wire/radius/packet.js';
import { Microsoft, microsoftValues, valuesOf } from '../../wire/radius/vendor.js';
import type { UpstreamReply } from './upstream.js';

/** RFC 2759 section 6 */
const MS_CHAP_ERRORS: Record<string, DenialReason> = {
  646: 'directory_account_restricted',
  647: 'directory_account_disabled',
  648: 'password_expired',
  649: 'directory_account_restricted',
};

export function replyMessageOf({ attributes }: UpstreamReply): string {
  return Buffer.concat(valuesOf(attributes, { type: Type.ReplyMessage })).toString();
}

/** `msChapFailure` is the text of an EAP-MSCHAPv2 failure, which stands where MS-CHAP-Error otherwise would. */
export function denialIn(reply: UpstreamReply, msChapFailure?: string): Denial {
  const error = msChapFailure ?? microsoftValues(reply.attributes, Microsoft.ChapError)[0]?.toString('latin1', 1);
  const known = MS_CHAP_ERRORS[/^E=(\d+)/.exec(error ?? '')?.[1] ?? ''];
  if (known) return { denied: known };
  const said = printable(replyMessageOf(reply)).slice(0, 200);
  const hint = `${reply.server} refused the login${said && `: "${said}"`}. If the password was right, its log says why.`;
  return { denied: 'wrong_password', hint };
}

/** A request that cannot be written is the client's doing, not an outage. Anything else is thrown on. */
export function refuseOversized(error: unknown): Denial {
  if (!(error instanceof Malformed)) throw error;
  return { denied: 'malformed_request', hint: `It cannot be passed on: ${error.message}. See \`pass_request\`.` };
}
