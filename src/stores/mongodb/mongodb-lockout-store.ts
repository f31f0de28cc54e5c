import type { Collection } from 'mongodb';
import {
  TWO_FACTOR_MARK,
  type Attempt,
  type CounterKind,
  type Counters,
  type Increment,
  type LockoutStore,
} from '../../core/lockout-store.js';
import type { CounterDocument } from './collections.js';
import { counterId, counterIds, toCounters } from './counter-ids.js';

export class MongoLockoutStore implements LockoutStore {
  constructor(private readonly counters: Collection<CounterDocument>) {}

  async read(attempt: Attempt): Promise<Counters> {
    const ids = [...counterIds(attempt), counterId(attempt, 'twoFactor')];
    return toCounters(await this.counters.find({ _id: { $in: ids } }).toArray());
  }

  async increment(
    attempt: Attempt,
    kind: CounterKind,
    { now, limit, expiresAt, extend }: Increment,
  ): Promise<boolean> {
    const isLive = { $gt: ['$expiresAt', now] };
    const isFull = { $and: [isLive, { $gte: ['$count', limit] }] };
    const counted = {
      account: { $literal: accountOf(attempt) },
      kind,
      count: { $cond: [isFull, '$count', { $cond: [isLive, { $add: ['$count', 1] }, 1] }] },
      expiresAt: { $cond: [extend ? isFull : isLive, '$expiresAt', expiresAt] },
    };
    const before = await this.counters.findOneAndUpdate(
      { _id: counterId(attempt, kind) },
      [{ $set: counted }],
      { upsert: true, returnDocument: 'before' },
    );
    return !before || before.expiresAt <= now || before.count < limit;
  }

  async decrement(attempt: Attempt, kind: CounterKind): Promise<void> {
    await this.counters.updateOne(
      { _id: counterId(attempt, kind), count: { $gt: 0 } },
      { $inc: { count: -1 } },
    );
  }

  async shorten(attempt: Attempt, kind: CounterKind, expiresAt: number): Promise<void> {
    await this.counters.updateOne({ _id: counterId(attempt, kind) }, { $min: { expiresAt } });
  }

  async clearPair(attempt: Attempt): Promise<void> {
    await this.counters.deleteOne({ _id: counterId(attempt, 'pair') });
  }

  async markKnown(attempt: Attempt, expiresAt: number): Promise<void> {
    await this.counters.updateOne(
      { _id: counterId(attempt, 'known') },
      { $set: { account: accountOf(attempt), kind: 'known', count: 1, expiresAt } },
      { upsert: true },
    );
  }

  async markTwoFactor(account: Omit<Attempt, 'address'>, isEnrolled: boolean): Promise<void> {
    const id = { _id: counterId({ ...account, address: '' }, 'twoFactor') };
    const mark = { kind: 'twoFactor', ...TWO_FACTOR_MARK } as const;
    if (isEnrolled) await this.counters.updateOne(id, { $set: mark }, { upsert: true });
    else await this.counters.deleteOne(id);
  }

  async unlock(account: Omit<Attempt, 'address'>): Promise<void> {
    await this.counters.deleteMany({ account: accountOf(account), kind: { $ne: 'known' } });
  }

  async purge(now: number): Promise<void> {
    await this.counters.deleteMany({ expiresAt: { $lte: now } });
  }
}

function accountOf({ tenant, subject }: Omit<Attempt, 'address'>): string {
  return JSON.stringify([tenant, subject]);
}
