import { randomBytes } from 'node:crypto';
import type { Application } from '../config/application-schema.js';
import { nameKey } from '../core/names.js';
import type { FactorContext } from '../factors/factor.js';
import type { Push } from '../store/pushes.js';
import type { Attempt, LoginContext, LoginRequest, Person } from './types.js';

interface Content {
  person: Person;
  userId: number | undefined;
  typedName: string;
  /** Present if the prompt only told the user to turn to their phone. */
  pushId?: string;
}

export interface OpenChallenge extends Content {
  fingerprint: Buffer;
}

interface Asking extends FactorContext {
  attempt: Attempt;
  application: Application;
  person: Person;
}

export function canPrompt({ attempt, application }: Asking): boolean {
  return attempt.request.canPrompt && application.mode !== 'append';
}

/** Gives the State that the answer must bring back. */
export async function issueChallenge(
  { attempt, application, person, tables, vault, now }: Asking,
  push?: Push,
): Promise<Buffer> {
  // Printable, since some clients keep State as a C string.
  const state = Buffer.from(randomBytes(16).toString('hex'));
  const { id, name, aliases, dn } = person.identity;
  const content: Content = {
    person: { ...person, identity: { id, name, aliases, dn } },
    userId: attempt.userId,
    typedName: attempt.request.username,
    pushId: push?.id,
  };
  const fingerprint = vault.fingerprint('state', state.toString('hex'));
  await tables.challenges.add(fingerprint, application.name, JSON.stringify(content), now + application.timeout);
  return state;
}

/** An answer under another name or to another application finds nothing, and leaves the prompt open. */
export async function findChallenge(
  { application, username }: LoginRequest,
  state: Buffer,
  { store, clock }: LoginContext,
): Promise<OpenChallenge | undefined> {
  const fingerprint = store.vault.fingerprint('state', state.toString('hex'));
  const stored = await store.read.challenges.find(fingerprint, application.name, clock());
  if (!stored) return undefined;
  const content: Content = JSON.parse(stored);
  const isTheirs = [content.typedName, content.person.identity.name].map(nameKey).includes(nameKey(username));
  return isTheirs ? { ...content, fingerprint } : undefined;
}
