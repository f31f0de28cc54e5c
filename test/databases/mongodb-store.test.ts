import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { ConfigurationError } from '../../src/core/errors.js';
import { userSubject } from '../../src/core/lockout-store.js';
import { LEASE_MS } from '../../src/stores/mongodb/lease.js';
import { openDatabase } from '../../src/stores/open-database.js';
import { DatabaseProxy } from './support/database-proxy.js';
import { emptyMongoDatabase } from './support/mongodb.js';
import { addUser, everything, newKey, scope } from './support/records.js';
import { silentLog, userFields, usersWithKeys } from './support/records.js';
import { StoreProcess } from './support/store-process.js';

const asLastAdmin = { version: 1, otherHolderOf: ['ADMIN'] };

describe('opening MongoDB', () => {
  test('creates only collections that start with auth_', async () => {
    const { raw, open } = await emptyMongoDatabase();
    await open();
    const names = (await raw.listCollections().toArray()).map(({ name }) => name);
    expect(names.sort()).toEqual(
      ['batches', 'counters', 'items', 'lockouts', 'meta', 'records', 'sessions', 'users'].map(
        (name) => `auth_${name}`,
      ),
    );
  });

  test('refuses a newer schema', async () => {
    const { raw, open } = await emptyMongoDatabase();
    await raw.collection<any>('auth_meta').insertOne({ _id: 'schema', version: 99 });
    await expect(open()).rejects.toThrow(ConfigurationError);
    await expect(open()).rejects.toThrow(/version 99.*Upgrade/);
  });

  test('finishes a migration that was cut short', async () => {
    const { raw, open } = await emptyMongoDatabase();
    await open();
    await raw.collection('auth_meta').drop();
    await raw.collection('auth_users').dropIndex('tenant_1_foldedName_1');
    const { users } = await open();
    await users.create(userFields('ada'), scope);
    expect(await users.create(userFields('ada'), scope)).toBe('duplicate');
  });

  test('migrates once when opened several times at the same moment', async () => {
    const { raw, open } = await emptyMongoDatabase();
    await raw.command({ profile: 2 });
    await Promise.all([open(), open(), open()]);
    const builds = { 'command.createIndexes': 'auth_records', responseLength: { $exists: true } };
    expect(await raw.collection('system.profile').countDocuments(builds)).toBe(1);
    expect(await raw.collection('auth_meta').find().toArray()).toEqual([
      { _id: 'schema', version: 2 },
    ]);
  });

  test('waits while the lock is held, and takes it once its holder has gone silent', async () => {
    const { raw, open } = await emptyMongoDatabase();
    const meta = raw.collection<any>('auth_meta');
    // As far ahead as a lease allows, for a slow machine.
    const renewedAt = new Date(Date.now() + 3000);
    await meta.insertOne({ _id: 'migrationLock', holder: 'other', renewedAt });
    const opening = open();
    expect(await Promise.race([opening, sleep(500, 'waiting')])).toBe('waiting');
    expect(await raw.listCollections().toArray()).toMatchObject([{ name: 'auth_meta' }]);

    await meta.updateOne({ _id: 'migrationLock' }, { $currentDate: { renewedAt: true } });
    await opening;
    expect(await meta.find().toArray()).toEqual([{ _id: 'schema', version: 2 }]);
  });

  test('keeps the lock through a step that outlasts its lease', async () => {
    const { url, raw, open } = await emptyMongoDatabase();
    const proxy = await DatabaseProxy.before(url);
    proxy.hold(/createIndexes/);
    const slow = openDatabase(proxy.url, silentLog);
    await proxy.untilHeld(/createIndexes/);
    const rival = open();
    expect(await Promise.race([rival, sleep(LEASE_MS + 1000, 'waiting')])).toBe('waiting');

    proxy.release();
    await Promise.all([(await slow).close(), rival]);
    expect(await raw.collection('auth_meta').countDocuments()).toBe(1);
  });

  test.each(['auth_meta', 'createIndexes'])(
    'gives up when the server freezes at %s',
    async (at) => {
      const { url, open } = await emptyMongoDatabase();
      const proxy = await DatabaseProxy.before(url);
      proxy.hold(RegExp(at));
      const opening = openDatabase(proxy.url, silentLog);
      await proxy.untilHeld(RegExp(at));
      proxy.hold(/^/);
      await expect(opening).rejects.toThrow(/^Cannot open the MongoDB database/);
      expect(await (await open()).users.hasHadUsers()).toBe(false);
    },
  );

  test('refuses a collection that was made with a collation', async () => {
    const { raw, open } = await emptyMongoDatabase();
    await raw.createCollection('auth_users', { collation: { locale: 'en', strength: 1 } });
    await expect(open()).rejects.toThrow(/"auth_users" already exists with a collation/);
    expect(await raw.collection('auth_meta').countDocuments()).toBe(0);
  });

  test('keeps to the primary and to journaled writes, whatever the URL asks for', async () => {
    const { raw, open } = await emptyMongoDatabase();
    const database = await open('&w=0&readPreference=secondary');
    await raw.command({ profile: 2 });
    await addUser(database, 'ada');
    await database.users.findByUsername('ada', scope);
    const seen = await raw.collection('system.profile').find().toArray();
    const insert = seen.find(({ op }) => op === 'insert');
    expect(insert?.command.writeConcern).toMatchObject({ w: 'majority', j: true });
    expect(JSON.stringify(seen)).not.toContain('secondary');
  });
});

describe('input that MongoDB could take for a query', () => {
  test.each([{ $ne: null }, /.*/, undefined])('%p finds and changes nothing', async (value) => {
    const database = await (await emptyMongoDatabase()).open();
    const { users, keys, sessions } = database;
    const owner = await addUser(database, 'ada', ['ADMIN']);
    await keys.add(owner, newKey());
    const dates = { createdAt: 0, lastSeenAt: 0, expiresAt: 1 };
    await sessions.add({ hash: 'session', owner, stamp: 'stamp', ...dates });

    const text = value as unknown as string;
    expect(await users.findById(text, scope)).toBeNull();
    expect(await users.findApiKey(text)).toBeNull();
    expect(await users.findSession(text)).toBeNull();
    expect(await keys.findByHash(text)).toBeNull();
    expect(await keys.remove(owner, text)).toBe(false);
    expect(await keys.rotate(owner, text, newKey(), null)).toBe('missing');
    expect(await users.remove(owner.id, { version: value as any }, scope)).toBe('stale');
    await sessions.remove(text);
    expect(await sessions.find('session')).not.toBeNull();
  });

  test('text that begins with $ is no field path', async () => {
    const database = await (await emptyMongoDatabase()).open();
    const { users, keys, lockouts } = database;
    const owner = await addUser(database, '$username', ['$roles'], '$tenant');
    const old = { ...newKey('$$this.hash'), name: '$passwordHash', roles: ['$roles'] };
    await keys.add(owner, old);
    expect(await keys.rotate(owner, '$$this.id', newKey(), null)).toBe('missing');
    expect(await keys.findByHash(old.hash)).toEqual({ key: old, owner });

    const attempt = { tenant: '$tenant', subject: userSubject(owner.id), address: '$address' };
    await lockouts.increment(attempt, 'pair', { now: 0, limit: 5, expiresAt: 9, extend: true });
    expect(await users.findForSignIn('$username', '$address', owner)).toMatchObject({
      user: { id: owner.id },
      counters: { pair: { count: 1, expiresAt: 9 } },
    });
  });

  test('an empty tenant is not the absent one, which is stored as empty', async () => {
    const database = await (await emptyMongoDatabase()).open();
    await addUser(database, 'ada');
    expect(await database.users.findByUsername('ada', { tenant: '' })).toBeNull();
    await expect(addUser(database, 'grace', [], '')).rejects.toThrow('A tenant is a name or null.');
  });
});

describe('what a process leaves behind on MongoDB', () => {
  test('the mark of an admin that was about to leave holds nobody up', async () => {
    const { raw, open } = await emptyMongoDatabase();
    const database = await open();
    const ada = await addUser(database, 'ada', ['ADMIN']);
    const grace = await addUser(database, 'grace', ['ADMIN']);
    await raw.collection('auth_users').updateMany({}, { $set: { leaving: 'killed' } });
    expect(await database.users.remove(ada.id, asLastAdmin, scope)).toBe('removed');
    expect(await database.users.remove(grace.id, asLastAdmin, scope)).toBe('lastAdmin');
  });

  test('an admin of a dead import is no other admin, and the next start removes it', async () => {
    const { url, raw, open } = await emptyMongoDatabase();
    const database = await open();
    const ada = await addUser(database, 'ada', ['ADMIN']);
    const admin = { user: userFields('grace', ['ADMIN']), tenant: null };
    const victim = await StoreProcess.start(url);
    const importing = victim.createAllUntil('SIGKILL', [admin, ...usersWithKeys('user', 2000)]);
    await expect(importing).rejects.toThrow('It has ended.');
    expect(await raw.collection('auth_users').countDocuments()).toBeGreaterThan(1);
    expect(await database.users.remove(ada.id, asLastAdmin, scope)).toBe('lastAdmin');

    await raw.collection('auth_batches').updateMany({}, { $set: { renewedAt: new Date(0) } });
    await open();
    expect(await raw.collection('auth_users').countDocuments()).toBe(1);
  }, 120_000);

  test.each([
    { taken: 'other', outcome: expect.any(Array), total: 2002 },
    { taken: 'user', outcome: 'duplicate', total: 2 },
  ])(
    'a paused import that was taken for dead is still all or nothing, leaving $total users',
    async ({ taken, outcome, total }) => {
      const { url, raw, open } = await emptyMongoDatabase();
      const { users } = await open();
      const sleeper = await StoreProcess.start(url);
      const importing = sleeper.createAllUntil('SIGSTOP', usersWithKeys('user', 2000));
      while ((await raw.collection('auth_users').countDocuments()) === 0) await sleep(20);

      expect(await users.createAll(usersWithKeys(taken, 2))).toHaveLength(2);
      sleeper.resume();
      const result = await importing;
      expect(typeof result === 'string' ? result : [...result]).toEqual(outcome);
      expect(await users.list(everything, scope)).toHaveLength(total);
      expect(await raw.collection('auth_users').countDocuments()).toBe(total);
    },
    120_000,
  );
});
