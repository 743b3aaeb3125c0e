import { specificity } from '../../config/network.js';
import type { Config } from '../../config/schema.js';
import { nameKey } from '../../core/names.js';
import { Code, type DecodedPacket, first, Type } from '../../wire/radius/packet.js';
import { checkSignature, isAuthentic, NO_AUTHENTICATOR } from '../../wire/radius/signing.js';
import { RADSEC_SECRET } from '../../wire/radius/stream.js';
import type { NoticeReason } from '../notices.js';
import { applicationsFor } from '../routing.js';
import type { Admitted, Dropped, Origin, RadiusApplication } from './exchange.js';

const SERVED_CODES: Record<string, number[]> = {
  radius: [Code.AccessRequest, Code.StatusServer],
  'radius-accounting': [Code.AccountingRequest, Code.StatusServer],
  radsec: [Code.AccessRequest, Code.AccountingRequest, Code.StatusServer],
};

/** The applications that this origin may speak for. */
export function candidatesFor(
  config: Config,
  { address, listener, certificateNames }: Origin,
): RadiusApplication[] | Dropped {
  const byAddress =
    listener.scheme === 'radius-accounting'
      ? holdingAddress(config, address)
      : applicationsFor(config, 'radius', address, listener.port);
  if (byAddress.length === 0) return { dropped: 'unknown_client', detail: `RADIUS port ${listener.port}` };
  if (!certificateNames) {
    const withSecret = byAddress.filter(({ radius }) => radius.secret);
    return withSecret.length > 0 ? withSecret : { dropped: 'radsec_required', application: byAddress[0]?.name };
  }
  const shown = certificateNames.map(nameKey);
  const named = byAddress.filter(({ radius }) => radius.radsec_names?.some((name) => shown.includes(nameKey(name))));
  return named.length > 0
    ? named
    : { dropped: 'unknown_certificate', detail: certificateNames.join(', ').slice(0, 300) };
}

/** An application's `port` is that of its logins, so for accounting only the address counts, and then the secret. */
function holdingAddress({ applications }: Config, address: string): RadiusApplication[] {
  const rank = ({ radius }: RadiusApplication): number => specificity(radius.clients, address);
  const holding = applications
    .filter((one): one is RadiusApplication => Boolean(one.radius))
    .filter((one) => rank(one) >= 0);
  return holding.sort((a, b) => rank(b) - rank(a));
}

/** Picks the application among the candidates, and checks that the request is its own. */
export function admit(request: DecodedPacket, candidates: RadiusApplication[], origin: Origin): Admitted | Dropped {
  if (!SERVED_CODES[origin.listener.scheme]?.includes(request.code))
    return { dropped: 'unsupported_packet', detail: `code ${request.code}` };

  const identifier = first(request, Type.NasIdentifier)?.toString();
  const fitting = [
    ...candidates.filter(({ radius }) => radius.nas_identifier === identifier),
    ...candidates.filter(({ radius }) => radius.nas_identifier === undefined),
  ];
  const tried =
    request.code === Code.StatusServer
      ? candidates
      : request.code === Code.AccessRequest
        ? fitting.slice(0, 1)
        : fitting;
  const verdicts = tried.map((application) => verify(request, application, origin.certificateNames !== undefined));
  const unfitting: Dropped = { dropped: 'unknown_nas_identifier', detail: identifier ?? 'none was sent' };
  const verified = verdicts.filter((verdict) => 'secret' in verdict);
  const forwarding = request.code === Code.AccountingRequest ? firstThatForwards(verified) : undefined;
  return forwarding ?? verified[0] ?? verdicts[0] ?? unfitting;
}

/** The session may have begun on any port, but on each only the closest match serves this client. */
function firstThatForwards(verified: Admitted[]): Admitted | undefined {
  const ports = verified.map(({ application }) => application.radius.port);
  return verified.find(
    ({ application: { radius } }, index) =>
      radius.forward_accounting !== undefined && ports.indexOf(radius.port) === index,
  );
}

function verify(request: DecodedPacket, application: RadiusApplication, isTls: boolean): Admitted | Dropped {
  const secret = isTls ? RADSEC_SECRET : Buffer.from(application.radius.secret?.reveal() ?? '');
  const drop = (dropped: NoticeReason): Dropped => ({ dropped, application: application.name });
  if (request.code === Code.AccountingRequest)
    return isAuthentic(request, NO_AUTHENTICATOR, secret)
      ? { application, secret, isSigned: true }
      : drop('bad_signature');

  const signature = checkSignature(request, secret);
  if (signature === 'invalid') return drop('bad_signature');
  if (signature === 'absent' && !isTls) {
    // RFC 5997 section 3 demands a signature on Status-Server, and RFC 3579 section 3.2 beside EAP.
    const isDemanded = request.code === Code.StatusServer || first(request, Type.EapMessage);
    if (isDemanded || application.radius.require_message_authenticator) return drop('unsigned_request');
    if (first(request, Type.ProxyState)) return drop('unsigned_proxy_state');
  }
  return { application, secret, isSigned: signature === 'valid' };
}
