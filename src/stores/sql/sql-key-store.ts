import { sql } from 'kysely';
import type { KeyStore, Owner, OwnerId, StoredKey } from '../../core/key-store.js';
import { endOfTurn } from '../../core/turn.js';
import type { Slice } from '../../core/managed-user-store.js';
import { inChunks } from '../../core/chunks.js';
import { endOfGrace, refuseKey, type KeyOutcome, type Replacement } from '../key-rules.js';
import { ownedBy, rowKey, searchable, toDate, toOwner } from './columns.js';
import { PLAIN_HASH, REPLACED, toKey, toKeyRow } from './key-rows.js';
import type { Lookup } from '../shared-lookup.js';
import type { Queries, SqlEngine } from './sql-engine.js';
import type { KeyRow } from './tables.js';

function keysOf(db: Queries, owner: OwnerId) {
  return db.selectFrom('auth_api_keys').selectAll().where(ownedBy(owner));
}

async function endKey(db: Queries, key: KeyRow, graceUntil: Date | null): Promise<void> {
  if (graceUntil === null) {
    await db.deleteFrom('auth_api_keys').where('hash', '=', key.hash).execute();
    return;
  }
  await db
    .updateTable('auth_api_keys')
    .set({
      replaced: REPLACED,
      expires_at: endOfGrace(graceUntil, toDate(key.expires_at)).getTime(),
    })
    .where('hash', '=', key.hash)
    .execute();
}

export class SqlKeyStore implements KeyStore {
  private readonly byHash: Lookup<KeyRow>;

  constructor(private readonly engine: SqlEngine) {
    this.byHash = engine.lookup(['sought'], (wanted) =>
      engine.db
        .selectFrom(wanted)
        .innerJoin('auth_api_keys as k', (join) => join.onRef(PLAIN_HASH, '=', 'wanted.sought'))
        .select('wanted.position')
        .selectAll('k'),
    );
  }

  async findByHash(hash: string): Promise<{ key: StoredKey; owner: Owner } | null> {
    const row = await this.byHash([searchable(hash)]);
    return row ? { key: toKey(row), owner: toOwner(row) } : null;
  }

  async findById(owner: OwnerId, id: string): Promise<StoredKey | null> {
    const select = keysOf(this.engine.db, owner).where('id', '=', searchable(id));
    const row = await select.executeTakeFirst();
    return row ? toKey(row) : null;
  }

  async list(owner: OwnerId, { after, limit }: Slice): Promise<StoredKey[]> {
    const page = keysOf(this.engine.db, owner).where('id', '>', searchable(after ?? ''));
    return (await page.orderBy('id').limit(limit).execute()).map(toKey);
  }

  add(owner: Owner, key: StoredKey): Promise<KeyOutcome> {
    return this.admit(owner, key);
  }

  rotate(owner: Owner, id: string, key: StoredKey, graceUntil: Date | null): Promise<KeyOutcome> {
    return this.admit(owner, key, { id, graceUntil });
  }

  async remove(owner: OwnerId, id: string): Promise<boolean> {
    const { numDeletedRows } = await this.engine.db
      .deleteFrom('auth_api_keys')
      .where(ownedBy(owner))
      .where('id', '=', searchable(id))
      .executeTakeFirstOrThrow();
    return numDeletedRows > 0n;
  }

  async touch(uses: readonly { hash: string; at: Date }[]): Promise<void> {
    const { lossy, syntax } = this.engine;
    const keys = sql.table('auth_api_keys');
    // Waiting for several rows could deadlock a revocation; a later use will be recorded.
    const lock = sql.raw(syntax.locksRows ? 'for update of k skip locked' : '');
    for (const chunk of inChunks(uses)) {
      const json = JSON.stringify(chunk.map(({ hash, at }) => [searchable(hash), at.getTime()]));
      // Another instance may have recorded a later use. Without `materialized`, SQLite reads
      // every key.
      await sql`
        with used as materialized (
          select hash as stored_hash, cast(value ->> 1 as bigint) as used_at
          from ${syntax.elementsOf(json)} cross join ${keys} k
          where ${PLAIN_HASH} = value ->> 0 ${lock}
        )
        update ${keys} set last_used_at = used.used_at from used
        where hash = used.stored_hash and coalesce(last_used_at, 0) < used.used_at`.execute(lossy);
      // SQLite runs on this thread, so let the waiting requests go between chunks.
      await endOfTurn();
    }
  }

  private admit(owner: Owner, key: StoredKey, replacement?: Replacement): Promise<KeyOutcome> {
    const lock = `keys ${JSON.stringify([owner.tenant, owner.id])}`;
    return this.engine.transaction({ lock }, async (db) => {
      if (!owner.external && !(await this.holdUser(db, owner))) return 'missing';
      await db
        .deleteFrom('auth_api_keys')
        .where(ownedBy(owner))
        .where('expires_at', '<=', key.createdAt.getTime())
        .execute();

      // Locked, so that a key that is being revoked gets no successor.
      const live = await keysOf(db, owner)
        .$if(this.engine.syntax.locksRows, (select) => select.forUpdate())
        .execute();
      const states = live.map(({ id, replaced }) => ({ id, replaced: replaced === REPLACED }));
      const refusal = refuseKey(states, replacement);
      if (refusal) return refusal;

      const { numInsertedOrUpdatedRows } = await db
        .insertInto('auth_api_keys')
        .values(toKeyRow(owner, key))
        .onConflict((conflict) => conflict.doNothing())
        .executeTakeFirstOrThrow();
      if (numInsertedOrUpdatedRows === 0n) return 'duplicate';

      const old = live.find(({ id }) => id === replacement?.id);
      if (old && replacement) await endKey(db, old, replacement.graceUntil);
      return 'added';
    });
  }

  /** Locks the user before its keys, in the order that removing it does, to avoid a deadlock. */
  private async holdUser(db: Queries, owner: Owner): Promise<boolean> {
    const user = await db
      .selectFrom('auth_users')
      .select('id')
      .where((where) => where.and(rowKey(owner.id, owner)))
      .$if(this.engine.syntax.locksRows, (select) => select.forKeyShare())
      .executeTakeFirst();
    return user !== undefined;
  }
}
