/** What administrators keep on file. No login reads any of it. */
export function catalogue(): string[] {
  return [
    `CREATE TABLE user_notes (
      user_id BIGINT PRIMARY KEY REFERENCES users ON DELETE CASCADE,
      notes TEXT NOT NULL,
      alias_slots TEXT NOT NULL
    )`,

    'CREATE TABLE local_groups (name_key TEXT PRIMARY KEY, realm TEXT NOT NULL, name TEXT NOT NULL, description TEXT NOT NULL)',

    `CREATE TABLE phones (
      id TEXT PRIMARY KEY,
      realm TEXT NOT NULL,
      user_id BIGINT REFERENCES users ON DELETE SET NULL,
      number TEXT NOT NULL,
      extension TEXT NOT NULL,
      name TEXT NOT NULL,
      type TEXT NOT NULL,
      platform TEXT NOT NULL,
      after_token_id BIGINT,
      paired_by BIGINT,
      created_at BIGINT NOT NULL
    )`,
    'CREATE INDEX phones_by_user ON phones (user_id)',
    "CREATE UNIQUE INDEX phones_by_number ON phones (realm, number, extension) WHERE number <> ''",
  ];
}
