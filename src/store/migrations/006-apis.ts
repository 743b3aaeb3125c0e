import type { ColumnTypes } from '../database.js';

export function apis({ bytes }: ColumnTypes): string[] {
  return [
    `CREATE TABLE api_keys (
      id TEXT PRIMARY KEY,
      name TEXT NOT NULL UNIQUE,
      terms TEXT NOT NULL,
      sealed_secret ${bytes} NOT NULL,
      fingerprint ${bytes} NOT NULL UNIQUE,
      sealed_former ${bytes},
      former_fingerprint ${bytes} UNIQUE,
      former_until BIGINT,
      created_at BIGINT NOT NULL
    )`,

    'CREATE TABLE roles (user_id BIGINT PRIMARY KEY REFERENCES users ON DELETE CASCADE, role TEXT NOT NULL, group_names TEXT)',

    `CREATE TABLE settings (name TEXT PRIMARY KEY, sealed ${bytes} NOT NULL)`,

    `CREATE TABLE tracked_logins (id TEXT PRIMARY KEY, turn INTEGER NOT NULL, sealed ${bytes} NOT NULL, expires_at BIGINT NOT NULL)`,

    'CREATE TABLE nodes (name TEXT PRIMARY KEY, report TEXT NOT NULL, expires_at BIGINT NOT NULL)',

    `CREATE TABLE tallies (
      hour BIGINT NOT NULL,
      realm TEXT NOT NULL,
      application TEXT NOT NULL,
      result TEXT NOT NULL,
      reason TEXT NOT NULL,
      count BIGINT NOT NULL,
      PRIMARY KEY (hour, realm, application, result, reason)
    )`,
    'CREATE TABLE tallied (only_one INTEGER PRIMARY KEY, audit_id BIGINT NOT NULL)',
    'INSERT INTO tallied (only_one, audit_id) VALUES (1, 0)',
  ];
}
