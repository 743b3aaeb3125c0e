import type { ColumnTypes } from '../database.js';

export function push({ bytes }: ColumnTypes): string[] {
  return [
    'ALTER TABLE users ADD COLUMN push_strikes INTEGER NOT NULL DEFAULT 0',
    'ALTER TABLE users ADD COLUMN push_blocked_until BIGINT',
    'ALTER TABLE users ADD COLUMN revoked_at BIGINT',
    'ALTER TABLE tokens ADD COLUMN is_device INTEGER NOT NULL DEFAULT 0',

    `CREATE TABLE devices (
      serial TEXT PRIMARY KEY REFERENCES tokens (serial) ON DELETE CASCADE,
      public_key ${bytes} NOT NULL,
      sealed_subscription ${bytes}
    )`,

    `CREATE TABLE pushes (
      id TEXT PRIMARY KEY,
      user_id BIGINT NOT NULL REFERENCES users ON DELETE CASCADE,
      application TEXT NOT NULL,
      nonce TEXT NOT NULL,
      display TEXT NOT NULL,
      number INTEGER,
      join_key ${bytes},
      waiter TEXT NOT NULL,
      status TEXT NOT NULL,
      device TEXT,
      expires_at BIGINT NOT NULL,
      UNIQUE (user_id, application)
    )`,

    `CREATE TABLE invitations (
      fingerprint ${bytes} PRIMARY KEY,
      user_id BIGINT NOT NULL REFERENCES users ON DELETE CASCADE,
      origin TEXT NOT NULL,
      expires_at BIGINT NOT NULL
    )`,
    'CREATE INDEX invitations_by_user ON invitations (user_id)',

    `CREATE TABLE sessions (
      fingerprint ${bytes} PRIMARY KEY,
      user_id BIGINT NOT NULL REFERENCES users ON DELETE CASCADE,
      expires_at BIGINT NOT NULL
    )`,
    'CREATE INDEX sessions_by_user ON sessions (user_id)',
  ];
}
