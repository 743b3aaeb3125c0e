import type { DeliveryConfig } from '../../config/delivery-schema.js';
import { messageOf } from '../../core/errors.js';
import { tryMailServer } from '../../delivery/mail.js';
import { type Diagnosis, fault, ok } from './finding.js';

/** A phone gateway cannot be tried without sending something; `probe message` does that. */
export async function* diagnoseDelivery({ mail }: DeliveryConfig): AsyncGenerator<Diagnosis> {
  if (!mail) return;
  yield await tryMailServer(mail).then(
    () => ok('mail', `${mail.url.url} answers${mail.user ? `, and takes the password of ${mail.user}` : ''}`),
    (error) => fault('mail', messageOf(error)),
  );
}
