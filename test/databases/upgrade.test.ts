import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, jest, test } from '@jest/globals';
import { decodeJwt } from 'jose';
import { MongoClient } from 'mongodb';
import { hashApiKey } from '../../src/core/api-key.js';
import type { Database } from '../../src/core/database.js';
import type { KeyLimits } from '../../src/core/key-store.js';
import { open } from '../contract/support/open.js';
import { connectDirectly, onPostgres, sqlDatabases } from '../contract/support/raw-sql.js';
import { bearer, startApp } from '../support/app.js';
import { builtSource } from '../support/build.js';
import { lastingDatabases, newKey, times } from './support/records.js';
import { builtRelease, startRelease } from './support/release.js';
import {
  basic,
  JWT_SECRET,
  key,
  PASSWORD,
  startService,
  statusesOf,
  type Client,
} from './support/service.js';
import { StoreProcess } from './support/store-process.js';

jest.setTimeout(180_000);

const MANUAL = readFileSync(new URL('../../docs/guides/upgrade.md', import.meta.url), 'utf8');
const codeOfManual = (start: string) =>
  RegExp(`\`\`\`\\w+\\n(${start}.*?)\`\`\``, 's').exec(MANUAL)![1];

const AFTER_THE_FIRST_INDEX = /create.*auth_api_keys_hash|createIndexes.*auth_sessions/s;
const BEFORE_THE_LAST_TABLE = /create.*auth_counters/s;

beforeAll(() => void [builtSource(), builtRelease()]);

async function addLimitedKey({ keys }: Database, id: string, secret: string, limits: KeyLimits) {
  const stored = { ...newKey(hashApiKey(secret)), ...limits };
  const owner = { id, username: 'ada', tenant: null, external: false };
  expect(await keys.add(owner, stored)).toBe('added');
  return stored;
}

/** Asks `server` who is calling, by each scheme, again and again until `work` has ended. */
async function statusesDuring(server: Client, schemes: Record<string, string>[], work) {
  const statuses = new Set<number>();
  let hasEnded = false;
  const ask = async (headers: Record<string, string>) => {
    for (let request = 0; request < 20_000 && !hasEnded; request++) {
      statuses.add((await server.me(headers)).status);
    }
    statuses.add((await server.me(headers)).status);
  };
  await Promise.all([work().finally(() => (hasEnded = true)), ...schemes.map(ask)]);
  return [...statuses];
}

describe.each(lastingDatabases)('from version 0.1.0 on $name', ({ name, createUrl }) => {
  const sql = sqlDatabases.find((database) => database.name === name);

  async function released() {
    // That version ignores `?schema=`.
    const url = (await createUrl()).replace('?schema=app', '');
    const release = await startRelease(url);
    return { url, release, ada: await release.addUser('ada', ['EDITOR']) };
  }

  async function rollBackByTheManual(url: string) {
    if (sql) return sql.run(url, codeOfManual('UPDATE'));
    const client = new MongoClient(url);
    const run = Function('db', `return ${codeOfManual('db.auth_meta')}`);
    return run({ auth_meta: client.db().collection('auth_meta') }).finally(() => client.close());
  }

  test('its data opens whole, after two migrations that were killed', async () => {
    const { url, release, ada } = await released();
    await release.call('POST /items', { name: 'Anvil', sku: 'A-1', price: 19.99 });
    await release.call(`POST /users/${ada.id}/api-keys`, { name: 'Reports', roles: ['EDITOR'] });
    const locked = await release.addUser('locked');
    for (let attempt = 0; attempt < 5; attempt++) await release.me(basic('locked', 'wrong'));
    const holdings = async (server: Client) => {
      const routes = ['/users', '/items', `/users/${locked.id}/api-keys`];
      const pages = await Promise.all(routes.map((route) => server.call(`GET ${route}`)));
      const [, reports] = (await server.call(`GET /users/${ada.id}/api-keys`)).data;
      const callers = await Promise.all([...ada.everyScheme, locked.basic].map(server.me));
      return {
        records: [...pages.flatMap(({ data }) => data), reports],
        callers: callers.map(({ status, body }) => [status, body.id, body.scheme, body.roles]),
      };
    };
    const before = await holdings(release);
    expect(before.records).toHaveLength(6);
    expect(before.callers.map(([status]) => status)).toEqual([200, 200, 200, 200, 429]);
    await release.kill();

    for (const step of [AFTER_THE_FIRST_INDEX, BEFORE_THE_LAST_TABLE]) {
      const victim = await StoreProcess.start();
      await expect(victim.openUntilKilledAt(step, url)).rejects.toThrow('It has ended.');
    }
    const stillOnTheOldFormat = await startRelease(url);
    expect(await holdings(stillOnTheOldFormat)).toEqual(before);
    await stillOnTheOldFormat.kill();

    const upgraded = await startService(url);
    expect(await holdings(upgraded)).toMatchObject(before);
    await upgraded.kill();
  });

  test('its server goes on serving, and can neither use nor rotate a key with limits', async () => {
    const { url, release, ada } = await released();
    expect(await statusesDuring(release, ada.everyScheme, () => open(url))).toEqual([200]);

    const upgraded = await startService(url);
    const [fromOld, fromNew] = [await release.addUser('old'), await upgraded.addUser('new')];
    for (const server of [release, upgraded]) {
      const answers = [...fromOld.everyScheme, ...fromNew.everyScheme].map(server.me);
      expect(await statusesOf(answers)).toEqual(times(8, () => 200));
    }
    await upgraded.kill();

    const database = await open(url);
    const cases = { plain: {}, scoped: { permissions: [] }, bound: { onlyFrom: ['127.0.0.1'] } };
    const outcomes: Record<string, number[]> = {};
    for (const [secret, limits] of Object.entries(cases)) {
      const { id, hash } = await addLimitedKey(database, ada.id, secret, limits);
      const path = `/users/${ada.id}/api-keys/${id}`;
      outcomes[secret] = [
        (await release.me(key(secret))).status,
        (await release.send(`POST ${path}/rotate`, { graceSeconds: 60 })).status,
      ];
      await release.call('POST /auth/api-key', { username: 'ada', password: PASSWORD }, {});
      expect((await database.users.findApiKey(hash))!.key).toMatchObject(limits);
      await release.call(`DELETE ${path}`);
      expect(await database.users.findApiKey(hash)).toBeNull();
    }
    expect(outcomes).toEqual({ plain: [200, 201], scoped: [401, 404], bound: [401, 404] });
  });

  test('its server refuses each new credential whose limits it does not know', async () => {
    const { url, release, ada } = await released();
    const { http, close } = await startApp({
      options: {
        database: url,
        permissions: { EDITOR: ['items:read'] },
        jwt: { secret: JWT_SECRET, refresh: true, clientCredentials: true },
      },
    });
    const tokenFor = async (body: object) =>
      (await http.post('/auth/token').send(body).expect(200)).body;
    const keyWith = async (limits: object) => {
      const answer = http.post(`/users/${ada.id}/api-keys`).set(basic('admin')).send(limits);
      return (await answer.expect(201)).body.apiKey;
    };
    const bound = await keyWith({ onlyFrom: ['127.0.0.1'] });
    const grant = { grant_type: 'password', username: 'ada', password: PASSWORD };
    const client = { grant_type: 'client_credentials', client_id: 'ada', client_secret: bound };
    const signIn = await tokenFor(grant);
    const scoped = await tokenFor({ ...grant, scope: 'items:read' });
    const limited = [
      key(bound),
      key(await keyWith({ permissions: ['items:read'] })),
      bearer(signIn.access_token),
      bearer(scoped.access_token),
      bearer((await tokenFor(client)).access_token),
    ];
    const unlimited = [key(await keyWith({})), ada.bearer];

    for (const headers of [...limited, ...unlimited]) {
      await http.get('/auth/me').set(headers).expect(200);
    }
    expect(await statusesOf(unlimited.map(release.me))).toEqual([200, 200]);
    expect(await statusesOf(limited.map(release.me))).toEqual(limited.map(() => 401));

    const secrets: string[] = [decodeJwt(signIn.access_token).sid, signIn.refresh_token];
    expect(secrets).toEqual([expect.any(String), expect.any(String)]);
    const asCookies = secrets.map((secret) => release.me({ Cookie: `sid=${secret}` }));
    expect(await statusesOf(asCookies)).toEqual([401, 401]);
    await close();
  });

  test('it starts again only after the roll-back of the manual, which loses nothing', async () => {
    const { url, release, ada } = await released();
    await release.kill();
    const limited = await addLimitedKey(await open(url), ada.id, 'scoped', { permissions: ['a'] });
    const refusal = /exited with 1: .*schema version 2, which is newer than the 1/s;
    await expect(startRelease(url)).rejects.toThrow(refusal);

    await rollBackByTheManual(url);
    const restarted = await startRelease(url);
    const answers = [...ada.everyScheme, key('scoped')].map(restarted.me);
    expect(await statusesOf(answers)).toEqual([200, 200, 200, 200, 401]);
    await restarted.kill();

    expect((await (await open(url)).keys.findByHash(limited.hash))!.key).toEqual(limited);
    await expect(startRelease(url)).rejects.toThrow(refusal);
  });

  if (name !== 'postgres') return;

  // Nothing of this token is stored, so one database is enough.
  test('its server refuses a scoped token that has no sign-in behind it', async () => {
    const { url, release } = await released();
    const options = { permissions: { EDITOR: ['items:read'] }, jwt: { secret: JWT_SECRET } };
    const { http, close } = await startApp({ options: { ...options, database: url } });
    const statuses: number[] = [];
    for (const scope of [undefined, 'items:read']) {
      const grant = { grant_type: 'password', username: 'ada', password: PASSWORD, scope };
      const { body } = await http.post('/auth/token').send(grant).expect(200);
      statuses.push((await release.me(bearer(body.access_token))).status);
    }
    expect(statuses).toEqual([200, 401]);
    await close();
  });

  test('a long read, such as a backup, delays the migration and no request', async () => {
    const { url, release, ada } = await released();
    const backup = await connectDirectly(url);
    try {
      await backup.query('begin; select from auth_sessions');
      const migration = open(url);
      const waiting = `select from pg_locks where not granted and relation = 'auth_sessions'::regclass
        and database = (select oid from pg_database where datname = current_database())`;
      for (let look = 0; (await backup.query(waiting)).rowCount === 0; look++) {
        if (look === 50_000) throw new Error('The migration never asked for the table.');
      }
      expect(await statusesOf(ada.everyScheme.map(release.me))).toEqual([200, 200, 200, 200]);
      await backup.query('commit');
      await expect((await migration).counters.hit('a', 1, 0)).resolves.toMatchObject({ count: 1 });
    } finally {
      await backup.end();
    }
  });

  test('the indexes of the manual, built beforehand, are those of the migration', async () => {
    const [{ url }, fresh] = [await released(), await createUrl()];
    for (const statement of codeOfManual('CREATE').trim().split(/;\n/)) {
      await onPostgres(url, statement);
    }
    await Promise.all([open(url), open(fresh)]);
    const select = `select indexdef from pg_indexes where schemaname = 'public' order by 1`;
    expect((await onPostgres(url, select)).rows).toEqual((await onPostgres(fresh, select)).rows);
  });

  test('a role that may not change the tables is told why start-up fails', async () => {
    const { url } = await released();
    const role = `writer_${process.pid}`;
    await onPostgres(url, `create role ${role} in role pg_read_all_data, pg_write_all_data`);
    const asWriter = `${url}?options=-crole%3D${role}`;
    await expect(open(asWriter)).rejects.toThrow(/from format 1 to 2 \(see docs.*must be owner/);
    await open(url);
    await expect((await open(asWriter)).ping()).resolves.toBeUndefined();
  });
});
