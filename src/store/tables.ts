import { Aliases } from './aliases.js';
import { Audit } from './audit.js';
import { BypassCodes } from './bypass-codes.js';
import { Challenges } from './challenges.js';
import { Counters } from './counters.js';
import type { Sql } from './database.js';
import { Devices } from './devices.js';
import { Emergencies } from './emergencies.js';
import { Imports } from './imports.js';
import { Invitations } from './invitations.js';
import { Leases } from './leases.js';
import { Marks } from './marks.js';
import { PasswordFailures } from './password-failures.js';
import { Pushes } from './pushes.js';
import { Sessions } from './sessions.js';
import { SiteKeys } from './site-keys.js';
import { Tokens } from './tokens.js';
import { Users } from './users.js';

/** Tables whose rows mean nothing after their `expires_at`, each with its key. */
const EXPIRING = {
  pushes: 'id',
  invitations: 'fingerprint',
  sessions: 'fingerprint',
  challenges: 'fingerprint',
  marks: 'fingerprint',
  counters: 'name',
  emergencies: 'application',
  password_failures: 'realm, name_key, source',
};

/** Every table, on one connection. */
export class Tables {
  readonly aliases: Aliases;
  readonly counters: Counters;
  readonly emergencies: Emergencies;
  readonly audit: Audit;
  readonly bypassCodes: BypassCodes;
  readonly challenges: Challenges;
  readonly imports: Imports;
  readonly leases: Leases;
  readonly marks: Marks;
  readonly passwordFailures: PasswordFailures;
  readonly devices: Devices;
  readonly invitations: Invitations;
  readonly pushes: Pushes;
  readonly sessions: Sessions;
  readonly siteKeys: SiteKeys;
  readonly tokens: Tokens;
  readonly users: Users;

  constructor(private readonly sql: Sql) {
    this.aliases = new Aliases(sql);
    this.counters = new Counters(sql);
    this.emergencies = new Emergencies(sql);
    this.audit = new Audit(sql);
    this.bypassCodes = new BypassCodes(sql);
    this.challenges = new Challenges(sql);
    this.imports = new Imports(sql);
    this.leases = new Leases(sql);
    this.marks = new Marks(sql);
    this.passwordFailures = new PasswordFailures(sql);
    this.devices = new Devices(sql);
    this.invitations = new Invitations(sql);
    this.pushes = new Pushes(sql);
    this.sessions = new Sessions(sql);
    this.siteKeys = new SiteKeys(sql);
    this.tokens = new Tokens(sql);
    this.users = new Users(sql);
  }

  /** Removes up to `limit` expired rows from each table. False once there are none. */
  async pruneSome(now: number, limit: number): Promise<boolean> {
    let removed = 0;
    for (const [table, key] of Object.entries(EXPIRING)) {
      const some = `SELECT ${key} FROM ${table} WHERE expires_at <= ? LIMIT ?`;
      removed += await this.sql.run(
        `DELETE FROM ${table} WHERE (${key}) IN (${some}) AND expires_at <= ?`,
        now,
        limit,
        now,
      );
    }
    return removed > 0;
  }
}
