import type { OwnerId } from '../../core/key-store.js';
import type {
  SessionQuery,
  SessionRenewal,
  SessionStore,
  StoredSession,
} from '../../core/session-store.js';
import { ownerKey } from '../owners.js';
import { frozen } from './frozen.js';
import { MemoryIndex } from './memory-index.js';
import { inSteps } from './steps.js';

type Position = NonNullable<SessionQuery['after']>;

function leastRecentFirst(a: StoredSession, b: StoredSession): number {
  return a.lastSeenAt - b.lastSeenAt || a.createdAt - b.createdAt;
}

function oldestFirst(a: Position, b: Position): number {
  return a.createdAt - b.createdAt || Number(a.hash > b.hash) - Number(a.hash < b.hash);
}

export class MemorySessionStore implements SessionStore {
  private readonly byHash = new Map<string, StoredSession>();
  private readonly byOwner = new MemoryIndex();

  get(hash: string): StoredSession | null {
    return this.byHash.get(hash) ?? null;
  }

  dropAll(owner: OwnerId, exceptHash?: string): number {
    const ended = this.ownedBy(owner).filter(({ hash }) => hash !== exceptHash);
    for (const session of ended) this.drop(session);
    return ended.length;
  }

  async find(hash: string): Promise<StoredSession | null> {
    return this.get(hash);
  }

  async list(owner: OwnerId, { after, limit, now, stamp }: SessionQuery): Promise<StoredSession[]> {
    return this.ownedBy(owner)
      .filter((session) => session.expiresAt > now && session.stamp === (stamp ?? session.stamp))
      .filter((session) => after === null || oldestFirst(session, after) > 0)
      .sort(oldestFirst)
      .slice(0, limit);
  }

  async add(session: StoredSession, maxPerOwner = Infinity): Promise<void> {
    const owner = ownerKey(session.owner);
    if (this.byOwner.count(owner) >= maxPerOwner) this.keepLatest(session, maxPerOwner - 1);
    this.byHash.set(session.hash, frozen(session));
    this.byOwner.add(owner, session.hash);
  }

  async touch(hash: string, lastSeenAt: number, expiresAt: number): Promise<void> {
    const session = this.get(hash);
    if (session && session.lastSeenAt <= lastSeenAt) this.change(hash, { lastSeenAt, expiresAt });
  }

  async renew(hash: string, seen: object | undefined, renewal: SessionRenewal): Promise<boolean> {
    const { details, lastSeenAt, expiresAt } = renewal;
    const isCurrent = JSON.stringify(this.get(hash)?.details) === JSON.stringify(seen);
    return isCurrent && this.change(hash, { details, lastSeenAt, expiresAt });
  }

  async restamp(hash: string, stamp: string): Promise<boolean> {
    return this.change(hash, { stamp });
  }

  async remove(hash: string): Promise<boolean> {
    const session = this.get(hash);
    if (session) this.drop(session);
    return session !== null;
  }

  async removeAll(owner: OwnerId, exceptHash?: string): Promise<number> {
    return this.dropAll(owner, exceptHash);
  }

  async purge(now: number): Promise<void> {
    await inSteps(this.byHash.values(), (session) => {
      if (session.expiresAt <= now) this.drop(session);
    });
  }

  private ownedBy(owner: OwnerId): StoredSession[] {
    return this.byOwner.idsOf(ownerKey(owner)).map((hash) => this.byHash.get(hash)!);
  }

  private keepLatest({ owner, scheme = 'session' }: StoredSession, count: number): void {
    const rivals = this.ownedBy(owner).filter((other) => (other.scheme ?? 'session') === scheme);
    const excess = Math.max(rivals.length - count, 0);
    for (const session of rivals.sort(leastRecentFirst).slice(0, excess)) this.drop(session);
  }

  private change(hash: string, changes: Partial<StoredSession>): boolean {
    const session = this.get(hash);
    if (session) this.byHash.set(hash, frozen(changes, session));
    return session !== null;
  }

  private drop({ hash, owner }: StoredSession): void {
    this.byHash.delete(hash);
    this.byOwner.remove(ownerKey(owner), hash);
  }
}
