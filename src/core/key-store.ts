import type { Slice } from './managed-user-store.js';

export const MAX_LIVE_KEYS = 100;

/** The user that a key or a session belongs to. */
export interface Owner {
  id: string;
  /** Finds an external owner, whose store may have no lookup by id. */
  username: string;
  tenant: string | null;
  /** The user lives in the app's own store, and is never the bundled user with the same id. */
  external: boolean;
}

/** What tells one owner from another. */
export type OwnerId = Omit<Owner, 'username'>;

/** A store hides a key with either of these from version 0.1.0, which would ignore them. */
export interface KeyLimits {
  permissions?: readonly string[] | null;
  onlyFrom?: readonly string[] | null;
}

export interface StoredKey extends KeyLimits {
  /** From `newId()`, so that keys sort oldest first. */
  id: string;
  /** `hashApiKey(key)`; unique across owners and tenants. */
  hash: string;
  name: string | null;
  hint: string;
  roles: readonly string[] | null;
  expiresAt: Date | null;
  createdAt: Date;
  lastUsedAt: Date | null;
  /** What stood behind the key's maker, for `twoFactor.requiredFor`. A store may leave out `null`. */
  vouchedBy?: 'twoFactor' | 'app' | null;
}

/** Owners compare by `id`, `tenant` and `external`. Every method is atomic. */
export interface KeyStore {
  findByHash(hash: string): Promise<{ key: StoredKey; owner: Owner } | null>;

  findById(owner: OwnerId, id: string): Promise<StoredKey | null>;

  /** Includes expired keys that `add` has not yet dropped. */
  list(owner: OwnerId, slice: Slice): Promise<StoredKey[]>;

  /**
   * Adds a key, and drops the owner's keys that had expired by `key.createdAt`.
   * `'full'`: the owner has `MAX_LIVE_KEYS`. `'missing'`: the bundled owner is gone.
   */
  add(owner: Owner, key: StoredKey): Promise<'added' | 'duplicate' | 'full' | 'missing'>;

  /**
   * Adds `key` as `add` does, and ends the key `id`: at once when `graceUntil` is `null`, which
   * removes it and frees its place, else at `graceUntil` or its own expiry, whichever is first.
   * A key is replaced only once: one that is gone, expired or in its grace gives `'missing'`.
   */
  rotate(
    owner: Owner,
    id: string,
    key: StoredKey,
    graceUntil: Date | null,
  ): Promise<'added' | 'duplicate' | 'full' | 'missing'>;

  remove(owner: OwnerId, id: string): Promise<boolean>;

  /** Sets `lastUsedAt` on those of the keys that still exist. It changes no user's version. */
  touch(uses: readonly { hash: string; at: Date }[]): Promise<void>;
}

export function isExpired(key: { expiresAt?: Date | null }, now: number): boolean {
  // Negated so that an invalid date from an app's own store counts as expired.
  return key.expiresAt != null && !(new Date(key.expiresAt).getTime() > now);
}
