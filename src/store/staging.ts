import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Clock, SECOND } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Store } from './store.js';
import type { Tables } from './tables.js';

const ROWS_IN_A_BATCH = 1000;
/** An import writes many times a second, so one that has been silent this long was killed. */
const DEAD_AFTER = 15 * SECOND;
/** Long enough for a daemon that polls for the write lock to get it. */
const PAUSE_BETWEEN_BATCHES = 3;

export interface Staging<Item, Row> {
  items: Item[];
  /** The work that needs no lock, such as sealing. */
  prepare(item: Item): Row;
  stage(tables: Tables, row: Row, importId: number): Promise<void>;
  /** Runs in the write that makes the rows live. Throwing here, or in `stage`, leaves nothing imported. */
  finish(tables: Tables, importId: number): Promise<void>;
  onProgress?(done: number, total: number): void;
}

/** Writes hidden rows in short batches, so that logins go on, then shows them all by one write. */
export async function stageImport<Item, Row>(store: Store, clock: Clock, staging: Staging<Item, Row>): Promise<void> {
  const { items } = staging;
  const id = await awaitTurn(store, clock);
  const write = (job: (tables: Tables) => Promise<unknown>): Promise<void> =>
    store.write(async (tables) => {
      if (!(await tables.imports.touch(id, clock())))
        throw new Refusal('conflict', 'the import stalled and was given up');
      await job(tables);
    });

  try {
    for (let at = 0; at < items.length; at += ROWS_IN_A_BATCH) {
      const pause = sleep(PAUSE_BETWEEN_BATCHES);
      const rows = items.slice(at, at + ROWS_IN_A_BATCH).map((item) => staging.prepare(item));
      await pause;
      await write((tables) => Promise.all(rows.map((row) => staging.stage(tables, row, id))));
      staging.onProgress?.(at + rows.length, items.length);
    }
    await write(async (tables) => {
      await staging.finish(tables, id);
      await tables.imports.end(id);
    });
  } catch (error) {
    // If the store is what failed, the rows stay hidden until the next import or the daemon discards them.
    await discard(store, id).catch(() => {});
    throw error;
  }
}

export async function discardDeadImports(store: Store, clock: Clock): Promise<void> {
  for (const { id, seenAt } of await store.read.imports.list()) {
    if (seenAt < clock() - DEAD_AFTER) await discard(store, id);
  }
}

/** Imports run one at a time, since two could each rely on a user that the other has only staged. */
async function awaitTurn(store: Store, clock: Clock): Promise<number> {
  const id = randomInt(1, 2 ** 48);
  for (;;) {
    await discardDeadImports(store, clock);
    if (await store.write((tables) => tables.imports.begin(id, clock()))) return id;
    await sleep(250);
  }
}

async function discard(store: Store, id: number): Promise<void> {
  // Giving up fails if the import has gone live meanwhile, and then its rows must stay.
  if (!(await store.write((tables) => tables.imports.giveUp(id)))) return;
  while (await store.write((tables) => tables.imports.discardSome(id, ROWS_IN_A_BATCH)))
    await sleep(PAUSE_BETWEEN_BATCHES);
  await store.write((tables) => tables.imports.end(id));
}
