import { sql } from 'kysely';
import type { OwnerId } from '../../core/key-store.js';
import type {
  SessionQuery,
  SessionRenewal,
  SessionStore,
  StoredSession,
} from '../../core/session-store.js';
import { ownerKey } from '../owners.js';
import { ownedBy, searchable } from './columns.js';
import { purgeExpired } from './purge.js';
import { toSession, toSessionRow } from './session-rows.js';
import type { Lookup } from '../shared-lookup.js';
import type { Queries, SqlEngine } from './sql-engine.js';
import type { SessionRow } from './tables.js';

/** SQLite takes no offset without a limit. */
const NO_LIMIT = Number.MAX_SAFE_INTEGER;

/** Ends the owner's other sessions of this scheme, but for the `count` that were seen last. */
async function keepOthers(db: Queries, session: StoredSession, count: number): Promise<void> {
  const excess = db
    .selectFrom('auth_sessions')
    .select('hash')
    .where(ownedBy(session.owner))
    .where(sql`coalesce(scheme, 'session')`, '=', session.scheme ?? 'session')
    .where('hash', '!=', session.hash)
    .orderBy('last_seen_at', 'desc')
    .orderBy('created_at', 'desc')
    .limit(NO_LIMIT)
    .offset(count);
  await db.deleteFrom('auth_sessions').where('hash', 'in', excess).execute();
}

export class SqlSessionStore implements SessionStore {
  private readonly byHash: Lookup<SessionRow>;

  constructor(private readonly engine: SqlEngine) {
    this.byHash = engine.lookup(['hash'], (wanted) =>
      engine.db
        .selectFrom(wanted)
        .innerJoin('auth_sessions as s', 's.hash', 'wanted.hash')
        .select('wanted.position')
        .selectAll('s'),
    );
  }

  async find(hash: string): Promise<StoredSession | null> {
    const row = await this.byHash([searchable(hash)]);
    return row ? toSession(row) : null;
  }

  async list(owner: OwnerId, { after, limit, now, stamp }: SessionQuery): Promise<StoredSession[]> {
    let page = this.engine.db
      .selectFrom('auth_sessions')
      .selectAll()
      .where(ownedBy(owner))
      .where('expires_at', '>', now);
    if (stamp !== undefined) page = page.where('stamp', '=', searchable(stamp));
    if (after) {
      const position = sql`(${after.createdAt}, ${searchable(after.hash)})`;
      page = page.where(sql`(created_at, hash)`, '>', position);
    }
    return (await page.orderBy('created_at').orderBy('hash').limit(limit).execute()).map(toSession);
  }

  async add(session: StoredSession, maxPerOwner?: number): Promise<void> {
    try {
      await this.inTurn(session.owner, async (db) => {
        // The insert locks the user before its sessions, as removing it does, to avoid a deadlock.
        await db.insertInto('auth_sessions').values(toSessionRow(session)).execute();
        if (maxPerOwner !== undefined) await keepOthers(db, session, maxPerOwner - 1);
      });
    } catch (error) {
      // The user was removed while signing in, which would have ended the session anyway.
      if (this.engine.syntax.violationOf(error) !== 'foreignKey') throw error;
    }
  }

  async touch(hash: string, lastSeenAt: number, expiresAt: number): Promise<void> {
    await this.engine.lossy
      .updateTable('auth_sessions')
      .set({ last_seen_at: lastSeenAt, expires_at: expiresAt })
      .where('hash', '=', searchable(hash))
      .where('last_seen_at', '<=', lastSeenAt)
      .execute();
  }

  async renew(hash: string, seen: object | undefined, renewal: SessionRenewal): Promise<boolean> {
    const { details, lastSeenAt, expiresAt } = renewal;
    const { numUpdatedRows } = await this.engine.db
      .updateTable('auth_sessions')
      .set({ details: JSON.stringify(details), last_seen_at: lastSeenAt, expires_at: expiresAt })
      .where('hash', '=', searchable(hash))
      .where('details', 'is not distinct from', seen ? JSON.stringify(seen) : null)
      .executeTakeFirstOrThrow();
    return numUpdatedRows > 0n;
  }

  async restamp(hash: string, stamp: string): Promise<boolean> {
    const { numUpdatedRows } = await this.engine.db
      .updateTable('auth_sessions')
      .set({ stamp })
      .where('hash', '=', searchable(hash))
      .executeTakeFirstOrThrow();
    return numUpdatedRows > 0n;
  }

  async remove(hash: string): Promise<boolean> {
    const { numDeletedRows } = await this.engine.db
      .deleteFrom('auth_sessions')
      .where('hash', '=', searchable(hash))
      .executeTakeFirstOrThrow();
    return numDeletedRows > 0n;
  }

  removeAll(owner: OwnerId, exceptHash = ''): Promise<number> {
    return this.inTurn(owner, async (db) => {
      const { numDeletedRows } = await db
        .deleteFrom('auth_sessions')
        .where(ownedBy(owner))
        .where('hash', 'is distinct from', searchable(exceptHash))
        .executeTakeFirstOrThrow();
      return Number(numDeletedRows);
    });
  }

  purge(now: number): Promise<void> {
    return purgeExpired(this.engine, 'auth_sessions', now);
  }

  /** Writes to several of an owner's sessions take turns, so that they cannot deadlock. */
  private inTurn<T>(owner: OwnerId, work: (db: Queries) => Promise<T>): Promise<T> {
    return this.engine.transaction({ lock: `sessions ${ownerKey(owner)}` }, work);
  }
}
