import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { afterAll, afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import type { Database } from '../../src/core/database.js';
import type { Owner } from '../../src/core/key-store.js';
import { openDatabase } from '../../src/stores/open-database.js';
import { MongoServer } from './servers/mongodb-server.js';
import { PostgresServer } from './servers/postgres-server.js';
import { addUser, everything, newKey, scope, times } from './support/records.js';
import { userFields, usersWithKeys } from './support/records.js';
import { basic, startService, statusesOf, type Service } from './support/service.js';
import { StoreProcess } from './support/store-process.js';

// What is promised. The stores give up after about 3 s.
const REJECTS_WITHIN_MS = 5000;
const RECOVERS_WITHIN_MS = 20_000;

describe.each([
  { name: 'postgres', Server: PostgresServer },
  { name: 'mongodb', Server: MongoServer },
])('$name', ({ Server }) => {
  const lines: string[] = [];
  const record = (line: string) => void lines.push(line);
  const log = { debug: record, warn: record, error: record };
  let server: PostgresServer | MongoServer;
  let database: Database;
  let ada: Owner;
  let service: Service;
  let user: Awaited<ReturnType<Service['addUser']>>;

  beforeAll(async () => {
    server = await Server.create<typeof server>();
    service = await startService(server.url);
    user = await service.addUser('user');
    database = await openDatabase(server.url, log);
    ada = await addUser(database, 'ada');
  }, 90_000);

  async function bringBack() {
    server.thaw();
    await server.start();
  }

  afterEach(bringBack, 90_000);

  afterAll(async () => {
    await service?.kill();
    await database?.close();
    await server?.destroy();
  }, 60_000);

  function callsOfEveryKind() {
    const { users, keys, items, sessions, lockouts } = database;
    const attempt = { tenant: null, subject: 'id:1', address: '127.0.0.1' };
    return [
      database.ping(),
      users.findForSignIn('ada', attempt.address, scope),
      users.findApiKey('hash'),
      users.findSession('hash'),
      users.create(userFields('grace'), scope),
      users.createAll(usersWithKeys('imported', 3)),
      users.remove(ada.id, { version: 1, otherHolderOf: ['ADMIN'] }, scope),
      keys.add(ada, newKey()),
      items.list(everything, scope),
      sessions.purge(0),
      lockouts.increment(attempt, 'pair', { now: 0, limit: 5, expiresAt: 1, extend: true }),
    ];
  }

  async function expectPromptRefusals(calls: () => Promise<unknown>[]) {
    const start = Date.now();
    const outcomes = await Promise.allSettled(calls());
    expect(Date.now() - start).toBeLessThan(REJECTS_WITHIN_MS);
    expect(outcomes.filter(({ status }) => status === 'fulfilled')).toEqual([]);
    const shown = inspect([outcomes, lines], { depth: 10, maxArrayLength: null });
    expect(shown).not.toContain(server.password);
  }

  /** More requests than a pool has connections, by every scheme. */
  const signIns = () => times(120, (index) => service.me(user.everyScheme[index % 4]!));

  async function expectUnavailable() {
    const start = Date.now();
    const answers = Promise.all([
      ...signIns(),
      service.me(basic('user', 'wrong')),
      service.me(basic('nobody')),
      service.send('POST /items', { name: 'Anvil', price: 1 }),
    ]);
    const health = service.send('GET /health', undefined, {});
    expect((await fetch(`${service.url}/auth/login`)).status).toBe(200);
    for (const { status, headers, body } of await answers) {
      expect([status, body.errorCode]).toEqual([503, 'STORE_UNAVAILABLE']);
      expect(headers.has('Retry-After')).toBe(true);
      expect(JSON.stringify(body)).not.toContain(server.password);
    }
    expect((await health).status).toBe(503);
    expect(Date.now() - start).toBeLessThan(REJECTS_WITHIN_MS);
  }

  async function expectRecovery() {
    const deadline = Date.now() + RECOVERS_WITHIN_MS;
    const isUp = async () =>
      (await database.ping().then(
        () => true,
        () => false,
      )) && (await service.me(user.apiKey)).status === 200;
    while (!(await isUp()) && Date.now() < deadline) await sleep(100);
    expect(await statusesOf(user.everyScheme.map(service.me))).toEqual([200, 200, 200, 200]);
  }

  describe.each(['stop', 'freeze'] as const)('after a %s of the server', (outage) => {
    test('protected routes answer 503 and public ones go on, until it is back', async () => {
      await expectRecovery();
      // Connections that are already open are the ones that would wait for ever.
      await Promise.all([...signIns(), ...times(20, () => database.ping())]);
      await server[outage]();
      // The second time, the drivers have lost those connections and try to make new ones.
      for (let wave = 0; wave < 2; wave++) {
        await Promise.all([expectUnavailable(), expectPromptRefusals(callsOfEveryKind)]);
      }

      await bringBack();
      await expectRecovery();
      await service.call('POST /users', { username: `after-${outage}` });
      expect(await database.users.createAll(usersWithKeys(outage, 3))).toHaveLength(3);
      expect(service.output()).toContain('A store call failed');
      expect(service.output()).not.toContain(server.password);
    }, 120_000);

    test('opening rejects promptly', async () => {
      await server[outage]();
      await expectPromptRefusals(() => [openDatabase(server.url, log)]);
    }, 60_000);

    test('closing leaves nothing that keeps a process alive', async () => {
      const child = await StoreProcess.start(server.url);
      await Promise.all(times(3, () => child.users.findApiKey('hash')));
      await server[outage]();
      const waiting = Promise.allSettled(times(5, () => child.users.findApiKey('hash')));
      const start = Date.now();
      expect(await child.close()).toBe(0);
      expect(Date.now() - start).toBeLessThan(2 * REJECTS_WITHIN_MS);
      await waiting;
    }, 90_000);
  });

  test('sign-ins that wait for a hash are all answered when the server goes silent', async () => {
    await expectRecovery();
    const guesses = times(60, (at) => service.me(basic(`stranger ${at}`, 'guess')));
    await Promise.race(guesses);
    await server.freeze();
    const start = Date.now();
    const statuses = await statusesOf(guesses);
    expect(Date.now() - start).toBeLessThan(REJECTS_WITHIN_MS);
    expect([...new Set(statuses)].sort()).toEqual([401, 503]);
  }, 120_000);

  test('a wrong password fails start-up without being shown', async () => {
    const url = server.url.replace(server.password, `${server.password}-wrong`);
    const failure = await startService(url).catch(String);
    expect(failure).toMatch(/exited with 1: .*Cannot open the \w+ database/s);
    expect(failure).not.toContain(server.password);
  });
});
