import type { ColumnTypes } from '../database.js';

/** Times are milliseconds since 1970. */
export function logins({ id, bytes }: ColumnTypes): string[] {
  return [
    `CREATE TABLE sealed_keys (name TEXT PRIMARY KEY, sealed ${bytes} NOT NULL)`,

    'CREATE TABLE imports (id BIGINT PRIMARY KEY, seen_at BIGINT NOT NULL, only_one INTEGER UNIQUE DEFAULT 1)',

    `CREATE TABLE users (
      id ${id},
      realm TEXT NOT NULL,
      name TEXT NOT NULL,
      name_key TEXT NOT NULL,
      directory_id TEXT,
      status TEXT NOT NULL,
      bypass_until BIGINT,
      expires_at BIGINT,
      locked_until BIGINT,
      failures INTEGER NOT NULL DEFAULT 0,
      failure_streak INTEGER NOT NULL DEFAULT 0,
      enrolled_at BIGINT,
      password_hash TEXT,
      group_names TEXT,
      display_name TEXT,
      email TEXT,
      created_at BIGINT NOT NULL,
      import_id BIGINT NOT NULL
    )`,
    'CREATE UNIQUE INDEX users_by_name ON users (realm, name_key)',
    'CREATE UNIQUE INDEX users_by_directory_id ON users (directory_id, realm) WHERE directory_id IS NOT NULL',
    'CREATE INDEX users_by_import ON users (import_id)',

    `CREATE TABLE tokens (
      id ${id},
      serial TEXT NOT NULL UNIQUE,
      user_id BIGINT REFERENCES users ON DELETE CASCADE,
      type TEXT NOT NULL,
      algorithm TEXT NOT NULL,
      digits INTEGER NOT NULL,
      period INTEGER NOT NULL,
      counter BIGINT NOT NULL,
      drift DOUBLE PRECISION NOT NULL DEFAULT 0,
      sealed_seed ${bytes} NOT NULL,
      label TEXT,
      created_at BIGINT NOT NULL,
      last_used_at BIGINT,
      import_id BIGINT NOT NULL
    )`,
    'CREATE INDEX tokens_by_user ON tokens (user_id)',
    'CREATE INDEX tokens_by_import ON tokens (import_id)',

    `CREATE TABLE bypass_codes (
      id ${id},
      user_id BIGINT NOT NULL REFERENCES users ON DELETE CASCADE,
      fingerprint ${bytes} NOT NULL,
      uses_left INTEGER NOT NULL,
      expires_at BIGINT NOT NULL,
      created_at BIGINT NOT NULL
    )`,
    'CREATE INDEX bypass_codes_by_user ON bypass_codes (user_id)',

    `CREATE TABLE challenges (
      fingerprint ${bytes} PRIMARY KEY,
      application TEXT NOT NULL,
      content TEXT NOT NULL,
      expires_at BIGINT NOT NULL
    )`,

    `CREATE TABLE marks (fingerprint ${bytes} PRIMARY KEY, expires_at BIGINT NOT NULL)`,

    `CREATE TABLE password_failures (
      realm TEXT NOT NULL,
      name_key TEXT NOT NULL,
      source TEXT NOT NULL,
      failures INTEGER NOT NULL,
      expires_at BIGINT NOT NULL,
      PRIMARY KEY (realm, name_key, source)
    )`,

    `CREATE TABLE audit (
      id ${id},
      time BIGINT NOT NULL,
      realm TEXT,
      user_name TEXT,
      user_key TEXT,
      user_id BIGINT,
      application TEXT,
      result TEXT NOT NULL,
      reason TEXT NOT NULL,
      factor TEXT,
      source TEXT,
      station TEXT,
      actor TEXT,
      hint TEXT
    )`,
    'CREATE INDEX audit_by_user ON audit (user_key, id)',
  ];
}
