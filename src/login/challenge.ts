import { randomBytes } from 'node:crypto';
import type { Application } from '../config/application-schema.js';
import { nameKey } from '../core/names.js';
import type { FactorContext } from '../factors/factor.js';
import type { Push } from '../store/pushes.js';
import type { User } from '../store/users.js';
import type { Vault } from '../store/vault.js';
import type { Attempt, LoginContext, LoginRequest, Person } from './types.js';

interface Content {
  person: Person;
  userId: number | undefined;
  revokedAt: number | null;
  typedName: string;
  /** Present if all that is left is to wait for this push. */
  pushId?: string;
}

export interface OpenChallenge extends Content {
  fingerprint: Buffer;
}

interface Asking extends FactorContext {
  attempt: Attempt;
  application: Application;
  person: Person;
  user: User;
}

export function canPrompt({ attempt, application }: Asking): boolean {
  return attempt.request.canPrompt && application.mode !== 'append';
}

/** Gives the State that the answer must bring back. */
export async function issueChallenge(login: Asking, push?: Push): Promise<Buffer> {
  // Printable, since some clients keep State as a C string.
  const state = Buffer.from(randomBytes(16).toString('hex'));
  await keep(login.vault.fingerprint('state', state.toString('hex')), login, push);
  return state;
}

/** An answer that waits for a push has used up its State. This lets a retry of that same answer join the push. */
export async function allowRetry(login: Asking, push: Push): Promise<void> {
  const { request } = login.attempt;
  if (request.state && push.joinKey) await keep(retryFingerprint(login.vault, request, request.state), login, push);
}

function retryFingerprint(vault: Vault, { field, station, source }: LoginRequest, state: Buffer): Buffer {
  const origin = station ? ['station', station] : ['source', source];
  return vault.fingerprint('retry', state.toString('hex'), field, ...origin);
}

async function keep(
  fingerprint: Buffer,
  { attempt, application, person, user, tables, now }: Asking,
  push?: Push,
): Promise<void> {
  const { id, name, aliases, dn } = person.identity;
  const content: Content = {
    person: { ...person, identity: { id, name, aliases, dn } },
    userId: attempt.userId,
    revokedAt: user.revokedAt,
    typedName: attempt.request.username,
    pushId: push?.id,
  };
  const expiresAt = push?.expiresAt ?? now + application.timeout;
  await tables.challenges.add(fingerprint, application.name, JSON.stringify(content), expiresAt);
}

/** An answer under another name or to another application finds nothing, and leaves the prompt open. */
export async function findChallenge(
  request: LoginRequest,
  state: Buffer,
  { store, clock }: LoginContext,
): Promise<OpenChallenge | undefined> {
  const { application, username } = request;
  const find = (key: Buffer): Promise<string | undefined> => store.read.challenges.find(key, application.name, clock());
  const fingerprint = store.vault.fingerprint('state', state.toString('hex'));
  const stored = (await find(fingerprint)) ?? (await find(retryFingerprint(store.vault, request, state)));
  if (!stored) return undefined;
  const content: Content = JSON.parse(stored);
  const isTheirs = [content.typedName, content.person.identity.name].map(nameKey).includes(nameKey(username));
  return isTheirs ? { ...content, fingerprint } : undefined;
}
