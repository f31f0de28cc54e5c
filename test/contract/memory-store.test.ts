import { expect, it } from '@jest/globals';
import { createMemoryDatabase } from '../../src/stores/memory/memory-database.js';
import {
  ADDRESS,
  addUser,
  NO_TENANT,
  NOW,
  ownerOf,
  sampleRecord,
  times,
} from './support/records.js';

it('forgets first failures under a flood of names, but never a lock or a known address', async () => {
  const { lockouts } = createMemoryDatabase();
  const from = (subject: string) => ({ tenant: null, subject, address: ADDRESS });
  const fail = (subject: string, limit = 5) =>
    lockouts.increment(from(subject), 'pair', {
      now: NOW,
      limit,
      expiresAt: NOW + 1,
      extend: false,
    });
  await fail('once');
  await fail('twice');
  await fail('twice');
  await fail('locked', 1);
  await lockouts.markKnown(from('known'), NOW + 1);

  for (let index = 0; index < 20_000; index++) await fail(`flood${index}`);

  expect(await lockouts.read(from('once'))).toEqual({});
  expect((await lockouts.read(from('twice'))).pair?.count).toBe(2);
  expect((await lockouts.read(from('known'))).known?.count).toBe(1);
  expect(await fail('locked', 1)).toBe(false);
});

it('forgets unknown names under a flood of second failures, but never the lock of a user', async () => {
  const { lockouts } = createMemoryDatabase();
  const from = (subject: string) => ({ tenant: null, subject, address: ADDRESS });
  const step = { now: NOW, limit: 2, expiresAt: NOW + 1, extend: false };
  const failTwice = (subject: string) =>
    Promise.all(times(2, () => lockouts.increment(from(subject), 'pair', step)));
  await failTwice('id:1');
  for (let index = 0; index <= 20_000; index++) await failTwice(`name:${index}`);

  expect(await lockouts.read(from('name:0'))).toEqual({});
  for (const subject of ['id:1', 'name:1', 'name:20000']) {
    expect(await lockouts.increment(from(subject), 'pair', step)).toBe(false);
  }
});

it('erases no count under a flood of keys, and goes on counting new ones', async () => {
  const { counters } = createMemoryDatabase();
  const hit = async (key: string, now = NOW) => (await counters.hit(key, 1000, now)).count;
  await hit('early');
  await counters.hit('short', 1, NOW);
  for (let index = 2; index < 100_000; index++) await hit(`flood${index}`);

  expect([await hit('early'), await hit('late'), await hit('late')]).toEqual([2, 1, 2]);
  await counters.purge(NOW + 1);
  expect(await hit('late', NOW + 1)).toBe(3);
  expect(await hit('late', NOW + 1000)).toBe(1);
});

it('drops the oldest ownerless records of a flooded kind, and no others', async () => {
  const database = createMemoryDatabase();
  const { records } = database;
  const owner = ownerOf(await addUser(database, 'ada'));
  const kept = [{ owner }, { expiresAt: null }, { kind: 'other' }].map(sampleRecord);
  const flood = times(20_001, (index) => ({ ...kept[2], kind: 'link', key: String(index) }));
  for (const record of [...kept, ...flood]) await records.add(record, NOW);

  expect(await records.find(flood[0], NOW)).toBeNull();
  for (const record of [...kept, flood[1]])
    expect(await records.find(record, NOW)).toMatchObject(record);
});

it('hands out the stored record and not a copy', async () => {
  const database = createMemoryDatabase();
  const user = await addUser(database, 'ada');
  expect((await database.users.findForSignIn('ada', ADDRESS, NO_TENANT)).user).toBe(user);
});
