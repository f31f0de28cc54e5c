import { setImmediate } from 'node:timers/promises';
import type { Slice } from '../core/managed-user-store.js';

/** How many entries of an index one step reads. */
export const STEP_SIZE = 1000;

interface Step {
  /** The oldest of the step's users that belong on the page, in order, a page of them at most. */
  ids: string[];
  /** Where the next step starts, or `null` after the last. */
  next: string | null;
}

/** Two ways to the same page. Each starts with `null`. */
export interface PrefixWalks {
  /** Through the names with the prefix. Short if there are few. */
  byName(from: string | null): Step | Promise<Step>;
  /** Through the users, oldest first. Short if many have the prefix. */
  byAge(after: string | null): Step | Promise<Step>;
}

/**
 * The ids of a page of a search. No one index gives names with a prefix by age, so this takes a
 * step of each walk in turn until one has the page, and lets requests run in between.
 */
export async function searchInSteps(walks: PrefixWalks, limit: number): Promise<string[]> {
  let byName: Step = { ids: [], next: null };
  let byAge: Step = { ids: [], next: null };
  for (;;) {
    byName = joined(byName, await walks.byName(byName.next), limit);
    if (byName.next === null) return byName.ids;
    byAge = joined(byAge, await walks.byAge(byAge.next), limit);
    if (byAge.next === null || byAge.ids.length === limit) return byAge.ids;
    await setImmediate();
  }
}

/**
 * Reads the users of a page whose ids were found before. `read` leaves out those that no longer
 * match, and their places are filled, since a short page would pass for the last.
 */
export async function readFound<User>(
  slice: Slice,
  findIds: (slice: Slice) => Promise<string[]>,
  read: (ids: string[]) => User[] | Promise<User[]>,
): Promise<User[]> {
  const ids = await findIds(slice);
  if (ids.length === 0) return [];
  const users = await read(ids);
  if (ids.length < slice.limit || users.length === ids.length) return users;
  const rest = { after: ids.at(-1)!, limit: slice.limit - users.length };
  return [...users, ...(await readFound(rest, findIds, read))];
}

function joined(earlier: Step, { ids, next }: Step, limit: number): Step {
  // A user who is renamed between two steps can be met twice.
  return { ids: [...new Set([...earlier.ids, ...ids])].sort().slice(0, limit), next };
}
