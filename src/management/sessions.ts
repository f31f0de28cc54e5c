import { accessDenied, fromStore, invalidInput, notFound } from '../core/errors.js';
import type { Caller } from '../core/events.js';
import type { OwnerId } from '../core/key-store.js';
import type { Slice, StoredUser } from '../core/managed-user-store.js';
import { isScoped } from '../core/narrowing.js';
import { passwordMarkOf } from '../core/password-state.js';
import { isLocalUser, usesApiKey } from '../core/principal.js';
import type { SessionQuery, StoredSession } from '../core/session-store.js';
import { detailsOf, hasBecomeService } from '../core/sign-in-details.js';
import { isName } from '../core/text.js';
import { findOwner, findsById } from '../core/user-lookup.js';
import type { UserRecord } from '../core/user-store.js';
import type { OwnerReference } from './api-keys.js';
import type { Management } from './context.js';
import { parseInput } from './input.js';
import { pageQuery, readPage, type Page } from './page.js';
import { Rights } from './rights.js';

const BATCH_SIZE = 250;

/** One sign-in: a cookie session, or a chain of refresh tokens. */
export interface Session {
  /** The `sessionId` of its principals. It is no secret. */
  id: string;
  /** `'session'` for a cookie, `'bearer'` for tokens. */
  scheme: string;
  /** ISO 8601, in UTC. */
  createdAt: string;
  /** ISO 8601, in UTC. It may lag by a hundredth of the idle limit. */
  lastSeenAt: string;
  /** When it ends unless it is used again. ISO 8601, in UTC. */
  expiresAt: string;
  /** The address that signed in. */
  ip: string | null;
  /** What the client sent as it signed in: escape it before showing it. */
  userAgent: string | null;
  /** Whether it is the caller's own. */
  current: boolean;
}

interface Holder {
  owner: OwnerId;
  /** Absent where the store cannot find a user by id. */
  user: UserRecord | undefined;
}

/** What can be done to a user's sign-ins. Input is validated here, whoever calls. */
export class SessionService {
  constructor(private readonly management: Management) {}

  async list(reference: OwnerReference, query: unknown, caller: Caller): Promise<Page<Session>> {
    this.checkIsWhole(reference, caller);
    const page = parseInput(pageQuery, query ?? {});
    const holder = await this.findHolder(reference, caller);
    const read = async ({ after, limit }: Slice): Promise<{ id: string; row: StoredSession }[]> => {
      const rows = await this.findLive(holder, after === null ? null : fromPosition(after), limit);
      return rows.map((row) => ({ id: `${row.createdAt} ${row.hash}`, row }));
    };
    return readPage(page, read, ({ row }) => showSession(row, caller.actor?.sessionId));
  }

  async revoke(reference: OwnerReference, id: unknown, caller: Caller): Promise<void> {
    // A scoped token may still sign itself out.
    if (id === undefined || id !== caller.actor?.sessionId) this.checkIsWhole(reference, caller);
    const { owner } = await this.findHolder(reference, caller);
    const { sessions } = this.management.database;
    const row = typeof id === 'string' && isName(id) && (await fromStore(() => sessions.find(id)));
    const isRemoved =
      row && isSameOwner(row.owner, owner) && (await fromStore(() => sessions.remove(row.hash)));
    if (!isRemoved) throw notFound('sign-in');
    this.announce(row, caller);
  }

  async revokeAll(reference: OwnerReference, except: unknown, caller: Caller): Promise<void> {
    this.checkIsWhole(reference, caller);
    if (except != null && typeof except !== 'string') {
      throw invalidInput([{ path: 'except', message: 'must be the id of a sign-in' }]);
    }
    const holder = await this.findHolder(reference, caller);
    const { database, events } = this.management;
    const kept = except && isName(except) ? except : undefined;
    const live = events.observed
      ? await fromStore(() => this.findLive(holder, null, Infinity))
      : [];
    await fromStore(() => database.sessions.removeAll(holder.owner, kept));
    for (const row of live) if (row.hash !== kept) this.announce(row, caller);
  }

  /** Rows stay until they expire, also when a change to their user has ended them. */
  private async findLive(
    { owner, user }: Holder,
    start: SessionQuery['after'],
    wanted: number,
  ): Promise<StoredSession[]> {
    const { database, isBundled, userStore } = this.management;
    const stamp = isBundled ? { stamp: (user as StoredUser).stamp } : {};
    const usersByName = new Map<string, UserRecord | null>();
    const live: StoredSession[] = [];
    let [after, limit] = [start, Math.min(wanted, BATCH_SIZE)];
    for (;;) {
      const rows = await database.sessions.list(owner, { after, limit, now: Date.now(), ...stamp });
      for (const row of rows) {
        const { username } = row.owner;
        if (!usersByName.has(username))
          usersByName.set(username, user ?? (await findOwner(userStore, row.owner)));
        if (this.isLive(row, usersByName.get(username))) live.push(row);
      }
      if (live.length >= wanted || rows.length < limit) return live.slice(0, wanted);
      [after, limit] = [rows.at(-1)!, BATCH_SIZE];
    }
  }

  private isLive(row: StoredSession, user: UserRecord | null | undefined): boolean {
    if (!user || hasBecomeService(user, row)) return false;
    const { mark } = detailsOf(row);
    return mark === undefined || mark === passwordMarkOf(user, this.management.userStore);
  }

  /** Listing and ending need only the id, so they work with a one-method store too. */
  private async findHolder({ id }: OwnerReference, { actor, tenant }: Caller): Promise<Holder> {
    const { userStore, isBundled, roles } = this.management;
    if (!isName(id)) throw notFound('user');
    const user = findsById(userStore) ? await findOwner(userStore, { id, tenant }) : undefined;
    if (user === null) throw notFound('user');
    if (user && !isLocalUser(actor, id)) new Rights(roles, actor).checkChange(user, user);
    return { owner: { id, tenant, external: !isBundled }, user };
  }

  private checkIsWhole({ id }: OwnerReference, { actor }: Caller): void {
    if (actor && isLocalUser(actor, id) && (usesApiKey(actor) || isScoped(actor))) {
      throw accessDenied("a key or a scoped token cannot list or end its user's sign-ins");
    }
  }

  private announce({ owner, hash }: StoredSession, caller: Caller): void {
    this.management.events.emit({ type: 'signedOut', userId: owner.id, sessionId: hash }, caller);
  }
}

function isSameOwner(a: OwnerId, b: OwnerId): boolean {
  return a.id === b.id && a.tenant === b.tenant && a.external === b.external;
}

/** A cursor of another list, which has no time, leads to the first page. */
function fromPosition(position: string): SessionQuery['after'] {
  const [, createdAt, hash] = /^(\d{1,15}) (\S+)$/.exec(position) ?? [];
  return hash === undefined ? null : { createdAt: Number(createdAt), hash };
}

function showSession(row: StoredSession, currentId: string | undefined): Session {
  return {
    id: row.hash,
    scheme: row.scheme ?? 'session',
    createdAt: toIso(row.createdAt),
    lastSeenAt: toIso(row.lastSeenAt),
    expiresAt: toIso(row.expiresAt),
    ip: row.ip ?? null,
    userAgent: row.userAgent ?? null,
    current: row.hash === currentId,
  };
}

/** The limits have no upper bound, and a `Date` has. */
function toIso(milliseconds: number): string {
  return new Date(Math.min(milliseconds, Date.UTC(9999, 11, 31))).toISOString();
}
