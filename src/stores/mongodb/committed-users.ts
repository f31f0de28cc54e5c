import type { CollationOptions, Document } from 'mongodb';
import type { BatchDocument, Collections, UserDocument } from './collections.js';

interface Search {
  filter: Document;
  projection: Document;
  limit: number;
  sort?: Document;
  collation?: CollationOptions;
}

/** Reads `auth_users` without the users of a batch that is not committed. */
export class CommittedUsers {
  constructor(private readonly collections: Collections) {}

  /** The stages that find the matches of a unique index. */
  stages(filter: Document): Document[] {
    return [{ $match: filter }, this.lookUpBatch(), { $match: { uncommitted: { $size: 0 } } }];
  }

  /** For a filter on a unique index. */
  async findOne<T extends Document>(filter: Document, projection: Document): Promise<T | null> {
    return (await this.findEach<T>(filter, projection))[0] ?? null;
  }

  /** For a filter that names values of a unique index. */
  findEach<T extends Document>(filter: Document, projection: Document): Promise<T[]> {
    const pipeline = [...this.stages(filter), { $project: projection }];
    return this.collections.users.aggregate<T>(pipeline).toArray();
  }

  /** Limits first and asks again if a batch was in the way, which spares a lookup for each user. */
  async find<T = UserDocument>({
    filter,
    projection,
    limit,
    sort,
    collation,
  }: Search): Promise<T[]> {
    if (limit === 0) return [];
    const hidden = new Set<string>();
    for (;;) {
      const found = await this.collections.users
        .aggregate<T & { uncommitted: BatchDocument[] }>(
          [
            { $match: { ...filter, batch: { $nin: [...hidden] } } },
            ...(sort ? [{ $sort: sort }] : []),
            { $limit: limit },
            { $project: { ...projection, batch: 1 } },
            this.lookUpBatch(),
          ],
          { collation },
        )
        .toArray();
      const inTheWay = found.flatMap(({ uncommitted }) => uncommitted);
      if (inTheWay.length === 0) return found;
      for (const { _id } of inTheWay) hidden.add(_id);
    }
  }

  private lookUpBatch(): Document {
    const from = this.collections.batches.collectionName;
    return { $lookup: { from, localField: 'batch', foreignField: '_id', as: 'uncommitted' } };
  }
}
