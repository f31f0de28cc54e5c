import type { Owner, OwnerId } from './key-store.js';

/** One sign-in: a cookie's, or that of a chain of tokens. Times are milliseconds since the epoch. */
export interface StoredSession {
  /** For a cookie, the SHA-256 of its value in hex. For tokens, text that no cookie hashes to. */
  hash: string;
  owner: Owner;
  stamp: string;
  createdAt: number;
  lastSeenAt: number;
  /** The earlier of the idle and the absolute limit. */
  expiresAt: number;
  /** Absent means `'session'`. Version 0.1.0 stores neither this field nor those below. */
  scheme?: 'session' | 'bearer';
  /** Plain text, as is `userAgent`. */
  ip?: string;
  userAgent?: string;
  /** When the person last proved who they are. */
  provedAt?: number;
  /** A small JSON object, which is read on every request. */
  details?: object;
}

/** A slice of an owner's sessions, oldest first, and of those as old by hash. */
export interface SessionQuery {
  /** The last session already seen, which may have been removed since. */
  after: Pick<StoredSession, 'createdAt' | 'hash'> | null;
  limit: number;
  /** Leaves out the sessions with `expiresAt <= now`. */
  now: number;
  /** Leaves out the sessions with another stamp. */
  stamp?: string;
}

export type SessionRenewal = Required<Pick<StoredSession, 'details' | 'lastSeenAt' | 'expiresAt'>>;

/** Owners compare by `id`, `tenant` and `external`. No method brings back a removed session. */
export interface SessionStore {
  /** May return an expired session. */
  find(hash: string): Promise<StoredSession | null>;

  list(owner: OwnerId, query: SessionQuery): Promise<StoredSession[]>;

  /**
   * Leaves the owner at most `maxPerOwner` sessions of this scheme, this one among them. The least
   * recently seen go first, then the oldest. Parallel calls together end no more than they must.
   */
  add(session: StoredSession, maxPerOwner?: number): Promise<void>;

  /** Never moves `lastSeenAt` backwards. */
  touch(hash: string, lastSeenAt: number, expiresAt: number): Promise<void>;

  /**
   * Writes only if the details are still `seen`, as a lookup gave them, and tells whether it did.
   * Of parallel calls that change the details, one does.
   */
  renew(hash: string, seen: object | undefined, renewal: SessionRenewal): Promise<boolean>;

  /** Tells whether there is such a session. */
  restamp(hash: string, stamp: string): Promise<boolean>;

  /** Tells whether there was such a session. */
  remove(hash: string): Promise<boolean>;

  /** Removes the owner's sessions of every scheme, and gives their number. */
  removeAll(owner: OwnerId, exceptHash?: string): Promise<number>;

  /** Removes the sessions with `expiresAt <= now`. */
  purge(now: number): Promise<void>;
}
