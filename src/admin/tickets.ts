import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Application } from '../config/application-schema.js';
import { SECOND, seconds } from '../core/clock.js';
import type { Details } from '../core/device-protocol.js';
import { isRevoked } from '../factors/certificate.js';
import type { Accepted, Remembered } from '../login/types.js';
import type { TicketSession } from '../store/ticket-sessions.js';
import type { User } from '../store/users.js';
import type { Admin } from './admin.js';
import { asApplicationOf } from './applications.js';
import { previewLogin } from './explain.js';
import { sign, verifySigned } from './signing.js';

const NOTHING_LEFT = ['unenrolled', 'no_usable_factor', 'enroll_link_given'];
/** Each of a rule's steps may take one. */
const LONGEST_LOGIN_IN_TIMEOUTS = 3;

export interface TicketClaims {
  sub: string;
  realm: string;
  sid: string;
  auth_time: number;
  /** Each factor that has passed, `password` too, with when it last did. */
  factors: Record<string, number>;
  amr: string[];
  /** The end user's address at the login. */
  address?: string;
}

export type TicketFault =
  'invalid' | 'expired' | 'other_application' | 'revoked' | 'no_longer_allowed' | 'more_factors_needed';

export interface GoodTicket {
  claims: TicketClaims & { exp?: number };
  session: TicketSession;
  user: User;
}

export interface Issued {
  ticket?: string;
  remember_ticket?: string;
  proof?: string;
}

interface Occasion {
  loginId: string;
  address?: string;
  /** The factors of the ticket that this login steps up from, or was remembered by. */
  earlier?: TicketClaims['factors'];
  remember?: boolean;
}

/** What an application is handed with an accepted login. */
export async function issueFor(
  admin: Admin,
  application: Application,
  accepted: Accepted,
  occasion: Occasion,
): Promise<Issued> {
  const { api, name: audience } = application;
  const { person, userId, revokedAt = null, realm = '' } = accepted;
  if (!api || userId === undefined) return {};
  const now = admin.clock();
  const passed = [
    ...(application.check_password ? ['password'] : []),
    ...(application.pin === 'before' || application.pin === 'after' ? ['pin'] : []),
    ...(person.proved ?? []),
  ];
  const fresh = Object.fromEntries(passed.map((factor) => [factor, seconds(now)]));
  const who = { sub: person.identity.name, realm, auth_time: seconds(now), address: occasion.address };

  const open = async (kind: 'ticket' | 'remember', lasts: number, signedFor: number): Promise<string> => {
    const session = { id: randomBytes(16).toString('hex'), userId, revokedAt, expiresAt: now + lasts };
    await admin.store.write(({ ticketSessions }) => ticketSessions.add(session));
    // A browser is remembered from now, so it must not give an earlier ticket's factors a new lease.
    const factors = kind === 'remember' ? fresh : { ...occasion.earlier, ...fresh };
    return sign(
      admin,
      kind,
      audience,
      { ...who, factors, amr: Object.keys(factors), sid: session.id },
      now + Math.min(lasts, signedFor),
    );
  };
  const mayRemember = occasion.remember && api.remember_browser > 0 && person.proved?.length;
  const { details, approval } = person;
  return {
    ticket: await open('ticket', api.session_lifetime, api.ticket_lifetime),
    remember_ticket: mayRemember ? await open('remember', api.remember_browser, api.remember_browser) : undefined,
    proof:
      details &&
      approval &&
      (await sign(admin, 'proof', audience, { sub: who.sub, realm, login: occasion.loginId, details, ...approval })),
  };
}

/** Whether it is ours, this application's, in date and not revoked. */
export async function openTicket(
  admin: Admin,
  application: Application,
  token: string,
  kind: 'ticket' | 'remember' = 'ticket',
): Promise<GoodTicket | TicketFault> {
  const { read } = admin.store;
  const claims = await verifySigned<TicketClaims>(admin, kind, application.name, token);
  if (typeof claims === 'string') return claims;
  const session = await read.ticketSessions.find(claims.sid, admin.clock());
  const user = session && (await read.users.byId(session.userId));
  if (!session || !user || user.revokedAt !== session.revokedAt) return 'revoked';
  return (await restsOnRevokedCertificate(admin, application, user, claims)) ? 'revoked' : { claims, session, user };
}

/** A ticket does not name its certificate, so any that has been used since its login began may be the one. */
async function restsOnRevokedCertificate(
  { store, config, clock }: Admin,
  { timeout }: Application,
  user: User,
  { factors: { certificate: passedAt } }: TicketClaims,
): Promise<boolean> {
  if (passedAt === undefined) return false;
  const since = passedAt * SECOND - LONGEST_LOGIN_IN_TIMEOUTS * timeout;
  return (await store.read.tokens.of(user.id)).some(
    (token) =>
      token.type === 'certificate' &&
      (token.lastUsedAt ?? 0) >= since &&
      isRevoked(token, config.certificates.crl_files, store.vault, clock()),
  );
}

/**
 * A ticket is good for as long as the factors in it would still be enough for a login. So it ends when its user is
 * disabled or leaves a group, and a password-only ticket ends when policy begins to demand a second factor.
 */
export async function checkTicket(
  admin: Admin,
  application: Application,
  token: string,
): Promise<GoodTicket | TicketFault> {
  const ticket = await openTicket(admin, application, token);
  if (typeof ticket === 'string') return ticket;
  const { claims, user } = ticket;
  const own = asApplicationOf(application, user);
  const outlook = own && (await previewLogin(admin, own, user.name, { from: claims.address, userId: user.id }));
  if (outlook?.decision === 'allow') return ticket;
  if (!outlook) return 'no_longer_allowed';
  const isEnough = outlook.needs.every((step) => step.some((factor) => Object.hasOwn(claims.factors, factor)));
  if (outlook.decision === 'second_factor') return isEnough ? ticket : 'more_factors_needed';
  // The last bypass code leaves nothing for a new login, and was good for this one.
  return isEnough && outlook.needs.length > 0 && NOTHING_LEFT.includes(outlook.reason ?? '')
    ? ticket
    : 'no_longer_allowed';
}

/** The same claims with a later expiry, up to the end of the session. */
export async function refreshTicket(
  admin: Admin,
  application: Application,
  token: string,
): Promise<{ ticket: string } | TicketFault> {
  const good = await checkTicket(admin, application, token);
  if (typeof good === 'string') return good;
  const expiresAt = Math.min(good.session.expiresAt, admin.clock() + (application.api?.ticket_lifetime ?? 0));
  return { ticket: await sign(admin, 'ticket', application.name, { ...good.claims, sub: good.user.name }, expiresAt) };
}

/** Ends a ticket or a remembered browser, with every ticket that was refreshed from it. Says why if there was nothing to end. */
export async function revokeTicket(
  admin: Admin,
  application: Application,
  token: string,
): Promise<TicketFault | undefined> {
  const asTicket = await openTicket(admin, application, token);
  const good = asTicket === 'invalid' ? await openTicket(admin, application, token, 'remember') : asTicket;
  if (typeof good === 'string') return good;
  await admin.store.write(({ ticketSessions }) => ticketSessions.remove(good.session.id));
  return undefined;
}

/** It is valid only if exactly these details were approved. */
export async function checkProof(
  admin: Admin,
  application: Application,
  token: string,
  details: Details,
): Promise<object | TicketFault | 'other_details'> {
  const claims = await verifySigned<{ details: Details }>(admin, 'proof', application.name, token);
  if (typeof claims === 'string') return claims;
  return isDeepStrictEqual(details, claims.details) ? claims : 'other_details';
}

export function rememberedBy({ claims, user, session }: GoodTicket): Remembered {
  return {
    userId: user.id,
    revokedAt: session.revokedAt,
    factors: Object.keys(claims.factors),
    at: claims.auth_time * SECOND,
  };
}
