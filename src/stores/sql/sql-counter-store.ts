import { sql } from 'kysely';
import { CLOCK_SLACK_MS, type CounterStore, type Hit } from '../../core/counter-store.js';
import { mergedHits, type Addition } from '../merged-hits.js';
import { purgeCounters } from './purge.js';
import type { SqlEngine } from './sql-engine.js';
import type { CounterRow } from './tables.js';

export class SqlCounterStore implements CounterStore {
  readonly hit = mergedHits((additions, now) => this.addHits(additions, now));

  constructor(private readonly engine: SqlEngine) {}

  purge(now: number): Promise<void> {
    return purgeCounters(this.engine, now);
  }

  private async addHits(additions: readonly Addition[], now: number): Promise<Map<string, Hit>> {
    const { lossy, syntax } = this.engine;
    // One JSON parameter keeps the statement the same for any number of counters.
    const added = additions.map(({ id, hits, windowMs }) => [id, hits, now + windowMs]);
    // SQLite needs the `where` to tell `on conflict` from a join.
    const { rows } = await sql<CounterRow>`
      insert into ${sql.table('auth_counters')} as c (id, count, expires_at)
      select value ->> 0, cast(value ->> 1 as bigint), cast(value ->> 2 as bigint)
      from ${syntax.elementsOf(JSON.stringify(added))} where true
      on conflict (id) do update set
        count = excluded.count + case when c.expires_at > ${now} then c.count else 0 end,
        expires_at = case
          when c.expires_at > ${now} and c.expires_at <= excluded.expires_at + ${sql.lit(CLOCK_SLACK_MS)}
          then c.expires_at else excluded.expires_at end
      returning id, count, expires_at, ${syntax.skipsDiskWait}`.execute(lossy);
    return new Map(rows.map((row) => [row.id, { count: row.count, endsAt: row.expires_at }]));
  }
}
