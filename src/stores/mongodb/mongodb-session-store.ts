import type { Collection, Filter } from 'mongodb';
import type { OwnerId } from '../../core/key-store.js';
import type {
  SessionQuery,
  SessionRenewal,
  SessionStore,
  StoredSession,
} from '../../core/session-store.js';
import type { SessionDocument } from './collections.js';
import { pick } from './documents.js';
import { afterId, exactly, isText, ownedBy } from './filters.js';
import { endExcess } from './session-limit.js';
import { ownerFields } from './user-documents.js';

const PLAIN_FIELDS = [
  'stamp',
  'createdAt',
  'lastSeenAt',
  'expiresAt',
  'scheme',
  'ip',
  'userAgent',
  'provedAt',
] as const;

export class MongoSessionStore implements SessionStore {
  constructor(private readonly sessions: Collection<SessionDocument>) {}

  async find(hash: string): Promise<StoredSession | null> {
    const document = await this.sessions.findOne({ _id: exactly(hash) });
    return document && toStoredSession(document);
  }

  async list(owner: OwnerId, { after, limit, now, stamp }: SessionQuery): Promise<StoredSession[]> {
    // To MongoDB, a limit of 0 is no limit.
    if (limit === 0) return [];
    const filter: Filter<SessionDocument> = { ...ownedBy(owner), expiresAt: { $gt: now } };
    if (stamp !== undefined) filter.stamp = exactly(stamp);
    if (after) {
      const { createdAt, hash } = after;
      filter.$or = [{ createdAt: { $gt: createdAt } }, { createdAt, ...afterId(hash) }];
    }
    const page = this.sessions.find(filter).sort({ createdAt: 1, _id: 1 }).limit(limit);
    return (await page.toArray()).map(toStoredSession);
  }

  async add(session: StoredSession, maxPerOwner?: number): Promise<void> {
    await this.sessions.insertOne(toDocument(session));
    if (maxPerOwner !== undefined) await endExcess(this.sessions, session, maxPerOwner);
  }

  async touch(hash: string, lastSeenAt: number, expiresAt: number): Promise<void> {
    await this.sessions.updateOne(
      { _id: exactly(hash), lastSeenAt: { $lte: lastSeenAt } },
      { $set: { lastSeenAt, expiresAt } },
    );
  }

  async renew(hash: string, seen: object | undefined, renewal: SessionRenewal): Promise<boolean> {
    const { details, lastSeenAt, expiresAt } = renewal;
    const { matchedCount } = await this.sessions.updateOne(
      { _id: exactly(hash), details: seen ? JSON.stringify(seen) : { $exists: false } },
      { $set: { details: JSON.stringify(details), lastSeenAt, expiresAt } },
    );
    return matchedCount === 1;
  }

  async restamp(hash: string, stamp: string): Promise<boolean> {
    const written = await this.sessions.updateOne({ _id: exactly(hash) }, { $set: { stamp } });
    return written.matchedCount === 1;
  }

  async remove(hash: string): Promise<boolean> {
    return (await this.sessions.deleteOne({ _id: exactly(hash) })).deletedCount === 1;
  }

  async removeAll(owner: OwnerId, exceptHash?: string): Promise<number> {
    const others = { ...ownedBy(owner), _id: { $nin: [exceptHash].filter(isText) } };
    return (await this.sessions.deleteMany(others)).deletedCount;
  }

  async purge(now: number): Promise<void> {
    await this.sessions.deleteMany({ expiresAt: { $lte: now } });
  }
}

function toDocument(session: StoredSession): SessionDocument {
  return {
    _id: session.hash,
    owner: ownerFields(session.owner),
    ...pick(session, PLAIN_FIELDS),
    ...(session.details && { details: JSON.stringify(session.details) }),
  };
}

export function toStoredSession(document: SessionDocument): StoredSession {
  return {
    hash: document._id,
    owner: ownerFields(document.owner),
    ...pick(document, PLAIN_FIELDS),
    ...(document.details && { details: JSON.parse(document.details) as object }),
  };
}
