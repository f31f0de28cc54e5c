import { setTimeout as sleep } from 'node:timers/promises';
import type { Db, IndexDescription } from 'mongodb';
import { ConfigurationError } from '../../core/errors.js';
import { migrating, MIGRATION_TIMEOUT_MS, refuseNewerSchema } from '../opening.js';
import { collectionsOf, type Collections } from './collections.js';
import { POLL_MS } from './lease.js';
import { MigrationLock } from './migration-lock.js';
import { timeLimited } from './time-limit.js';

// Databases in use have run these: add a new one, and never change an old one. With no transaction,
// each must be safe to repeat after a killed attempt, and beside one that stalled and lost the lock.
const MIGRATIONS: readonly ((db: Db) => Promise<void>)[] = [
  (db) =>
    createIndexes(db, {
      auth_users: [
        uniqueWhere({ tenant: 1, foldedName: 1 }, { foldedName: { $exists: true } }),
        uniqueWhere({ 'keys.hash': 1 }, { 'keys.hash': { $exists: true } }),
        { key: { tenant: 1, _id: 1 } },
        { key: { tenant: 1, roles: 1, _id: 1 } },
        { key: { batch: 1 }, sparse: true },
      ],
      auth_batches: [uniqueWhere({ state: 1 }, { state: 'open' })],
      auth_items: [
        uniqueWhere({ tenant: 1, sku: 1 }, { sku: { $type: 'string' } }),
        { key: { tenant: 1, _id: 1 } },
      ],
      auth_sessions: [{ key: { expiresAt: 1 } }],
      auth_lockouts: [{ key: { account: 1 } }, { key: { expiresAt: 1 } }],
    }),

  (db) =>
    createIndexes(db, {
      auth_users: [
        // Stays empty: no index takes two arrays, so a write that matches the filter fails. That
        // keeps the format before from setting a password that it would take without a code. A
        // validator would need more rights than `readWrite`.
        {
          name: 'two_factor_hides_password',
          key: { roles: 1, keys: 1 },
          partialFilterExpression: { twoFactor: true, passwordHash: { $lt: 'two-factor:' } },
        },
        {
          key: { email: 1, tenant: 1 },
          partialFilterExpression: { email: { $type: 'string' } },
          collation: { locale: 'en', strength: 2 },
        },
      ],
      // Without `lastSeenAt`: a session that is seen during a search would move, and be missed.
      auth_sessions: [{ key: { 'owner.id': 1, 'owner.tenant': 1 } }],
      auth_records: [
        { key: { 'owner.id': 1, 'owner.tenant': 1 }, sparse: true },
        { key: { group: 1 }, sparse: true },
        { key: { expiresAt: 1 } },
      ],
      auth_counters: [{ key: { expiresAt: 1 } }],
    }),
];

async function readVersion(meta: Collections['meta']): Promise<number> {
  const version = (await meta.findOne({ _id: 'schema' }))?.version ?? 0;
  refuseNewerSchema(version, MIGRATIONS.length);
  return version;
}

/** Brings the schema up to date, one step at a time. Only the steps are free of the time limit. */
export async function migrate(db: Db): Promise<void> {
  const { meta } = collectionsOf(timeLimited(db));
  const lock = new MigrationLock(meta);
  async function takeNextStep(): Promise<void> {
    const version = await readVersion(meta);
    const migration = MIGRATIONS[version];
    if (!migration) return;
    await migration(db);
    await meta.updateOne({ _id: 'schema' }, { $max: { version: version + 1 } }, { upsert: true });
  }

  const found = await readVersion(meta);
  // The usual start takes no lock, and needs no right to create indexes.
  if (found === MIGRATIONS.length) return;

  const deadline = performance.now() + MIGRATION_TIMEOUT_MS;
  await migrating(found, MIGRATIONS.length, async () => {
    while ((await readVersion(meta)) < MIGRATIONS.length) {
      if (await lock.runIfFree(takeNextStep)) continue;
      if (performance.now() > deadline) throw new Error('Another process is still migrating it.');
      await sleep(POLL_MS);
    }
  });
}

function uniqueWhere(key: IndexDescription['key'], filter: object): IndexDescription {
  return { key, unique: true, partialFilterExpression: filter };
}

async function createIndexes(db: Db, indexes: Record<string, IndexDescription[]>): Promise<void> {
  await refuseCollations(db, Object.keys(indexes));
  for (const [name, descriptions] of Object.entries(indexes)) {
    await db.collection(name).createIndexes(descriptions);
  }
}

// A new collection compares bytes. One made with a collation applies it to ids too, for good.
async function refuseCollations(db: Db, names: readonly string[]): Promise<void> {
  const filter = { name: { $in: names }, 'options.collation': { $exists: true } };
  const [collated] = await db.listCollections(filter, { nameOnly: false }).toArray();
  if (!collated) return;
  throw new ConfigurationError(
    `The collection "${collated.name}" already exists with a collation, under which different ` +
      'names and ids could compare as equal. Drop or rename it, or use another database.',
  );
}
