import type { Slice, Stored } from '../../core/managed-user-store.js';
import type { Scope } from '../../core/user-store.js';
import { frozen } from './frozen.js';
import { SortedList } from './sorted-list.js';

interface Partition<T> {
  byAge: SortedList<T>;
  byName: Map<string, T>;
}

/** Versioned records, found by id, by names that are unique in the tenant, or page by page. */
export class MemoryTable<T extends Stored> {
  private readonly byId = new Map<string, T>();
  private readonly partitions = new Map<string | null, Partition<T>>();

  constructor(private readonly namesOf: (record: T) => string[]) {}

  find(id: string, { tenant }: Scope): T | null {
    const record = this.byId.get(id);
    return record?.tenant === tenant ? record : null;
  }

  findInAnyTenant(id: string): T | undefined {
    return this.byId.get(id);
  }

  findVersion(id: string, version: number, scope: Scope): T | null {
    const record = this.find(id, scope);
    return record?.version === version ? record : null;
  }

  findByName(name: string, { tenant }: Scope): T | null {
    return this.partitions.get(tenant)?.byName.get(name) ?? null;
  }

  list({ after, limit }: Slice, { tenant }: Scope): T[] {
    return this.partitions.get(tenant)?.byAge.after(after, limit) ?? [];
  }

  /** Stores the record in place of any with its id, unless another has one of its names. */
  put(record: T): T | 'duplicate' {
    const names = this.namesOf(record);
    const holders = names.map((name) => this.findByName(name, record));
    if (holders.some((holder) => holder && holder.id !== record.id)) return 'duplicate';

    const { byAge, byName } = this.partitionOf(record);
    const previous = this.byId.get(record.id);
    if (previous) this.freeNames(previous);
    byAge.put(record);
    for (const name of names) byName.set(name, record);
    this.byId.set(record.id, record);
    return record;
  }

  update(record: T, changes: Partial<T>): T | 'duplicate' {
    return this.put(frozen({ ...changes, version: record.version + 1 }, record));
  }

  remove(record: T): void {
    const { byAge } = this.partitionOf(record);
    byAge.remove(record.id);
    this.freeNames(record);
    this.byId.delete(record.id);
    if (byAge.isEmpty()) this.partitions.delete(record.tenant);
  }

  private freeNames(record: T): void {
    for (const name of this.namesOf(record)) this.partitionOf(record).byName.delete(name);
  }

  private partitionOf({ tenant }: Scope): Partition<T> {
    const partition = this.partitions.get(tenant) ?? {
      byAge: new SortedList<T>(({ id }) => id),
      byName: new Map(),
    };
    this.partitions.set(tenant, partition);
    return partition;
  }
}
