import { newStamp } from '../../core/ids.js';
import type { StoredUser } from '../../core/managed-user-store.js';
import type {
  NewRecord,
  RecordChanges,
  RecordFilter,
  RecordId,
  RecordStore,
  StoredRecord,
} from '../../core/record-store.js';
import { ownerKey } from '../owners.js';
import { firstVersionOf } from '../record-rules.js';
import { frozen } from './frozen.js';
import { MemoryIndex } from './memory-index.js';
import type { MemoryTable } from './memory-table.js';
import { inSteps } from './steps.js';

/** Of one kind. Strangers can ask for such records, as for a link to sign up. */
const MAX_OWNERLESS = 20_000;

function idOf({ kind, key }: RecordId): string {
  return JSON.stringify([kind, key]);
}

function groupKey({ kind, tenant, group }: Pick<NewRecord, 'kind' | 'tenant' | 'group'>): string {
  return JSON.stringify([kind, tenant, group]);
}

function isLive({ expiresAt }: StoredRecord, now: number): boolean {
  return expiresAt === null || expiresAt > now;
}

export class MemoryRecordStore implements RecordStore {
  private readonly byId = new Map<string, StoredRecord>();
  private readonly byOwner = new MemoryIndex();
  private readonly byGroup = new MemoryIndex();
  private readonly byKind = new MemoryIndex();
  /** By kind, those that have no owner and were added with an expiry. */
  private readonly evictable = new MemoryIndex();

  constructor(private readonly users: MemoryTable<StoredUser>) {}

  dropAll(filter: RecordFilter): void {
    for (const record of this.matching(filter)) this.drop(record);
  }

  async add(fields: NewRecord, now: number): Promise<StoredRecord | 'duplicate' | 'missing'> {
    const record = frozen(firstVersionOf(fields));
    const { owner, group } = record;
    const id = idOf(record);
    const previous = this.byId.get(id);
    if (previous && isLive(previous, now)) return 'duplicate';
    if (owner && !owner.external && !this.users.find(owner.id, owner)) return 'missing';

    if (previous) this.drop(previous);
    this.byId.set(id, record);
    this.byKind.add(record.kind, id);
    if (owner) this.byOwner.add(ownerKey(owner), id);
    if (group !== null) this.byGroup.add(groupKey(record), id);
    if (!owner && record.expiresAt !== null) this.addEvictable(record.kind, id);
    return record;
  }

  async find(id: RecordId, now: number): Promise<StoredRecord | null> {
    return this.live(id, now);
  }

  async take(id: RecordId, now: number): Promise<StoredRecord | null> {
    const record = this.live(id, now);
    if (record) this.drop(record);
    return record;
  }

  async swap(
    seen: RecordId & { version: string },
    { data, expiresAt }: RecordChanges,
    now: number,
  ): Promise<StoredRecord | 'stale'> {
    const record = this.live(seen, now);
    if (!record || record.version !== seen.version) return 'stale';
    const changed = frozen({ data, expiresAt, version: newStamp() }, record);
    this.byId.set(idOf(record), changed);
    return changed;
  }

  async list(filter: RecordFilter, now: number): Promise<StoredRecord[]> {
    return this.matching(filter).filter((record) => isLive(record, now));
  }

  async hasAny(kind: string, now: number): Promise<boolean> {
    for (const id of this.byKind.walk(kind)) {
      if (isLive(this.byId.get(id)!, now)) return true;
    }
    return false;
  }

  async removeAll(filter: RecordFilter): Promise<void> {
    this.dropAll(filter);
  }

  async purge(now: number): Promise<void> {
    await inSteps(this.byId.values(), (record) => {
      if (!isLive(record, now)) this.drop(record);
    });
  }

  private addEvictable(kind: string, id: string): void {
    this.evictable.add(kind, id);
    if (this.evictable.count(kind) <= MAX_OWNERLESS) return;
    const [oldest] = this.evictable.walk(kind);
    this.drop(this.byId.get(oldest!)!);
  }

  private live(id: RecordId, now: number): StoredRecord | null {
    const record = this.byId.get(idOf(id));
    return record && isLive(record, now) ? record : null;
  }

  private matching(filter: RecordFilter): StoredRecord[] {
    const ids =
      'owner' in filter
        ? this.byOwner.idsOf(ownerKey(filter.owner))
        : this.byGroup.idsOf(groupKey(filter));
    const records = ids.map((id) => this.byId.get(id)!);
    return records.filter(({ kind }) => filter.kind === undefined || kind === filter.kind);
  }

  private drop(record: StoredRecord): void {
    const id = idOf(record);
    this.byId.delete(id);
    this.byKind.remove(record.kind, id);
    this.evictable.remove(record.kind, id);
    if (record.owner) this.byOwner.remove(ownerKey(record.owner), id);
    this.byGroup.remove(groupKey(record), id);
  }
}
