import { nameKey } from '../core/names.js';
import type { Sql } from './database.js';

export interface Notes {
  notes: string;
  /** Which alias a client put in which of its numbered places. */
  aliasSlots: Record<string, string>;
}

export interface GroupEntry {
  realm: string;
  name: string;
  description: string;
}

/** Notes on users, and the groups that were made before they had members. Membership is in each user's row. */
export class Catalogue {
  constructor(private readonly sql: Sql) {}

  async notesOn(userId: number): Promise<Notes> {
    const text = 'SELECT notes, alias_slots AS slots FROM user_notes WHERE user_id = ?';
    const [row] = await this.sql.rows<{ notes: string; slots: string }>(text, userId);
    return { notes: row?.notes ?? '', aliasSlots: JSON.parse(row?.slots ?? '{}') };
  }

  async putNotes(userId: number, { notes, aliasSlots }: Notes): Promise<void> {
    await this.sql.run(
      `INSERT INTO user_notes (user_id, notes, alias_slots) VALUES (?, ?, ?)
       ON CONFLICT (user_id) DO UPDATE SET notes = excluded.notes, alias_slots = excluded.alias_slots`,
      userId,
      notes,
      JSON.stringify(aliasSlots),
    );
  }

  groupsIn(realm: string): Promise<GroupEntry[]> {
    return this.sql.rows('SELECT realm, name, description FROM local_groups WHERE realm = ?', realm);
  }

  async putGroup(group: GroupEntry): Promise<void> {
    await this.sql.run(
      `INSERT INTO local_groups (name_key, realm, name, description) VALUES (?, ?, ?, ?)
       ON CONFLICT (name_key) DO UPDATE SET description = excluded.description`,
      groupKey(group),
      group.realm,
      group.name,
      group.description,
    );
  }

  async removeGroup(group: GroupEntry): Promise<void> {
    await this.sql.run('DELETE FROM local_groups WHERE name_key = ?', groupKey(group));
  }
}

/** One column, since a backup pages by one. No realm's name holds a slash. */
export function groupKey({ realm, name }: Pick<GroupEntry, 'realm' | 'name'>): string {
  return `${realm}/${nameKey(name)}`;
}
