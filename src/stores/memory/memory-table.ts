import type { Slice, Stored } from '../../core/managed-user-store.js';
import type { Scope } from '../../core/user-store.js';
import { frozen } from './frozen.js';

interface Partition<T> {
  /** Sorted by id. */
  ordered: T[];
  byName: Map<string, T>;
}

/** The index of the first record whose id comes after `id`. */
function indexAfter(ordered: readonly Stored[], id: string): number {
  let low = 0;
  let high = ordered.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ordered[middle]!.id <= id) low = middle + 1;
    else high = middle;
  }
  return low;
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

  list({ after, limit }: Slice, { tenant }: Scope, passes?: (record: T) => boolean): T[] {
    const ordered = this.partitions.get(tenant)?.ordered ?? [];
    const page: T[] = [];
    let index = after === null ? 0 : indexAfter(ordered, after);
    for (; index < ordered.length && page.length < limit; index++) {
      const record = ordered[index]!;
      if (!passes || passes(record)) page.push(record);
    }
    return page;
  }

  /** Stores the record in place of any with its id, unless another has one of its names. */
  put(record: T): T | 'duplicate' {
    const names = this.namesOf(record);
    const holders = names.map((name) => this.findByName(name, record));
    if (holders.some((holder) => holder && holder.id !== record.id)) return 'duplicate';

    const { ordered, byName } = this.partitionOf(record);
    const previous = this.byId.get(record.id);
    const index = indexAfter(ordered, record.id);
    if (previous) {
      this.freeNames(previous);
      ordered[index - 1] = record;
    } else {
      ordered.splice(index, 0, record);
    }
    for (const name of names) byName.set(name, record);
    this.byId.set(record.id, record);
    return record;
  }

  update(record: T, changes: Partial<T>): T | 'duplicate' {
    return this.put(frozen({ ...changes, version: record.version + 1 }, record));
  }

  remove(record: T): void {
    const { ordered } = this.partitionOf(record);
    ordered.splice(indexAfter(ordered, record.id) - 1, 1);
    this.freeNames(record);
    this.byId.delete(record.id);
    if (ordered.length === 0) this.partitions.delete(record.tenant);
  }

  private freeNames(record: T): void {
    for (const name of this.namesOf(record)) this.partitionOf(record).byName.delete(name);
  }

  private partitionOf({ tenant }: Scope): Partition<T> {
    const partition = this.partitions.get(tenant) ?? { ordered: [], byName: new Map() };
    this.partitions.set(tenant, partition);
    return partition;
  }
}
