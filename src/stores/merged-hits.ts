import { hash } from 'node:crypto';
import type { CounterStore, Hit } from '../core/counter-store.js';
import { CHUNK_SIZE } from '../core/chunks.js';
import { whenNotBusy } from './pace.js';

/** Hits to add to one counter. */
export interface Addition {
  /** The key's hash, which every database can store, so no key fails the others of its batch. */
  id: string;
  hits: number;
  windowMs: number;
}

/** Adds the hits, each counter's atomically, and gives each counter's new state by its id. */
type AddHits = (additions: readonly Addition[], now: number) => Promise<Map<string, Hit>>;

interface Batch {
  byKey: Map<string, Addition>;
  /** The time of its latest hit, so that no caller is counted in a window that had ended. */
  now: number;
  totals: Promise<Map<string, Hit>>;
}

/** Lets hits that arrive together share a write. Each still gets a count of its own. */
export function mergedHits(addHits: AddHits): CounterStore['hit'] {
  // A second write would mostly wait for the rows of the first.
  const pace = whenNotBusy(1);
  let open: Batch | undefined;

  function openBatch(): Batch {
    const totals = pace(() => {
      if (open === batch) open = undefined;
      // In one order everywhere, so that two batches cannot wait for each other's rows.
      const additions = [...batch.byKey.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
      return addHits(additions, batch.now);
    });
    const batch: Batch = { byKey: new Map(), now: -Infinity, totals };
    return batch;
  }

  return async (key, windowMs, now) => {
    if (!open || open.byKey.size === CHUNK_SIZE) open = openBatch();
    const addition = open.byKey.get(key) ?? { id: idOf(key), hits: 0, windowMs };
    open.byKey.set(key, addition);
    open.now = Math.max(open.now, now);
    const place = ++addition.hits;
    const { count, endsAt } = (await open.totals).get(addition.id)!;
    return { count: count - addition.hits + place, endsAt };
  };
}

// As JSON, since hashing would turn every lone surrogate into the same character.
function idOf(key: string): string {
  return hash('sha256', JSON.stringify(key), 'base64url');
}
