import { randomBytes } from 'node:crypto';
import type { Application } from '../config/application-schema.js';
import { nameKey } from '../core/names.js';
import type { ChallengeReason } from '../core/reasons.js';
import type { Question } from '../directory/directory.js';
import type { FactorContext } from '../factors/factor.js';
import type { Push } from '../store/pushes.js';
import type { Vault } from '../store/vault.js';
import type { Case, Progress, Stage } from './case.js';
import type { Attempt, Challenged, LoginContext, LoginRequest } from './types.js';

/** A prompt to someone whose password has passed. */
interface Passed extends Progress {
  /** Present if all that is left is to wait for this push. */
  pushId?: string;
}

/** An upstream server's own prompt. The password has not passed yet. */
export interface Relayed {
  name: string;
  thread: Question['thread'];
  /** The code or keyword that was typed with the password, kept for when it has. */
  answer?: string;
}

type Content = { typedName: string } & ({ passed: Passed } | { relayed: Relayed });

export type OpenChallenge = Content & { fingerprint: Buffer };

export function canPrompt({ request }: Attempt): boolean {
  return request.canPrompt && request.application.mode !== 'append';
}

export function progressOf({ person, user }: Case, stage?: Stage): Progress {
  const { id, name, aliases, dn, contact } = person.identity;
  return {
    person: { ...person, identity: { id, name, aliases, dn, contact } },
    userId: user.id,
    revokedAt: user.revokedAt,
    stage,
  };
}

/** Gives the State that the answer must bring back. */
export function issueChallenge(login: Case, push: Push): Promise<Buffer> {
  return issue(passedContent(login, push), login.application, login, push.expiresAt);
}

/** The prompt stays open for the application's `timeout`, or until `atLeastUntil` if that is later. */
export async function ask(
  login: Case,
  reason: ChallengeReason,
  prompt: string,
  stage?: Stage,
  atLeastUntil = 0,
): Promise<Challenged> {
  const { application, now } = login;
  const state = await issue(
    passedContent(login, undefined, stage),
    application,
    login,
    Math.max(now + application.timeout, atLeastUntil),
  );
  return {
    result: 'challenge',
    reason,
    prompt,
    state,
    expiresAt: atLeastUntil > now + application.timeout ? atLeastUntil : undefined,
  };
}

export async function relayChallenge(
  { request }: Attempt,
  relayed: Relayed,
  prompt: string,
  context: FactorContext,
): Promise<Challenged> {
  const state = await issue(
    { typedName: request.username, relayed },
    request.application,
    context,
    context.now + request.application.timeout,
  );
  return { result: 'challenge', reason: 'upstream_challenge', prompt, state };
}

/** An answer that waits for a push has used up its State. This lets a retry of that same answer join the push. */
export async function allowRetry(login: Case, push: Push): Promise<void> {
  const { request } = login.attempt;
  if (!request.state || !push.joinKey) return;
  const fingerprint = retryFingerprint(login.vault, request, request.state);
  await keep(fingerprint, passedContent(login, push), login.application, login, push.expiresAt);
}

/** An answer under another name or to another application finds nothing, and leaves the prompt open. */
export async function findChallenge(
  request: LoginRequest,
  state: Buffer,
  { store, clock }: LoginContext,
): Promise<OpenChallenge | undefined> {
  const { application, username } = request;
  const { vault } = store;
  for (const fingerprint of [stateFingerprint(vault, application, state), retryFingerprint(vault, request, state)]) {
    const sealed = await store.read.challenges.find(fingerprint, application.name, clock());
    const json = sealed && vault.unseal(Buffer.from(sealed, 'base64'), placeOf(fingerprint));
    if (!json) continue;
    const content: Content = JSON.parse(json.toString(), (_, value) =>
      value?.type === 'Buffer' ? Buffer.from(value.data) : value,
    );
    const name = 'passed' in content ? content.passed.person.identity.name : content.relayed.name;
    return [content.typedName, name].map(nameKey).includes(nameKey(username)) ? { ...content, fingerprint } : undefined;
  }
  return undefined;
}

function passedContent(login: Case, push?: Push, stage?: Stage): Content {
  return { typedName: login.attempt.request.username, passed: { ...progressOf(login, stage), pushId: push?.id } };
}

async function issue(
  content: Content,
  application: Application,
  context: FactorContext,
  expiresAt: number,
): Promise<Buffer> {
  // Printable, since some clients keep State as a C string.
  const state = Buffer.from(randomBytes(16).toString('hex'));
  await keep(stateFingerprint(context.vault, application, state), content, application, context, expiresAt);
  return state;
}

/** Sealed, since it may hold an expired password, a code, or an upstream server's keys. */
async function keep(
  fingerprint: Buffer,
  content: Content,
  { name }: Application,
  { tables, vault }: FactorContext,
  expiresAt: number,
): Promise<void> {
  const sealed = vault.seal(Buffer.from(JSON.stringify(content)), placeOf(fingerprint)).toString('base64');
  await tables.challenges.add(fingerprint, name, sealed, expiresAt);
}

function placeOf(fingerprint: Buffer): string {
  return `challenge ${fingerprint.toString('hex')}`;
}

/** One application may serve several realms, each with a user of the same name. */
function stateFingerprint(vault: Vault, { directory }: Application, state: Buffer): Buffer {
  return vault.fingerprint('state', directory.name, state.toString('hex'));
}

function retryFingerprint(vault: Vault, { application, field, station, source }: LoginRequest, state: Buffer): Buffer {
  const origin = station ? ['station', station] : ['source', source];
  return vault.fingerprint('retry', application.directory.name, state.toString('hex'), field, ...origin);
}
