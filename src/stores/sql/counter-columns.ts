import { sql, type AliasedRawBuilder, type RawBuilder } from 'kysely';
import { isForAnyAddress, type Counters } from '../../core/lockout-store.js';

type Kind = keyof Counters;

export const COUNTER_KINDS: readonly Kind[] = ['account', 'known', 'pair'];

/**
 * The counters for `wanted.tenant` and `wanted.address` as one column, `kind count expiry` for
 * each, so that a lookup gives a single row.
 */
export function countersColumn(
  subject: RawBuilder<string>,
  kinds = COUNTER_KINDS,
): AliasedRawBuilder<string, 'counters'> {
  // Three point lookups: for an `in` list SQLite would build a table on every run.
  const counter = (kind: Kind): RawBuilder<string | null> => sql`(
    select kind || ' ' || count || ' ' || expires_at from ${sql.table('auth_lockouts')} c
    where c.subject = ${subject} and c.tenant = wanted.tenant and c.kind = ${sql.lit(kind)}
      and c.address = ${isForAnyAddress(kind) ? sql.lit('') : sql.ref('wanted.address')}
  )`;
  return sql<string>`concat_ws(',', ${sql.join(kinds.map(counter))})`.as('counters');
}

export function toCounters(column: string | null | undefined): Counters {
  const counters: Counters = {};
  for (const counter of column ? column.split(',') : []) {
    const [kind, count, expiresAt] = counter.split(' ');
    counters[kind as Kind] = { count: Number(count), expiresAt: Number(expiresAt) };
  }
  return counters;
}
