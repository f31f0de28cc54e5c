import { setTimeout as sleep } from 'node:timers/promises';
import type { Document, MongoBulkWriteError } from 'mongodb';
import { describeError } from '../../core/errors.js';
import { newId } from '../../core/ids.js';
import type { Log } from '../../core/log.js';
import { CHUNK_SIZE, inChunks } from '../../core/chunks.js';
import type { Collections, UserDocument } from './collections.js';
import { isDuplicateKey, orDuplicate } from './duplicate-key.js';
import { HAS_LAPSED, LEASE_MS, POLL_MS, RENEWAL } from './lease.js';
import { namesIn } from './user-documents.js';

export interface BatchOptions {
  /** Asked once no other batch can commit. */
  onlyIf?: () => Promise<boolean>;
  onProgress?: (written: number) => void;
}

/**
 * Adds many users, all or none, with no transaction. Each carries the id of its batch and is hidden
 * while `auth_batches` holds that id, so deleting that one document commits them all. An aborted
 * batch stays there, to hide whatever its writer may still send. One batch is open at a time,
 * under a lease; one that was only slow when its lease lapsed starts again.
 */
export class UserBatches {
  constructor(
    private readonly collections: Collections,
    private readonly log: Log,
  ) {}

  /** The users must not clash with each other. Resolves to whether they were added. */
  async insert(users: Iterable<UserDocument>, options: BatchOptions): Promise<boolean> {
    // One document is atomic by itself.
    if (Array.isArray(users) && users.length === 1 && !options.onlyIf) {
      const isAdded = await this.insertEach(users);
      if (isAdded) options.onProgress?.(1);
      return isAdded;
    }
    for (;;) {
      const batch = await this.open();
      try {
        const outcome = await this.fill(batch, users, options);
        if (outcome === 'filled' && (await this.commit(batch))) return true;
        await this.discard(batch);
        if (outcome === 'refused') return false;
      } catch (error) {
        // Not awaited: if the server is down, the caller would wait for a second time limit.
        this.discard(batch).catch((cause: unknown) => {
          this.log.debug(`A failed batch of users is left for later: ${describeError(cause)}`);
        });
        throw error;
      }
    }
  }

  /** Runs a write that takes a name or a key hash, which an uncommitted user does not keep. */
  async claim<T>(write: () => Promise<T>): Promise<T | 'duplicate'> {
    const deadline = performance.now() + LEASE_MS + 10 * POLL_MS;
    do {
      try {
        return await write();
      } catch (error) {
        if (!isDuplicateKey(error)) throw error;
        if (await this.isHeldForGood(error.keyValue as Document)) return 'duplicate';
      }
    } while (performance.now() < deadline);
    throw new Error('The name or key is held by an import that is still running.');
  }

  /** Removes the users of batches that will never commit. */
  async sweep(): Promise<void> {
    const { batches, users } = this.collections;
    await this.abortDead();
    const aborted = await batches.distinct('_id', { state: 'aborted' });
    if (aborted.length === 0) return;
    for (;;) {
      const leftovers = await users
        .find({ batch: { $in: aborted } }, { projection: { _id: 1 }, limit: CHUNK_SIZE })
        .toArray();
      if (leftovers.length === 0) return;
      await users.deleteMany({ _id: { $in: leftovers.map(({ _id }) => _id) } });
    }
  }

  private async open(): Promise<string> {
    const batch = newId();
    for (;;) {
      await this.sweep();
      const opening = this.collections.batches.updateOne(
        { _id: batch },
        { $set: { state: 'open' }, ...RENEWAL },
        { upsert: true },
      );
      if ((await orDuplicate(opening)) !== 'duplicate') return batch;
      await sleep(POLL_MS);
    }
  }

  private async fill(
    batch: string,
    users: Iterable<UserDocument>,
    { onlyIf, onProgress }: BatchOptions,
  ): Promise<'filled' | 'refused' | 'aborted'> {
    if (onlyIf && !(await onlyIf())) return 'refused';
    let written = 0;
    for (const chunk of inChunks(users)) {
      if (!(await this.renew(batch))) return 'aborted';
      if (!(await this.insertChunk(chunk.map((user) => ({ ...user, batch }))))) return 'refused';
      written += chunk.length;
      onProgress?.(written);
    }
    return 'filled';
  }

  private async insertChunk(chunk: UserDocument[]): Promise<boolean> {
    try {
      await this.collections.users.insertMany(chunk);
      return true;
    } catch (error) {
      if (!isDuplicateKey(error)) throw error;
      // Only a single write is told which value was taken.
      return this.insertEach(chunk.slice((error as MongoBulkWriteError).insertedCount));
    }
  }

  private async insertEach(users: readonly UserDocument[]): Promise<boolean> {
    for (const user of users) {
      const inserted = await this.claim(() => this.collections.users.insertOne(user));
      if (inserted === 'duplicate') return false;
    }
    return true;
  }

  private async renew(batch: string): Promise<boolean> {
    const { matchedCount } = await this.collections.batches.updateOne(
      { _id: batch, state: 'open' },
      RENEWAL,
    );
    return matchedCount === 1;
  }

  private async commit(batch: string): Promise<boolean> {
    const { batches } = this.collections;
    return (await batches.deleteOne({ _id: batch, state: 'open' })).deletedCount === 1;
  }

  private async discard(batch: string): Promise<void> {
    await this.collections.batches.updateOne({ _id: batch }, { $set: { state: 'aborted' } });
    await this.sweep();
  }

  private async abortDead(): Promise<void> {
    await this.collections.batches.updateOne(
      { state: 'open', ...HAS_LAPSED },
      { $set: { state: 'aborted' } },
    );
  }

  /** Where the answer is `false`, it has also freed the value or waited a little for it. */
  private async isHeldForGood(value: Document): Promise<boolean> {
    const { batches, users } = this.collections;
    const projection = { batch: 1, version: 1, foldedName: 1, email: 1 };
    const holder = await users.findOne(value, { projection });
    if (!holder) return false;
    if ('foldedName' in value && !namesIn(holder).includes(value.foldedName as string)) {
      const { _id, version } = holder;
      await users.updateOne({ _id, version }, { $set: { foldedName: namesIn(holder)[0] } });
      return false;
    }
    const batch = holder.batch && (await batches.findOne({ _id: holder.batch }));
    if (!batch) return true;
    if (batch.state === 'aborted') {
      await users.deleteOne({ _id: holder._id });
    } else {
      await sleep(POLL_MS);
      await this.abortDead();
    }
    return false;
  }
}
