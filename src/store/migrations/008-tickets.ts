import type { ColumnTypes } from '../database.js';

export function tickets({ bytes }: ColumnTypes): string[] {
  return [
    'ALTER TABLE pushes ADD COLUMN signature TEXT',
    'ALTER TABLE users ADD COLUMN fallback_to TEXT',

    `CREATE TABLE signing_keys (id TEXT PRIMARY KEY, public_key TEXT NOT NULL, sealed_private_key ${bytes}, created_at BIGINT NOT NULL)`,

    `CREATE TABLE ticket_sessions (
      id TEXT PRIMARY KEY,
      user_id BIGINT NOT NULL REFERENCES users ON DELETE CASCADE,
      revoked_at BIGINT,
      expires_at BIGINT NOT NULL
    )`,
    'CREATE INDEX ticket_sessions_by_user ON ticket_sessions (user_id)',
    'CREATE INDEX ticket_sessions_by_expiry ON ticket_sessions (expires_at)',

    `CREATE TABLE callbacks (
      id TEXT PRIMARY KEY,
      url TEXT NOT NULL,
      sealed_body ${bytes},
      tries INTEGER NOT NULL,
      due_at BIGINT NOT NULL
    )`,

    'CREATE TABLE recovery_answers (user_id BIGINT PRIMARY KEY REFERENCES users ON DELETE CASCADE, hash TEXT NOT NULL)',
  ];
}
