import { expect, test } from '@jest/globals';
import { MongoClient } from 'mongodb';
import { open } from '../contract/support/open.js';
import { DAY } from '../support/clock.js';
import { createMongoUrl, usersWithKeys } from './support/records.js';

test('the leases of a dead process lapse, though the clock was a day ahead then', async () => {
  const url = await createMongoUrl();
  const renewedAt = new Date(Date.now() + DAY);
  const client = new MongoClient(url);
  const leave = (collection: string, lease: object) =>
    client.db().collection(collection).insertOne(lease);
  try {
    await leave('auth_meta', { _id: 'migrationLock', holder: 'dead', renewedAt });
    await leave('auth_batches', { _id: 'dead', state: 'open', renewedAt });
  } finally {
    await client.close();
  }
  const { users } = await open(url);
  expect(await users.createAll(usersWithKeys('user', 2))).toHaveLength(2);
}, 30_000);
