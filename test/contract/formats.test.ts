import { readdirSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it, jest } from '@jest/globals';
import { hashApiKey } from '../../src/core/api-key.js';
import { basic, key, startApp, USERS } from '../support/app.js';
import { databasesUnderTest } from '../support/databases.js';
import { open } from './support/open.js';
import { sqlDatabases } from './support/raw-sql.js';
import { ALL, NO_TENANT } from './support/records.js';

// A new format adds a dump and, as NAME-N.json, what it holds. The old ones stay as they are.
const folder = new URL('../fixtures/stores/', import.meta.url);
const read = (file: string) => readFileSync(new URL(file, folder), 'utf8');

async function restore(name: string, format: string, url: string) {
  const sql = sqlDatabases.find((database) => database.name === name);
  if (sql) return void (await sql.run(url, read(`${format}.sql`)));

  const { BSON, MongoClient } = await import('mongodb');
  const client = new MongoClient(url);
  try {
    const dump = BSON.EJSON.parse(read(`${format}.dump.json`));
    for (const [collection, { indexes, documents }] of Object.entries<any>(dump)) {
      if (indexes.length > 0) await client.db().collection(collection).createIndexes(indexes);
      if (documents.length > 0) await client.db().collection(collection).insertMany(documents);
    }
  } finally {
    await client.close();
  }
}

const fixtures = databasesUnderTest().flatMap((database) =>
  readdirSync(folder)
    .flatMap((file) => RegExp(`^${database.name}-\\d+(?=\\.json$)`).exec(file) ?? [])
    .map((format) => ({ ...database, format })),
);

describe.each(fixtures)('a database in the format $format', ({ name, format, createUrl }) => {
  const { password, apiKey, externalApiKey, cookie, address, sinceFormat2, ...held } = JSON.parse(
    read(`${format}.json`),
  );
  const signedIn = basic(held.user.username, password);
  let url, started;

  beforeAll(async () => {
    url = await createUrl();
    await restore(name, format, url);
    jest.spyOn(Date, 'now').mockReturnValue(held.session.lastSeenAt);
    started = await startApp({
      options: { database: url, session: { maxSeconds: 7 * 86_400 }, users: USERS },
    });
  });

  afterAll(async () => {
    await started?.close();
    jest.restoreAllMocks();
  });

  it('gives back every record whole', async () => {
    const { users, keys, items, sessions } = await open(url);
    const found = {
      user: (await users.list(ALL, NO_TENANT))[0],
      key: (await keys.list(held.session.owner, ALL))[0],
      external: await keys.findByHash(hashApiKey(externalApiKey)),
      item: (await items.list(ALL, NO_TENANT))[0],
      session: await sessions.find(held.session.hash),
      counters: (await users.findForSignIn(held.user.username, address, NO_TENANT)).counters,
    };
    expect(JSON.parse(JSON.stringify(found))).toEqual(held);
    expect(await keys.list(held.external.owner, ALL)).toEqual([found.external!.key]);
  });

  if (sinceFormat2) {
    it('gives back a key with limits, a token sign-in, a record, a count and an enrolled user', async () => {
      const { users, keys, sessions, records, counters, lockouts } = await open(url);
      const { limitedKey, tokenSignIn, record, counter, enrolledUser } = sinceFormat2;
      const found = {
        limitedKey: (await keys.findByHash(limitedKey.hash))!.key,
        tokenSignIn: await sessions.find(tokenSignIn.hash),
        record: await records.find(record, Date.now()),
        counter: {
          key: counter.key,
          ...(await counters.hit(counter.key, counter.endsAt - Date.now(), Date.now())),
        },
        enrolledUser: await users.findByEmail(enrolledUser.email, enrolledUser),
      };
      expect(JSON.parse(JSON.stringify(found))).toEqual(sinceFormat2);
      expect(await users.list({ ...ALL, role: 'EDITOR' }, enrolledUser)).toEqual([
        found.enrolledUser,
      ]);
      const { id, tenant } = held.external.owner;
      expect(await lockouts.read({ tenant, subject: `id:${id}`, address })).toHaveProperty(
        'twoFactor',
      );
    });
  }

  it.each([
    ['basic', signedIn],
    ['apiKey', key(apiKey)],
    ['session', { Cookie: `sid=${cookie}` }],
  ])('signs its user in by %s', async (scheme, headers) => {
    const { body } = await started.http.get('/auth/me').set(headers).expect(200);
    expect(body).toMatchObject({ id: held.user.id, scheme });
  });

  it('keeps its names taken, and is not seeded again', async () => {
    const username = held.user.username.toUpperCase();
    await started.http.post('/users').set(signedIn).send({ username }).expect(409);
    expect((await started.http.get('/users').set(signedIn)).body.data).toHaveLength(1);
  });

  it('has its failures forgotten by an unlock', async () => {
    await started.http.post(`/users/${held.user.id}/unlock`).set(signedIn).expect(204);
    const { users } = await open(url);
    const { counters } = await users.findForSignIn(held.user.username, address, NO_TENANT);
    expect(counters).toEqual({});
  });
});
