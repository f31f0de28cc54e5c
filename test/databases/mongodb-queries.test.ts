import { beforeAll, describe, expect, test } from '@jest/globals';
import type { Db } from 'mongodb';
import type { Database } from '../../src/core/database.js';
import { nameSubject, userSubject } from '../../src/core/lockout-store.js';
import type { StoredUser } from '../../src/core/managed-user-store.js';
import { sampleRecord, sampleSession } from '../contract/support/records.js';
import { emptyMongoDatabase } from './support/mongodb.js';
import { addUser, scope, times, usersWithKeys } from './support/records.js';

const USERS = 100_000;
const address = '127.0.0.1';

describe('MongoDB with 100,000 users', () => {
  let raw: Db;
  let database: Database;
  let last: StoredUser;

  beforeAll(async () => {
    const empty = await emptyMongoDatabase();
    raw = empty.raw;
    database = await empty.open();
    const created = await database.users.createAll(usersWithKeys('user', USERS));
    last = (created as StoredUser[]).at(-1)!;

    for (const { id, username, stamp } of (created as StoredUser[]).slice(-50)) {
      const owner = { id, username, tenant: null, external: false };
      const dates = { createdAt: 0, lastSeenAt: 0, expiresAt: 1 };
      await database.sessions.add({ hash: `${username}-session`, owner, stamp, ...dates });
      await database.records.add(sampleRecord({ owner, group: username }), 0);
      for (const subject of [userSubject(id), nameSubject(`not-${username}`)]) {
        await database.lockouts.markKnown({ tenant: null, subject, address }, 1);
      }
    }
  }, 300_000);

  /** What the server's profiler saw while the call ran. */
  async function profiled(call: () => Promise<unknown>) {
    await raw.collection('system.profile').drop();
    await raw.command({ profile: 2 });
    const result = await call();
    await raw.command({ profile: 0 });
    const commands = await raw
      .collection('system.profile')
      .find({ 'command.profile': { $exists: false } })
      .toArray();
    return { result, commands };
  }

  const user = { username: 'user99999' };
  const counters = { known: { count: 1, expiresAt: 1 } };
  test.each<[string, () => Promise<unknown>, Record<string, unknown>]>([
    ['a user', () => database.users.findForSignIn('USER99999', address, scope), { user, counters }],
    [
      'an unknown name',
      () => database.users.findForSignIn('not-user99999', address, scope),
      { user: null, counters },
    ],
    ['a key', () => database.users.findApiKey('user99999-key'), { user }],
    ['a session', () => database.users.findSession('user99999-session'), { user }],
    ["a token's user", () => database.users.findById(last.id, scope), user],
    ['a name', () => database.users.findByUsername('user99999', scope), user],
    ['a key alone', () => database.keys.findByHash('user99999-key'), { owner: user }],
    ['a session alone', () => database.sessions.find('user99999-session'), { owner: user }],
    [
      'counters alone',
      () => database.lockouts.read({ ...scope, subject: userSubject(last.id), address }),
      counters,
    ],
  ])('looking up %s is one command that uses indexes alone', async (_, call, expected) => {
    const { result, commands } = await profiled(call);
    expect(result).toMatchObject(expected);
    expect(commands).toHaveLength(1);
    expect(commands[0]!.docsExamined).toBeLessThan(10);
    expect(commands[0]!.keysExamined).toBeLessThan(10);

    const { aggregate, pipeline, find, filter } = commands[0]!.command;
    const plan = await raw.command({
      explain: find ? { find, filter } : { aggregate, pipeline, cursor: {} },
      verbosity: 'executionStats',
    });
    expect(JSON.stringify(plan)).toMatch(/IXSCAN|IDHACK/);
    expect(JSON.stringify(plan)).not.toMatch(/COLLSCAN|HashJoin|"collectionScans":[1-9]/);
  });

  test('lookups of keys in one turn share a command, which reads only their users', async () => {
    const lookUp = () => Promise.all(times(50, (n) => database.users.findApiKey(`user${n}-key`)));
    const { commands } = await profiled(lookUp);
    expect(commands.map(({ docsExamined }) => docsExamined)).toEqual([50]);
  });

  test("adding a session reads no other owner's", async () => {
    const owner = { id: 'guest', username: 'guest', tenant: null, external: true };
    await database.sessions.add(sampleSession(owner));
    const { commands } = await profiled(() => database.sessions.add(sampleSession(owner), 1));
    const examined = commands.map(({ docsExamined = 0 }) => docsExamined);
    // Its earlier session and the new one.
    expect(Math.max(...examined)).toBe(2);
  });

  const guest = { id: 'nobody', tenant: null, external: true };
  test.each<[string, () => Promise<unknown>]>([
    ['listing sessions', () => database.sessions.list(guest, { after: null, limit: 50, now: 0 })],
    ['ending sessions', () => database.sessions.removeAll(guest, 'kept')],
    ['listing records', () => database.records.list({ owner: guest, kind: 'link' }, 0)],
    ['removing records', () => database.records.removeAll({ owner: guest })],
    ['listing a group', () => database.records.list({ ...scope, group: 'g', kind: 'link' }, 0)],
  ])("%s reads no other owner's", async (_, call) => {
    const { commands } = await profiled(call);
    expect(commands.map(({ docsExamined }) => docsExamined)).toEqual([0]);
  });

  const page = { after: null, limit: 50 };

  test('a prefix that few but the newest users have reads those users alone', async () => {
    const search = () => database.users.list({ ...page, prefix: 'user99' }, scope);
    const { commands } = await profiled(search);
    expect(commands.map(({ docsExamined }) => docsExamined)).toEqual([1111]);
  });

  test.each<[string, () => Promise<unknown>]>([
    ['the first page', () => database.users.list(page, scope)],
    ['the last page', () => database.users.list({ ...page, after: last.id }, scope)],
    ['a rare prefix', () => database.users.list({ ...page, prefix: 'user9999' }, scope)],
    ['a common prefix', () => database.users.list({ ...page, prefix: 'user' }, scope)],
    ['a rare role', () => database.users.list({ ...page, role: 'RARE' }, scope)],
    ['taken names', () => database.users.findTaken(['user5', 'absent'], scope)],
    ['an absent key', () => database.users.findApiKey('absent')],
    ['whether there have been users', () => database.users.hasHadUsers()],
    [
      'another admin',
      async () => {
        const { id } = await addUser(database, 'admin', ['ADMIN']);
        await database.users.remove(id, { version: 1, otherHolderOf: ['ADMIN'] }, scope);
      },
    ],
  ])('finding %s reads few of them', async (_, call) => {
    const { commands } = await profiled(call);
    expect(commands).not.toEqual([]);
    for (const { docsExamined = 0, keysExamined = 0 } of commands) {
      expect(Math.max(docsExamined, keysExamined)).toBeLessThan(500);
    }
  });
});
