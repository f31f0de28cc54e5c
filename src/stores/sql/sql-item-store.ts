import { newId } from '../../core/ids.js';
import { ItemStore, type ItemFields, type StoredItem } from '../../core/item-store.js';
import type { Slice } from '../../core/managed-user-store.js';
import type { Scope } from '../../core/user-store.js';
import { rowKey, searchable, toStored, toTenant } from './columns.js';
import { orDuplicate, type SqlEngine } from './sql-engine.js';
import type { ItemRow } from './tables.js';

type FieldColumns = Omit<ItemRow, 'id' | 'tenant' | 'version'>;

function toItemColumns(item: ItemFields): FieldColumns;
function toItemColumns(item: Partial<ItemFields>): Partial<FieldColumns>;
function toItemColumns(item: Partial<ItemFields>): Partial<FieldColumns> {
  const { sku, name, price, quantity } = item;
  const times = { created_at: item.createdAt?.getTime(), updated_at: item.updatedAt?.getTime() };
  return { sku, name, price, quantity, ...times };
}

function toItem(row: ItemRow): StoredItem {
  const { sku, name, price, quantity } = row;
  const times = { createdAt: new Date(row.created_at), updatedAt: new Date(row.updated_at) };
  return { ...toStored(row), sku, name, price, quantity, ...times };
}

export class SqlItemStore extends ItemStore {
  constructor(private readonly engine: SqlEngine) {
    super();
  }

  async findById(id: string, scope: Scope): Promise<StoredItem | null> {
    const row = await this.itemsIn(scope).where('id', '=', searchable(id)).executeTakeFirst();
    return row ? toItem(row) : null;
  }

  async list({ after, limit }: Slice, scope: Scope): Promise<StoredItem[]> {
    const page = this.itemsIn(scope).where('id', '>', searchable(after ?? ''));
    return (await page.orderBy('id').limit(limit).execute()).map(toItem);
  }

  create(item: ItemFields, scope: Scope): Promise<StoredItem | 'duplicate'> {
    const row = { ...toItemColumns(item), ...rowKey(newId(), scope), version: 1 };
    const insert = this.engine.db.insertInto('auth_items').values(row).returningAll();
    return orDuplicate(this.engine, insert.executeTakeFirstOrThrow().then(toItem));
  }

  async update(
    id: string,
    changes: Partial<ItemFields>,
    { version }: { version: number },
    scope: Scope,
  ): Promise<StoredItem | 'stale' | 'duplicate'> {
    const update = this.engine.db
      .updateTable('auth_items')
      .set({ ...toItemColumns(changes), version: version + 1 })
      .where((where) => where.and({ ...rowKey(id, scope), version }))
      .returningAll();
    const row = (await orDuplicate(this.engine, update.executeTakeFirst())) ?? 'stale';
    return typeof row === 'string' ? row : toItem(row);
  }

  async remove(
    id: string,
    { version }: { version: number },
    scope: Scope,
  ): Promise<'removed' | 'stale'> {
    const { numDeletedRows } = await this.engine.db
      .deleteFrom('auth_items')
      .where((where) => where.and({ ...rowKey(id, scope), version }))
      .executeTakeFirstOrThrow();
    return numDeletedRows > 0n ? 'removed' : 'stale';
  }

  private itemsIn(scope: Scope) {
    return this.engine.db
      .selectFrom('auth_items')
      .selectAll()
      .where('tenant', '=', toTenant(scope));
  }
}
