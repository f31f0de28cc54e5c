import type { Owner, OwnerId } from './key-store.js';

/** Names one record. A key is unique in its kind across tenants, so a reader checks the tenant. */
export interface RecordId {
  kind: string;
  /** Short plain text. Never a secret, but its hash. */
  key: string;
}

export interface NewRecord extends RecordId {
  tenant: string | null;
  /** A user of the same tenant. Removing a bundled user removes its records. */
  owner: Owner | null;
  /** Ties together records that are listed or removed as one. */
  group: string | null;
  /** A JSON object. */
  data: object;
  /** In milliseconds since the epoch; `null` for a record that stays. */
  expiresAt: number | null;
}

export interface StoredRecord extends NewRecord {
  /** Random and new with each write, so a record that was removed and added again differs too. */
  version: string;
}

export type RecordChanges = Pick<NewRecord, 'data' | 'expiresAt'>;

export type RecordFilter =
  { owner: OwnerId; kind?: string } | { group: string; kind: string; tenant: string | null };

/**
 * Small records of any kind. A call for one record is atomic across processes, and lasts once it
 * has resolved. A record with `expiresAt <= now` counts as absent. In a flood, the memory store drops
 * the oldest records of a kind that expire and have no owner, so an absent one must let nobody in.
 */
export interface RecordStore {
  /** `'missing'`: the bundled owner is gone. */
  add(record: NewRecord, now: number): Promise<StoredRecord | 'duplicate' | 'missing'>;

  find(id: RecordId, now: number): Promise<StoredRecord | null>;

  /** Removes the record and returns it. Of parallel calls, one gets it. */
  take(id: RecordId, now: number): Promise<StoredRecord | null>;

  /** Writes only if the record still has this version. Of parallel calls, one does. */
  swap(
    seen: RecordId & { version: string },
    changes: RecordChanges,
    now: number,
  ): Promise<StoredRecord | 'stale'>;

  /** In no set order. It has no pages, so a feature limits how many records it adds. */
  list(filter: RecordFilter, now: number): Promise<StoredRecord[]>;

  /** Whether any tenant has a record of this kind. */
  hasAny(kind: string, now: number): Promise<boolean>;

  removeAll(filter: RecordFilter): Promise<void>;

  /** Removes the records that have expired. */
  purge(now: number): Promise<void>;
}
