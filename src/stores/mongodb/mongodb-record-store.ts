import type { Filter } from 'mongodb';
import { newStamp } from '../../core/ids.js';
import type { OwnerId } from '../../core/key-store.js';
import type {
  NewRecord,
  RecordChanges,
  RecordFilter,
  RecordId,
  RecordStore,
  StoredRecord,
} from '../../core/record-store.js';
import { firstVersionOf } from '../record-rules.js';
import type { Collections, RecordDocument } from './collections.js';
import { pick } from './documents.js';
import { orDuplicate } from './duplicate-key.js';
import { exactly, ownedBy, startingWith, withId } from './filters.js';
import { ownerFields } from './user-documents.js';

const PLAIN_FIELDS = ['kind', 'key', 'tenant', 'version', 'expiresAt'] as const;

function idOf({ kind, key }: RecordId): string {
  return JSON.stringify([kind, key]);
}

function toDocument(record: StoredRecord): RecordDocument {
  return {
    _id: idOf(record),
    ...pick(record, PLAIN_FIELDS),
    ...(record.owner && { owner: ownerFields(record.owner) }),
    ...(record.group !== null && { group: record.group }),
    data: JSON.stringify(record.data),
  };
}

function toRecord(document: RecordDocument): StoredRecord {
  return {
    ...pick(document, PLAIN_FIELDS),
    owner: document.owner ?? null,
    group: document.group ?? null,
    data: JSON.parse(document.data) as object,
  };
}

function liveAt(now: number): Filter<RecordDocument> {
  return { expiresAt: { $not: { $lte: now } } };
}

function matching(filter: RecordFilter): Filter<RecordDocument> {
  const ofKind = filter.kind !== undefined && { kind: exactly(filter.kind) };
  if ('owner' in filter) return { ...ownedBy(filter.owner), ...ofKind };
  const tenant = filter.tenant === null ? null : exactly(filter.tenant);
  return { group: exactly(filter.group), tenant, ...ofKind };
}

export class MongoRecordStore implements RecordStore {
  private readonly records: Collections['records'];
  private readonly users: Collections['users'];

  constructor({ records, users }: Collections) {
    this.records = records;
    this.users = users;
  }

  async add(record: NewRecord, now: number): Promise<StoredRecord | 'duplicate' | 'missing'> {
    const document = toDocument(firstVersionOf(record));
    const { _id, owner, version } = document;
    // A live record does not match, so the write becomes an insert, which its id refuses.
    const overExpired = { _id, expiresAt: { $lte: now } };
    const write = this.records.replaceOne(overExpired, document, { upsert: true });
    if ((await orDuplicate(write)) === 'duplicate') return 'duplicate';

    // After the write: a user who is removed from now on takes this record along.
    if (!owner || (await this.exists(owner))) return toRecord(document);
    await this.records.deleteOne({ _id, version });
    return 'missing';
  }

  async find(id: RecordId, now: number): Promise<StoredRecord | null> {
    const document = await this.records.findOne({ _id: idOf(id), ...liveAt(now) });
    return document && toRecord(document);
  }

  async take(id: RecordId, now: number): Promise<StoredRecord | null> {
    const document = await this.records.findOneAndDelete({ _id: idOf(id), ...liveAt(now) });
    return document && toRecord(document);
  }

  async swap(
    seen: RecordId & { version: string },
    { data, expiresAt }: RecordChanges,
    now: number,
  ): Promise<StoredRecord | 'stale'> {
    const document = await this.records.findOneAndUpdate(
      { _id: idOf(seen), version: exactly(seen.version), ...liveAt(now) },
      { $set: { data: JSON.stringify(data), expiresAt, version: newStamp() } },
      { returnDocument: 'after' },
    );
    return document ? toRecord(document) : 'stale';
  }

  async list(filter: RecordFilter, now: number): Promise<StoredRecord[]> {
    const found = await this.records.find({ ...matching(filter), ...liveAt(now) }).toArray();
    return found.map(toRecord);
  }

  async hasAny(kind: string, now: number): Promise<boolean> {
    const ofKind = { _id: startingWith(`[${JSON.stringify(kind)},`), ...liveAt(now) };
    return (await this.records.findOne(ofKind, { projection: { _id: 1 } })) !== null;
  }

  async removeAll(filter: RecordFilter): Promise<void> {
    await this.records.deleteMany(matching(filter));
  }

  async purge(now: number): Promise<void> {
    await this.records.deleteMany({ expiresAt: { $lte: now } });
  }

  private async exists(owner: OwnerId): Promise<boolean> {
    if (owner.external) return true;
    return (await this.users.findOne(withId(owner.id, owner), { projection: { _id: 1 } })) !== null;
  }
}
