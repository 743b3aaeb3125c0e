import type { ApplicationOn } from '../../config/application-schema.js';
import { Code, type DecodedPacket, first, Type } from '../../wire/radius/packet.js';
import { checkSignature } from '../../wire/radius/signing.js';
import type { NoticeReason } from '../notices.js';

export type RadiusApplication = ApplicationOn<'radius'>;

export interface Admitted {
  application: RadiusApplication;
  secret: Buffer;
  isSigned: boolean;
}

export interface Dropped {
  dropped: NoticeReason;
  application?: string;
  detail?: string;
}

/** Picks the application among those that the source may speak for, and checks that the request is its own. */
export function admit(request: DecodedPacket, candidates: RadiusApplication[]): Admitted | Dropped {
  if (request.code === Code.StatusServer) {
    // RFC 5997 section 3: with no password in it, only the signature shows that the sender knows the secret.
    const verdicts = candidates.map((application) => verify(request, application, true));
    return verdicts.find((verdict) => 'secret' in verdict) ?? verdicts[0] ?? { dropped: 'unknown_client' };
  }
  if (request.code !== Code.AccessRequest) return { dropped: 'unsupported_packet', detail: `code ${request.code}` };

  const identifier = first(request, Type.NasIdentifier)?.toString();
  const application =
    candidates.find(({ radius }) => radius.nas_identifier === identifier) ??
    candidates.find(({ radius }) => radius.nas_identifier === undefined);
  if (!application) return { dropped: 'unknown_nas_identifier', detail: identifier ?? 'none was sent' };
  return verify(request, application, application.radius.require_message_authenticator);
}

function verify(request: DecodedPacket, application: RadiusApplication, mustBeSigned: boolean): Admitted | Dropped {
  const secret = Buffer.from(application.radius.secret.reveal());
  const signature = checkSignature(request, secret);
  const drop = (dropped: NoticeReason): Dropped => ({ dropped, application: application.name });
  if (signature === 'invalid') return drop('bad_signature');
  if (signature === 'absent') {
    // RFC 3579 section 3.2 demands a signature beside EAP.
    if (mustBeSigned || first(request, Type.EapMessage)) return drop('unsigned_request');
    if (first(request, Type.ProxyState)) return drop('unsigned_proxy_state');
  }
  return { application, secret, isSigned: signature === 'valid' };
}
