import type { Collection } from 'mongodb';
import { CLOCK_SLACK_MS, type CounterStore, type Hit } from '../../core/counter-store.js';
import { mergedHits, type Addition } from '../merged-hits.js';
import type { WindowDocument } from './collections.js';

/** Every request would otherwise wait for the disk and the other members. */
const UNSYNCED = { w: 1, journal: false } as const;

export class MongoCounterStore implements CounterStore {
  readonly hit = mergedHits(
    async (additions, now) => new Map(await Promise.all(additions.map((a) => this.add(a, now)))),
  );

  constructor(private readonly windows: Collection<WindowDocument>) {}

  async purge(now: number): Promise<void> {
    await this.windows.deleteMany({ expiresAt: { $lte: now } });
  }

  private async add({ id, hits, windowMs }: Addition, now: number): Promise<[string, Hit]> {
    const isOpen = { $gt: ['$expiresAt', now] };
    const isInTime = { $lte: ['$expiresAt', now + windowMs + CLOCK_SLACK_MS] };
    const counted = {
      count: { $cond: [isOpen, { $add: ['$count', hits] }, hits] },
      expiresAt: { $cond: [{ $and: [isOpen, isInTime] }, '$expiresAt', now + windowMs] },
    };
    const window = await this.windows.findOneAndUpdate({ _id: id }, [{ $set: counted }], {
      upsert: true,
      returnDocument: 'after',
      writeConcern: UNSYNCED,
    });
    return [id, { count: window!.count, endsAt: window!.expiresAt }];
  }
}
