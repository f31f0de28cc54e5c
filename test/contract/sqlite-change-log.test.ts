import { describe, expect, it } from '@jest/globals';
import { KeptRows } from '../../src/stores/sql/sqlite/kept-rows.js';
import { open } from './support/open.js';
import { sqlDatabases } from './support/raw-sql.js';
import { addUser, NO_TENANT, ownerOf, sampleKey, sampleSession } from './support/records.js';

const { createUrl, run } = sqlDatabases.find(({ name }) => name === 'sqlite')!;

/** Ada has a key and a session, whose rows are kept. */
async function withKeptRows() {
  const url = await createUrl();
  const database = await open(url);
  const { users } = database;
  const [ada, bob] = [await addUser(database, 'ada'), await addUser(database, 'bob')];
  await database.keys.add(ownerOf(ada), sampleKey({ hash: 'ada' }));
  await database.sessions.add(sampleSession(ownerOf(ada), { hash: 'ada' }));
  const holders = async () =>
    (await Promise.all([users.findApiKey('ada'), users.findSession('ada')])).map(
      (found) => found?.user.username,
    );
  expect(await holders()).toEqual(['ada', 'ada']);
  return { url, database, users, bob, holders };
}

describe('a row that SQLite keeps', () => {
  it.each([
    ['auth_api_keys', ['bob', 'ada']],
    ['auth_sessions', ['ada', 'bob']],
  ])('of %s ends when another replaces it', async (table, expected) => {
    const { url, bob, holders } = await withKeptRows();
    await run(
      url,
      `create temp table copy as select * from ${table}; update copy set user_id = '${bob.id}';
      insert or replace into ${table} select * from copy`,
    );
    expect(await holders()).toEqual(expected);
  });

  it('of a key ends when any of its limits changes', async () => {
    const { url, users } = await withKeptRows();
    await run(url, 'update auth_api_keys set expires_at = 5');
    expect((await users.findApiKey('ada'))!.key.expiresAt).toEqual(new Date(5));
  });

  it('ends after a trigger that was changed has been put right', async () => {
    const { url, holders } = await withKeptRows();
    await run(
      url,
      `drop trigger auth_api_keys_delete; alter table auth_changes add column more;
      create trigger auth_api_keys_delete before delete on auth_api_keys begin select 1; end`,
    );
    await open(url);
    await holders();
    await run(url, 'delete from auth_api_keys');
    expect(await holders()).toEqual([undefined, 'ada']);
  });

  it('is not given once the database cannot be read', async () => {
    const { database, holders } = await withKeptRows();
    await database.close();
    await expect(holders()).rejects.toThrow();
  });

  it('counts once against the limit, however often it was read', () => {
    const [kept, shelf] = [new KeptRows(1500), new Map<string, object>()];
    for (const key of ['first', 'first', 'second']) kept.keep(shelf, key, {}, key);
    expect([...shelf.keys()]).toEqual(['first', 'second']);
  });

  it('has a log that a start leaves alone while it is whole', async () => {
    const { url } = await withKeptRows();
    await run(
      url,
      "create trigger untouched before insert on auth_changes begin select raise(fail, 'written'); end",
    );
    await expect(open(url)).resolves.toBeDefined();
    await run(url, 'drop trigger auth_users_delete');
    await expect(open(url)).rejects.toThrow('written');
  });

  it('is not given for a tenant and a name that join to the same text', async () => {
    const { users, bob } = await withKeptRows();
    const { id, version, tenant, ...fields } = bob;
    await users.create({ ...fields, username: 'a' }, { tenant: 'aa' });
    expect(await users.findByUsername('a', { tenant: 'aa' })).not.toBeNull();
    expect(await users.findByUsername('aa', { tenant: 'a' })).toBeNull();
    expect(await users.findByUsername('aaa', NO_TENANT)).toBeNull();
  });
});
