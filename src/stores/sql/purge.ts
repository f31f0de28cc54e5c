import { setImmediate } from 'node:timers/promises';
import { sql, type RawBuilder } from 'kysely';
import type { SqlEngine } from './sql-engine.js';

const ROWS_AT_ONCE = 500;
const READ_AT_ONCE = 10_000;

const PRIMARY_KEYS = {
  auth_sessions: ['hash'],
  auth_lockouts: ['subject', 'tenant', 'kind', 'address'],
  auth_records: ['key', 'kind'],
  auth_counters: ['id'],
} as const;

type Table = keyof typeof PRIMARY_KEYS;

/** Deletes in short steps and passes over locked rows, so it neither times out nor deadlocks. */
export async function purgeExpired(
  { lossy, syntax }: SqlEngine,
  table: Table,
  now: number,
  among: RawBuilder<boolean> = sql`true`,
): Promise<void> {
  const key = sql.join(PRIMARY_KEYS[table].map((column) => sql.ref(column)));
  const step = sql`
    delete from ${sql.table(table)} where (${key}) in (
      select ${key} from ${sql.table(table)} where expires_at <= ${now} and ${among}
      limit ${ROWS_AT_ONCE} ${sql.raw(syntax.locksRows ? 'for update skip locked' : '')}
    )`;
  while (Number((await step.execute(lossy)).numAffectedRows) === ROWS_AT_ONCE) {
    // SQLite runs on this thread, and requests are waiting.
    await setImmediate();
  }
}

/** Counters have no index on their expiry, so this reads them a range of ids at a time. */
export async function purgeCounters(engine: SqlEngine, now: number): Promise<void> {
  const ids = engine.db.selectFrom('auth_counters').select('id').orderBy('id');
  for (let from: string | undefined = ''; from !== undefined; await setImmediate()) {
    const isFrom: RawBuilder<boolean> = sql`id >= ${from}`;
    const next = await ids.where(isFrom).offset(READ_AT_ONCE).limit(1).executeTakeFirst();
    await purgeExpired(
      engine,
      'auth_counters',
      now,
      next ? sql`${isFrom} and id < ${next.id}` : isFrom,
    );
    from = next?.id;
  }
}
