import type { Collection, Db } from 'mongodb';
import type { BundledFields } from '../../core/database.js';
import type { ItemFields } from '../../core/item-store.js';
import type { Owner, StoredKey } from '../../core/key-store.js';
import type { Counter, Counters } from '../../core/lockout-store.js';
import type { StoredRecord } from '../../core/record-store.js';
import type { StoredSession } from '../../core/session-store.js';

export interface VersionedDocument {
  _id: string;
  /** `''` outside any tenant. */
  tenant: string;
  version: number;
}

export interface EmbeddedKey extends Omit<StoredKey, 'hash'> {
  /** In a list for a key with limits; see `key-documents.ts`. */
  hash: string | [string];
  /** `true` once it is rotated, and in its grace. */
  replaced?: true | 'limited';
  /** The owner, where that is a user of the app's own store. */
  externalOwner?: Owner;
}

/** A user, or the key ring of an external owner, which has no other fields. */
export interface KeyHolderDocument {
  _id: string;
  keys: EmbeddedKey[];
}

export interface UserDocument
  extends
    VersionedDocument,
    KeyHolderDocument,
    Omit<BundledFields, 'attributes' | 'emailVerified'> {
  /**
   * The name, or the name and the verified address. So one index keeps both unique, also against
   * the writes of version 0.1.0.
   */
  foldedName: string | [name: string, address: string];
  /** JSON text, since BSON gives a meaning to some field names and forbids others. */
  attributes: string;
  /** The batch that added the user. */
  batch?: string;
  /** Names the write that is about to take an admin away. */
  leaving?: string;
}

/** A batch of users that is not committed. Committing deletes it. */
export interface BatchDocument {
  _id: string;
  state: 'open' | 'aborted';
  renewedAt: Date;
}

export interface ItemDocument extends VersionedDocument, ItemFields {}

export interface SessionDocument extends Omit<StoredSession, 'hash' | 'details'> {
  _id: string;
  /** JSON text. */
  details?: string;
  /** Counts in place of an earlier `lastSeenAt` towards the limit; see `session-limit.ts`. */
  liftedTo?: number;
}

export interface RecordDocument extends Omit<StoredRecord, 'owner' | 'group' | 'data'> {
  /** The kind and the key, as JSON. */
  _id: string;
  owner?: Owner;
  group?: string;
  /** JSON text. */
  data: string;
}

export interface WindowDocument extends Counter {
  _id: string;
}

export interface CounterDocument extends Counter {
  _id: string;
  /** The tenant and the subject, as JSON. An unlock finds by it, so the two-factor mark has none. */
  account?: string;
  kind: keyof Counters;
}

interface MetaDocument {
  _id: 'schema' | 'hadUsers' | 'migrationLock';
  version?: number;
  holder?: string;
  renewedAt?: Date;
}

export interface Collections {
  users: Collection<UserDocument>;
  /** `users` again, with its key rings: one collection, so that one index keeps hashes unique. */
  keyHolders: Collection<KeyHolderDocument>;
  batches: Collection<BatchDocument>;
  items: Collection<ItemDocument>;
  sessions: Collection<SessionDocument>;
  lockouts: Collection<CounterDocument>;
  records: Collection<RecordDocument>;
  counters: Collection<WindowDocument>;
  meta: Collection<MetaDocument>;
}

export function collectionsOf(db: Db): Collections {
  return {
    users: db.collection('auth_users'),
    keyHolders: db.collection('auth_users'),
    batches: db.collection('auth_batches'),
    items: db.collection('auth_items'),
    sessions: db.collection('auth_sessions'),
    lockouts: db.collection('auth_lockouts'),
    records: db.collection('auth_records'),
    counters: db.collection('auth_counters'),
    meta: db.collection('auth_meta'),
  };
}
