import { randomBytes } from 'node:crypto';
import { nameKey } from '../core/names.js';
import type { FactorContext } from '../factors/factor.js';
import type { Challenged, LoginContext, LoginRequest, Person } from './types.js';

interface Content {
  person: Person;
  typedName: string;
}

export interface OpenChallenge extends Content {
  fingerprint: Buffer;
}

export async function issueChallenge(
  request: LoginRequest,
  person: Person,
  { tables, vault, now }: FactorContext,
): Promise<Challenged> {
  // Printable, since some clients keep State as a C string.
  const state = Buffer.from(randomBytes(16).toString('hex'));
  const { id, name, aliases, dn } = person.identity;
  const content: Content = { person: { ...person, identity: { id, name, aliases, dn } }, typedName: request.username };
  const { application } = request;
  const fingerprint = vault.fingerprint('state', state.toString('hex'));
  await tables.challenges.add(fingerprint, application.name, JSON.stringify(content), now + application.timeout);
  return { result: 'challenge', reason: 'code_requested', state, prompt: 'Enter your code: ' };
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
