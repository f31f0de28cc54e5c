import type { Collection } from 'mongodb';
import { inChunks } from '../../core/chunks.js';
import type { StoredSession } from '../../core/session-store.js';
import type { SessionDocument } from './collections.js';
import { ownedBy } from './filters.js';

/** Without a limit, parallel sign-ins could go on lifting their sessions over each other. */
const MAX_LIFTS = 3;

type Ranked = Pick<SessionDocument, '_id' | 'lastSeenAt' | 'liftedTo'> & { rank: number };

/**
 * Leaves the owner of a session that was just stored `max` of its scheme, with no transaction.
 *
 * All callers rank sessions alike, and a rank only rises. A session is removed only at a rank that
 * `max` others were seen to beat, so the best `max` stay however the calls interleave.
 */
export async function endExcess(
  sessions: Collection<SessionDocument>,
  added: StoredSession,
  max: number,
): Promise<void> {
  for (let lifts = 0; ;) {
    const [lastKept, ...excess] = await rankedFrom(sessions, added, max - 1);
    if (!lastKept) return;
    if (excess.some(({ _id }) => _id === added.hash) && lifts++ < MAX_LIFTS) {
      // The new session must stay, also if this instance's clock is behind.
      await sessions.updateOne({ _id: added.hash }, { $max: { liftedTo: lastKept.rank + 1 } });
    } else if (await removeUnchanged(sessions, excess)) {
      return;
    }
  }
}

/** The sessions that share a limit with this one, best first, without the first `skip`. */
function rankedFrom(
  sessions: Collection<SessionDocument>,
  { owner, scheme }: StoredSession,
  skip: number,
): Promise<Ranked[]> {
  const rank = { $max: ['$lastSeenAt', '$liftedTo'] };
  return sessions
    .aggregate<Ranked>([
      { $match: { ...ownedBy(owner), scheme: scheme === 'bearer' ? scheme : { $ne: 'bearer' } } },
      { $project: { rank, createdAt: 1, lastSeenAt: 1, liftedTo: 1 } },
      { $sort: { rank: -1, createdAt: -1, _id: -1 } },
      { $skip: skip },
    ])
    .toArray();
}

/** Tells whether it removed them all. One whose rank has risen since it was read is left. */
async function removeUnchanged(
  sessions: Collection<SessionDocument>,
  excess: Ranked[],
): Promise<boolean> {
  let removed = 0;
  for (const chunk of inChunks(excess)) {
    const asRead = chunk.map(({ _id, lastSeenAt, liftedTo }) => ({
      _id,
      lastSeenAt,
      liftedTo: liftedTo ?? { $exists: false },
    }));
    removed += (await sessions.deleteMany({ $or: asRead })).deletedCount;
  }
  return removed === excess.length;
}
