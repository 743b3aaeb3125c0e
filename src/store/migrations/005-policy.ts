import type { ColumnTypes } from '../database.js';

export function policy({ bytes }: ColumnTypes): string[] {
  const userColumns = [
    ...[
      'phone',
      'language',
      'code_email',
      'code_phone',
      'sent_code',
      'fallback_channel',
      'last_place',
      'password_history',
    ].map((name) => `${name} TEXT`),
    ...['fallback_until', 'pin_set_at', 'retry_at', 'grace_began_at', 'left_at'].map((name) => `${name} BIGINT`),
    `sealed_pin ${bytes}`,
  ];
  return [
    ...userColumns.map((column) => `ALTER TABLE users ADD COLUMN ${column}`),

    `CREATE TABLE aliases (
      name_key TEXT PRIMARY KEY,
      name TEXT NOT NULL,
      user_id BIGINT NOT NULL REFERENCES users ON DELETE CASCADE
    )`,
    'CREATE INDEX aliases_by_user ON aliases (user_id)',

    'CREATE TABLE counters (name TEXT PRIMARY KEY, count INTEGER NOT NULL, expires_at BIGINT NOT NULL)',

    'CREATE TABLE emergencies (application TEXT PRIMARY KEY, reason TEXT NOT NULL, expires_at BIGINT NOT NULL)',
  ];
}
