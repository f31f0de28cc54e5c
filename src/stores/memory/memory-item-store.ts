import { newId } from '../../core/ids.js';
import { ItemStore, type ItemFields, type StoredItem } from '../../core/item-store.js';
import type { Slice } from '../../core/managed-user-store.js';
import type { Scope } from '../../core/user-store.js';
import { frozen } from './frozen.js';
import { MemoryTable } from './memory-table.js';

export class MemoryItemStore extends ItemStore {
  private readonly table = new MemoryTable<StoredItem>(({ sku }) => (sku === null ? [] : [sku]));

  async findById(id: string, scope: Scope): Promise<StoredItem | null> {
    return this.table.find(id, scope);
  }

  async list(slice: Slice, scope: Scope): Promise<StoredItem[]> {
    return this.table.list(slice, scope);
  }

  async create(item: ItemFields, { tenant }: Scope): Promise<StoredItem | 'duplicate'> {
    return this.table.put(frozen({ ...item, id: newId(), tenant, version: 1 }));
  }

  async update(
    id: string,
    changes: Partial<ItemFields>,
    { version }: { version: number },
    scope: Scope,
  ): Promise<StoredItem | 'stale' | 'duplicate'> {
    const item = this.table.findVersion(id, version, scope);
    return item ? this.table.update(item, changes) : 'stale';
  }

  async remove(
    id: string,
    { version }: { version: number },
    scope: Scope,
  ): Promise<'removed' | 'stale'> {
    const item = this.table.findVersion(id, version, scope);
    if (!item) return 'stale';
    this.table.remove(item);
    return 'removed';
  }
}
