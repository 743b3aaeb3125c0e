import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { SECOND } from '../../core/clock.js';
import type { DenialReason } from '../../core/reasons.js';
import type { PortalStep } from '../../core/web-api.js';
import type { Challenged, Denied, LoginRequest } from '../../login/types.js';
import type { Service } from '../service.js';
import { hangUpOf } from './guards.js';
import { bodyOf, HttpProblem, UNAVAILABLE } from './problems.js';

const loginStep = z.object({
  username: z.string(),
  field: z.string(),
  state: z.string().max(100).optional(),
  passkey: z.unknown().optional(),
});

/** Whoever answers a prompt has passed the password, so these tell a stranger nothing. */
const AFTER_THE_PROMPT: Partial<Record<DenialReason, string>> = {
  push_timeout: 'The request was not answered in time.',
  push_denied: 'The request was denied on the phone.',
  push_wrong_number: 'The number typed on the phone was not the one shown here.',
  push_in_progress: 'An earlier request is still open on your phone. Deny it there, or use a code.',
  proof_invalid: 'That passkey was not accepted.',
  passkey_required: 'Approving needs a passkey, and you have none. Use a code.',
  too_soon: 'Wait a little after a wrong code, then try again.',
  challenge_invalid: 'That took too long. Try again.',
};

/** A page's session cookie. It is sent only to that page's own routes. */
export class SessionCookie {
  readonly #form: RegExp;

  constructor(
    private readonly name: string,
    private readonly path: string,
    private readonly length: number,
  ) {
    this.#form = new RegExp(`(?:^|; *)${name}=([0-9a-f]{64})(?:;|$)`);
  }

  in({ headers }: FastifyRequest): string {
    return this.#form.exec(headers.cookie ?? '')?.[1] ?? '';
  }

  set(reply: FastifyReply, value: string): void {
    const secure = reply.request.protocol === 'https' ? '; Secure' : '';
    reply.header(
      'set-cookie',
      `${this.name}=${value}; Path=${this.path}; Max-Age=${this.length / SECOND}; HttpOnly; SameSite=Strict${secure}`,
    );
  }
}

/** One step of a login to the portal or the console. It is a login like any other, to an application of its own. */
export async function logInToPage(
  service: Service,
  reply: FastifyReply,
  terms: Pick<LoginRequest, 'application' | 'needsRole' | 'userId'> & { username?: string },
  onAccepted: (userId: number) => Promise<void>,
): Promise<PortalStep> {
  const { request } = reply;
  const { username, field, state, passkey } = bodyOf(request, loginStep);
  const outcome = await service.login({
    ...terms,
    username: terms.username ?? username,
    field,
    canProve: true,
    proof: passkey,
    state: state ? Buffer.from(state) : undefined,
    source: request.ip,
    station: request.ip,
    canPrompt: true,
    needsFactor: true,
    wantsGroups: terms.needsRole && service.config.roles.length > 0,
    signal: hangUpOf(reply),
  });
  if (!outcome || outcome.result === 'unavailable') throw UNAVAILABLE;
  if (outcome.result === 'challenge') return promptFor(outcome);
  if (outcome.result === 'denied') {
    if (outcome.link) return { status: 'enroll', url: outcome.link };
    throw new HttpProblem(401, 'login_failed', explain(outcome, Boolean(state), terms.application.check_password));
  }
  if (outcome.userId === undefined) throw UNAVAILABLE;
  await onAccepted(outcome.userId);
  return { status: 'accepted' };
}

function promptFor({ state, push, number, offers, question, prompt, reason, passkey }: Challenged): PortalStep {
  if (passkey) return { status: 'passkey', state: String(state), passkey };
  if (push) return { status: 'push', state: String(state), number };
  // The page words the usual prompt itself.
  const unusual = offers ? undefined : prompt.replace(/: $/, '');
  return {
    status: 'challenge',
    state: String(state),
    offers_push: offers?.includes('push') ?? false,
    channels: offers?.filter((offer) => offer !== 'push' && offer !== 'passkey') ?? [],
    offers_passkey: offers?.includes('passkey') ?? false,
    prompt: question ? `Type ${question} into your token, and enter its response` : unusual,
    is_question: question !== undefined || reason === 'upstream_challenge',
  };
}

function explain({ reason, message }: Denied, isAnswer: boolean, hadPassword: boolean): string {
  if (isAnswer)
    return (
      AFTER_THE_PROMPT[reason] ?? message ?? 'That did not work. Try again with a new code, or ask your help desk.'
    );
  if (!hadPassword) return message ?? 'This needs a second factor that you have set up. Ask your help desk.';
  return message ?? 'That did not work. Check your name and password. If they are right, ask your help desk.';
}
