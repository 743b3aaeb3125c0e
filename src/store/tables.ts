import { Aliases } from './aliases.js';
import { ApiKeys } from './api-keys.js';
import { Audit } from './audit.js';
import { BypassCodes } from './bypass-codes.js';
import { Callbacks } from './callbacks.js';
import { Catalogue } from './catalogue.js';
import { Challenges } from './challenges.js';
import { Counters } from './counters.js';
import type { Sql } from './database.js';
import { Devices } from './devices.js';
import { Emergencies } from './emergencies.js';
import { Imports } from './imports.js';
import { Invitations } from './invitations.js';
import { Leases } from './leases.js';
import { Listings } from './listings.js';
import { Marks } from './marks.js';
import { Nodes } from './nodes.js';
import { PasswordFailures } from './password-failures.js';
import { Phones } from './phones.js';
import { Pushes } from './pushes.js';
import { RecoveryAnswers } from './recovery-answers.js';
import { Roles } from './roles.js';
import { Sessions } from './sessions.js';
import { Settings } from './settings.js';
import { SigningKeys } from './signing-keys.js';
import { SiteKeys } from './site-keys.js';
import { Tallies } from './tallies.js';
import { TicketSessions } from './ticket-sessions.js';
import { Tokens } from './tokens.js';
import { TrackedLogins } from './tracked-logins.js';
import { UserSearch } from './user-search.js';
import { Users } from './users.js';

/** Tables whose rows mean nothing after their `expires_at`, each with its key. */
const EXPIRING = {
  pushes: 'id',
  invitations: 'fingerprint',
  sessions: 'fingerprint',
  challenges: 'fingerprint',
  marks: 'fingerprint',
  counters: 'name',
  ticket_sessions: 'id',
  nodes: 'name',
  tracked_logins: 'id',
  emergencies: 'application',
  password_failures: 'realm, name_key, source',
};

/** Every table, on one connection. */
export class Tables {
  readonly aliases: Aliases;
  readonly apiKeys: ApiKeys;
  readonly audit: Audit;
  readonly bypassCodes: BypassCodes;
  readonly callbacks: Callbacks;
  readonly catalogue: Catalogue;
  readonly challenges: Challenges;
  readonly counters: Counters;
  readonly devices: Devices;
  readonly emergencies: Emergencies;
  readonly imports: Imports;
  readonly invitations: Invitations;
  readonly leases: Leases;
  readonly listings: Listings;
  readonly marks: Marks;
  readonly nodes: Nodes;
  readonly passwordFailures: PasswordFailures;
  readonly phones: Phones;
  readonly pushes: Pushes;
  readonly recoveryAnswers: RecoveryAnswers;
  readonly roles: Roles;
  readonly sessions: Sessions;
  readonly settings: Settings;
  readonly signingKeys: SigningKeys;
  readonly siteKeys: SiteKeys;
  readonly tallies: Tallies;
  readonly ticketSessions: TicketSessions;
  readonly tokens: Tokens;
  readonly trackedLogins: TrackedLogins;
  readonly userSearch: UserSearch;
  readonly users: Users;

  constructor(private readonly sql: Sql) {
    this.aliases = new Aliases(sql);
    this.apiKeys = new ApiKeys(sql);
    this.audit = new Audit(sql);
    this.bypassCodes = new BypassCodes(sql);
    this.callbacks = new Callbacks(sql);
    this.catalogue = new Catalogue(sql);
    this.challenges = new Challenges(sql);
    this.counters = new Counters(sql);
    this.devices = new Devices(sql);
    this.emergencies = new Emergencies(sql);
    this.imports = new Imports(sql);
    this.invitations = new Invitations(sql);
    this.leases = new Leases(sql);
    this.listings = new Listings(sql);
    this.marks = new Marks(sql);
    this.nodes = new Nodes(sql);
    this.passwordFailures = new PasswordFailures(sql);
    this.phones = new Phones(sql);
    this.pushes = new Pushes(sql);
    this.recoveryAnswers = new RecoveryAnswers(sql);
    this.roles = new Roles(sql);
    this.sessions = new Sessions(sql);
    this.settings = new Settings(sql);
    this.signingKeys = new SigningKeys(sql);
    this.siteKeys = new SiteKeys(sql);
    this.tallies = new Tallies(sql);
    this.ticketSessions = new TicketSessions(sql);
    this.tokens = new Tokens(sql);
    this.trackedLogins = new TrackedLogins(sql);
    this.userSearch = new UserSearch(sql);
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
