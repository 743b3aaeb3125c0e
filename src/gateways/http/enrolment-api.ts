import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { addPasskey, confirmToken, createPairingCode, readInvitation } from '../../admin/self-enrolment.js';
import type { Invitation } from '../../core/web-api.js';
import type { Service } from '../service.js';
import { refuseOtherSites, tightlyLimited } from './guards.js';
import { bodyOf } from './problems.js';
import { qrImage } from './qr-image.js';

const keyed = z.object({ key: z.string().max(100), offer: z.string().max(200).default('') });
const confirmation = keyed.extend({ code: z.string().max(100) });

/** The routes behind the enrolment page. The link's key is their only credential. */
export function enrolmentApi(app: FastifyInstance, service: Service): void {
  const options = { ...tightlyLimited(service), preValidation: refuseOtherSites };

  app.post('/enroll/api/invitation', options, async (request): Promise<Invitation> => {
    const { key, offer } = bodyOf(request, keyed);
    const invitation = await readInvitation(service.admin('link'), key, offer);
    return { ...invitation, pair_qr: await qrImage(invitation.pair_url), totp_qr: await qrImage(invitation.totp_uri) };
  });

  app.post('/enroll/api/pairing-code', options, async (request) => ({
    code: await createPairingCode(service.admin('link'), bodyOf(request, keyed).key),
  }));

  app.post('/enroll/api/passkey', options, async (request) => {
    const { key, passkey, label } = bodyOf(
      request,
      keyed.extend({ passkey: z.unknown(), label: z.string().default('Passkey') }),
    );
    await addPasskey(service.admin('link'), key, passkey, label);
    return {};
  });

  app.post('/enroll/api/token', options, async (request) => {
    const { key, offer, code } = bodyOf(request, confirmation);
    await confirmToken(service.admin('link'), key, offer, code);
    return {};
  });
}
