import { type Admin, ownerOf } from '../../admin/admin.js';
import { knownSubject } from '../../admin/lookup.js';
import type { Service } from '../service.js';
import { startLogin } from './background-login.js';
import { findLogin, type Tracked } from './tracked-logins.js';

/** A push that opens nothing, by which a help desk learns that its caller holds the user's phone. */
export async function startVerification(
  service: Service,
  admin: Admin,
  name: string,
  source: string,
): Promise<Tracked> {
  const subject = await knownSubject(admin, name);
  const application = { ...admin.config.verification, directory: ownerOf(admin) };
  const { actor } = admin;
  const opening = {
    application,
    username: subject.name,
    source,
    station: actor,
    actor,
    canPrompt: true,
    isVerification: true,
    needsFactor: true,
  };
  return startLogin(service, ownerFor(admin), opening, { password: '', answer: 'push' });
}

export function findVerification(
  service: Service,
  admin: Admin,
  id: string,
  patience: number,
  stop: AbortSignal[],
): Promise<Tracked> {
  return findLogin(service, ownerFor(admin), id, patience, stop);
}

function ownerFor({ access, actor }: Admin): string {
  return `verification ${access?.principal.keyId ?? actor}`;
}
