import { sql, type ExpressionBuilder } from 'kysely';
import { newStamp } from '../../core/ids.js';
import type {
  NewRecord,
  RecordChanges,
  RecordFilter,
  RecordId,
  RecordStore,
  StoredRecord,
} from '../../core/record-store.js';
import { firstVersionOf } from '../record-rules.js';
import { fromTenant, ownedBy, searchable, toOwnedRow, toOwner, toTenant } from './columns.js';
import { purgeExpired } from './purge.js';
import type { SqlEngine } from './sql-engine.js';
import type { OwnedRow, RecordRow, Tables } from './tables.js';

type Where = ExpressionBuilder<Tables, 'auth_records'>;

const NO_OWNER = { owner_id: null, owner_name: null, user_id: null };

function toRecordRow(record: StoredRecord): RecordRow {
  return {
    ...(record.owner ? toOwnedRow(record.owner) : NO_OWNER),
    kind: record.kind,
    key: record.key,
    tenant: toTenant(record),
    group_name: record.group,
    data: JSON.stringify(record.data),
    version: record.version,
    expires_at: record.expiresAt,
  };
}

function toRecord(row: RecordRow): StoredRecord {
  return {
    kind: row.kind,
    key: row.key,
    tenant: fromTenant(row.tenant),
    owner: row.owner_id === null ? null : toOwner(row as OwnedRow),
    group: row.group_name,
    data: JSON.parse(row.data) as object,
    version: row.version,
    expiresAt: row.expires_at,
  };
}

function isLive(now: number) {
  return sql<boolean>`coalesce(expires_at > ${now}, true)`;
}

function liveWith({ kind, key }: RecordId, now: number) {
  return (where: Where) =>
    where.and({ kind: searchable(kind), key: searchable(key) }).and(isLive(now));
}

function matching(filter: RecordFilter) {
  return (where: Where) => {
    const holder =
      'owner' in filter
        ? ownedBy(filter.owner)
        : where.and({ group_name: searchable(filter.group), tenant: toTenant(filter) });
    if (filter.kind === undefined) return holder;
    return where.and([holder, where('kind', '=', searchable(filter.kind))]);
  };
}

export class SqlRecordStore implements RecordStore {
  constructor(private readonly engine: SqlEngine) {}

  async add(record: NewRecord, now: number): Promise<StoredRecord | 'duplicate' | 'missing'> {
    const row = toRecordRow(firstVersionOf(record));
    const overExpired = sql<boolean>`auth_records.expires_at <= ${now}`;
    try {
      const { numInsertedOrUpdatedRows } = await this.engine.db
        .insertInto('auth_records')
        .values(row)
        .onConflict((taken) => taken.columns(['key', 'kind']).doUpdateSet(row).where(overExpired))
        .executeTakeFirstOrThrow();
      return numInsertedOrUpdatedRows === 0n ? 'duplicate' : toRecord(row);
    } catch (error) {
      if (this.engine.syntax.violationOf(error) === 'foreignKey') return 'missing';
      throw error;
    }
  }

  async find(id: RecordId, now: number): Promise<StoredRecord | null> {
    const select = this.engine.db.selectFrom('auth_records').selectAll();
    const row = await select.where(liveWith(id, now)).executeTakeFirst();
    return row ? toRecord(row) : null;
  }

  async take(id: RecordId, now: number): Promise<StoredRecord | null> {
    const deletion = this.engine.db.deleteFrom('auth_records').where(liveWith(id, now));
    const row = await deletion.returningAll().executeTakeFirst();
    return row ? toRecord(row) : null;
  }

  async swap(
    seen: RecordId & { version: string },
    { data, expiresAt }: RecordChanges,
    now: number,
  ): Promise<StoredRecord | 'stale'> {
    const row = await this.engine.db
      .updateTable('auth_records')
      .set({ data: JSON.stringify(data), expires_at: expiresAt, version: newStamp() })
      .where(liveWith(seen, now))
      .where('version', '=', searchable(seen.version))
      .returningAll()
      .executeTakeFirst();
    return row ? toRecord(row) : 'stale';
  }

  async list(filter: RecordFilter, now: number): Promise<StoredRecord[]> {
    const select = this.engine.db.selectFrom('auth_records').selectAll();
    return (await select.where(matching(filter)).where(isLive(now)).execute()).map(toRecord);
  }

  async hasAny(kind: string, now: number): Promise<boolean> {
    const first = this.engine.db.selectFrom('auth_records').select('kind').limit(1);
    const live = first.where('kind', '=', searchable(kind)).where(isLive(now));
    return (await live.executeTakeFirst()) !== undefined;
  }

  async removeAll(filter: RecordFilter): Promise<void> {
    await this.engine.db.deleteFrom('auth_records').where(matching(filter)).execute();
  }

  purge(now: number): Promise<void> {
    return purgeExpired(this.engine, 'auth_records', now);
  }
}
