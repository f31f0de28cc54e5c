import { sql } from 'kysely';
import {
  isForAnyAddress,
  TWO_FACTOR_MARK,
  type Attempt,
  type Counters,
  type Increment,
  type LockoutStore,
} from '../../core/lockout-store.js';
import { searchable, toTenant } from './columns.js';
import { COUNTER_KINDS, countersColumn, toCounters } from './counter-columns.js';
import { purgeExpired } from './purge.js';
import type { Lookup } from '../shared-lookup.js';
import type { SqlEngine } from './sql-engine.js';

const PRIMARY_KEY = ['subject', 'tenant', 'kind', 'address'] as const;

function accountKey(account: Omit<Attempt, 'address'>) {
  return { subject: searchable(account.subject), tenant: toTenant(account) };
}

function counterKey(attempt: Attempt, kind: keyof Counters) {
  const address = isForAnyAddress(kind) ? '' : searchable(attempt.address);
  return { ...accountKey(attempt), kind, address };
}

export class SqlLockoutStore implements LockoutStore {
  private readonly byAttempt: Lookup<{ counters: string | null }>;

  constructor(private readonly engine: SqlEngine) {
    const counters = countersColumn(sql`wanted.subject`, [...COUNTER_KINDS, 'twoFactor']);
    this.byAttempt = engine.lookup(['tenant', 'subject', 'address'], (wanted) =>
      engine.db.selectFrom(wanted).select(['wanted.position', counters]),
    );
  }

  async read(attempt: Attempt): Promise<Counters> {
    const { tenant, subject, address } = counterKey(attempt, 'pair');
    return toCounters((await this.byAttempt([tenant, subject, address]))?.counters);
  }

  async increment(attempt: Attempt, kind: 'pair' | 'account', step: Increment): Promise<boolean> {
    const { now, limit, expiresAt, extend } = step;
    const isDead = sql<boolean>`auth_lockouts.expires_at <= ${now}`;
    const { numInsertedOrUpdatedRows } = await this.engine.lossy
      .insertInto('auth_lockouts')
      .values({ ...counterKey(attempt, kind), count: 1, expires_at: expiresAt })
      .onConflict((conflict) =>
        conflict
          .columns(PRIMARY_KEY)
          .doUpdateSet({
            count: sql`case when ${isDead} then 1 else auth_lockouts.count + 1 end`,
            expires_at: extend
              ? expiresAt
              : sql`case when ${isDead} then excluded.expires_at else auth_lockouts.expires_at end`,
          })
          .where(sql<boolean>`${isDead} or auth_lockouts.count < ${limit}`),
      )
      .executeTakeFirstOrThrow();
    return numInsertedOrUpdatedRows === 1n;
  }

  async decrement(attempt: Attempt, kind: 'pair' | 'account'): Promise<void> {
    await this.engine.lossy
      .updateTable('auth_lockouts')
      .set({ count: sql`count - 1` })
      .where((where) => where.and(counterKey(attempt, kind)))
      .where('count', '>', 0)
      .execute();
  }

  async shorten(attempt: Attempt, kind: 'pair' | 'account', expiresAt: number): Promise<void> {
    await this.engine.lossy
      .updateTable('auth_lockouts')
      .set({ expires_at: expiresAt })
      .where((where) => where.and(counterKey(attempt, kind)))
      .where('expires_at', '>', expiresAt)
      .execute();
  }

  async clearPair(attempt: Attempt): Promise<void> {
    await this.engine.lossy
      .deleteFrom('auth_lockouts')
      .where((where) => where.and(counterKey(attempt, 'pair')))
      .execute();
  }

  async markKnown(attempt: Attempt, expiresAt: number): Promise<void> {
    const counter = { count: 1, expires_at: expiresAt };
    await this.engine.lossy
      .insertInto('auth_lockouts')
      .values({ ...counterKey(attempt, 'known'), ...counter })
      .onConflict((conflict) => conflict.columns(PRIMARY_KEY).doUpdateSet(counter))
      .execute();
  }

  async markTwoFactor(account: Omit<Attempt, 'address'>, isEnrolled: boolean): Promise<void> {
    const { db } = this.engine;
    const key = counterKey({ ...account, address: '' }, 'twoFactor');
    const { count, expiresAt } = TWO_FACTOR_MARK;
    const write = isEnrolled
      ? db
          .insertInto('auth_lockouts')
          .values({ ...key, count, expires_at: expiresAt })
          .onConflict((conflict) => conflict.doNothing())
      : db.deleteFrom('auth_lockouts').where((where) => where.and(key));
    await write.execute();
  }

  async unlock(account: Omit<Attempt, 'address'>): Promise<void> {
    await this.engine.db
      .deleteFrom('auth_lockouts')
      .where((where) => where.and(accountKey(account)))
      .where('kind', 'in', ['account', 'pair'])
      .execute();
  }

  purge(now: number): Promise<void> {
    return purgeExpired(this.engine, 'auth_lockouts', now);
  }
}
