import type { Filter } from 'mongodb';
import type { KeyStore, Owner, OwnerId, StoredKey } from '../../core/key-store.js';
import type { Slice } from '../../core/managed-user-store.js';
import { inChunks } from '../../core/chunks.js';
import { sliceOfKeys, type KeyOutcome } from '../key-rules.js';
import type { Collections, EmbeddedKey, KeyHolderDocument, UserDocument } from './collections.js';
import { CommittedUsers } from './committed-users.js';
import { exactly, isText, withId } from './filters.js';
import { toEmbeddedKey, toStoredKey } from './key-documents.js';
import { adding, keysWithHash, rotating, type KeyChange } from './key-expressions.js';
import type { UserBatches } from './user-batches.js';
import { ownerFields } from './user-documents.js';

/** Keys are inside their owner's document, so each change to them is one atomic write. */
export class MongoKeyStore implements KeyStore {
  private readonly holders: Collections['keyHolders'];
  private readonly committed: CommittedUsers;

  constructor(
    collections: Collections,
    private readonly batches: UserBatches,
  ) {
    this.holders = collections.keyHolders;
    this.committed = new CommittedUsers(collections);
  }

  async findByHash(hash: string): Promise<{ key: StoredKey; owner: Owner } | null> {
    const holder = await this.committed.findOne<UserDocument>(
      { 'keys.hash': exactly(hash) },
      { tenant: 1, username: 1, keys: keysWithHash([hash]) },
    );
    const key = holder?.keys[0];
    if (!key) return null;
    const { _id: id, username, tenant } = holder;
    const owner = key.externalOwner ?? { id, username, tenant: tenant || null, external: false };
    return { key: toStoredKey(key), owner: ownerFields(owner) };
  }

  async findById(owner: OwnerId, id: string): Promise<StoredKey | null> {
    return (await this.keysOf(owner)).find((key) => key.id === id) ?? null;
  }

  async list(owner: OwnerId, slice: Slice): Promise<StoredKey[]> {
    return sliceOfKeys(await this.keysOf(owner), slice);
  }

  async add(owner: Owner, key: StoredKey): Promise<KeyOutcome> {
    if (owner.external) {
      await this.holders.updateOne(
        { _id: keyRingId(owner) },
        { $setOnInsert: { keys: [] } },
        { upsert: true },
      );
    }
    return this.apply(owner, adding(embedded(owner, key)));
  }

  rotate(owner: Owner, id: string, key: StoredKey, graceUntil: Date | null): Promise<KeyOutcome> {
    return this.apply(owner, rotating(id, embedded(owner, key), graceUntil));
  }

  async remove(owner: OwnerId, id: string): Promise<boolean> {
    const { modifiedCount } = await this.holders.updateOne(heldBy(owner), {
      $pull: { keys: { id: { $in: [id].filter(isText) } } },
    });
    return modifiedCount === 1;
  }

  async touch(uses: readonly { hash: string; at: Date }[]): Promise<void> {
    for (const chunk of inChunks(uses)) {
      const updates = chunk.map(({ hash, at }) => ({
        updateOne: {
          filter: { 'keys.hash': exactly(hash) },
          update: { $max: { 'keys.$[used].lastUsedAt': at } },
          arrayFilters: [{ 'used.hash': exactly(hash) }],
        },
      }));
      await this.holders.bulkWrite(updates, { ordered: false });
    }
  }

  private async keysOf(owner: OwnerId): Promise<StoredKey[]> {
    const holder = await this.holders.findOne(heldBy(owner), { projection: { keys: 1 } });
    return holder?.keys.map(toStoredKey) ?? [];
  }

  private async apply(owner: OwnerId, { outcome, keys }: KeyChange): Promise<KeyOutcome> {
    const ifAllowed = { ...heldBy(owner), $expr: { $eq: [outcome, 'added'] } };
    for (;;) {
      const written = await this.batches.claim(() =>
        this.holders.updateOne(ifAllowed, [{ $set: { keys } }]),
      );
      if (written === 'duplicate') return written;
      if (written.matchedCount === 1) return 'added';

      const [refusal] = await this.holders
        .aggregate<{ outcome: KeyOutcome }>([{ $match: heldBy(owner) }, { $project: { outcome } }])
        .toArray();
      // 'added' here means that what stood in the way has gone since.
      if (refusal?.outcome !== 'added') return refusal?.outcome ?? 'missing';
    }
  }
}

function keyRingId({ tenant, id }: OwnerId): string {
  return `keys:${JSON.stringify([tenant, id])}`;
}

function heldBy(owner: OwnerId): Filter<KeyHolderDocument> {
  return owner.external ? { _id: keyRingId(owner) } : withId(owner.id, owner);
}

function embedded(owner: Owner, key: StoredKey): EmbeddedKey {
  return { ...toEmbeddedKey(key), ...(owner.external && { externalOwner: ownerFields(owner) }) };
}
