import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';

/**
 * Ends whatever an earlier second factor still opens: remembered logins, tickets, prompts, portal sessions and enrolment links.
 * For when a factor is removed, or may have been misused.
 */
export async function revokeTrust(tables: Tables, user: User, now: number, exceptSession?: Buffer): Promise<User> {
  await tables.sessions.removeAll(user.id, exceptSession);
  await tables.invitations.removeAll(user.id);
  return tables.users.change(user, { revokedAt: Math.max(now, (user.revokedAt ?? 0) + 1) });
}
