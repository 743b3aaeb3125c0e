/** A token with no `user_id` is in the stock. */
export function tokenStock(): string[] {
  return [
    'ALTER TABLE tokens ADD COLUMN shared_user_id BIGINT REFERENCES users ON DELETE SET NULL',
    'ALTER TABLE tokens ADD COLUMN is_hardware INTEGER NOT NULL DEFAULT 0',
    'ALTER TABLE tokens ADD COLUMN is_suspended INTEGER NOT NULL DEFAULT 0',
    'ALTER TABLE tokens ADD COLUMN expires_at BIGINT',
    'ALTER TABLE tokens ADD COLUMN clock_offset INTEGER NOT NULL DEFAULT 0',
    'ALTER TABLE tokens ADD COLUMN profile TEXT',
    'CREATE INDEX tokens_by_shared_user ON tokens (shared_user_id) WHERE shared_user_id IS NOT NULL',
    // A serial that Sallyport made up ends in a dash and twelve characters. Any other was read off a token.
    "UPDATE tokens SET is_hardware = 1 WHERE is_device = 0 AND serial NOT LIKE '%-____________'",
  ];
}
