import { z } from 'zod';
import { applicationFor } from '../../../admin/application-logins.js';
import { checkProof, checkTicket, refreshTicket, revokeTicket } from '../../../admin/tickets.js';
import { details } from './details.js';
import { applicationName, operation, signedText } from './operation.js';

const held = z.strictObject({ ticket: signedText, application: applicationName });

export const ticketOperations = [
  operation(
    'POST',
    '/tickets/check',
    { summary: 'Whether a ticket still holds, by revocation and policy too', scope: 'auth', body: held },
    async ({ admin, body }) => {
      const result = await checkTicket(admin, applicationFor(admin, body.application), body.ticket);
      return typeof result === 'string' ? { valid: false, reason: result } : { valid: true, claims: result.claims };
    },
  ),
  operation(
    'POST',
    '/tickets/refresh',
    { summary: 'The same ticket with a later expiry', scope: 'auth', body: held },
    async ({ admin, body }) => {
      const result = await refreshTicket(admin, applicationFor(admin, body.application), body.ticket);
      return typeof result === 'string' ? { valid: false, reason: result } : { valid: true, ...result };
    },
  ),
  operation(
    'POST',
    '/tickets/revoke',
    { summary: 'End a ticket or a remembered browser', scope: 'auth', body: held },
    async ({ admin, body }) => {
      const reason = await revokeTicket(admin, applicationFor(admin, body.application), body.ticket);
      return { revoked: reason === undefined, reason };
    },
  ),
  operation(
    'POST',
    '/proofs/check',
    {
      summary: 'Whether a proof is genuine, and for exactly these details',
      scope: 'auth',
      body: z.strictObject({ proof: signedText, details, application: applicationName }),
    },
    async ({ admin, body }) => {
      const result = await checkProof(admin, applicationFor(admin, body.application), body.proof, body.details);
      return typeof result === 'string' ? { valid: false, reason: result } : { valid: true, claims: result };
    },
  ),
];
