import { describe, expect, it } from '@jest/globals';
import Sqlite from 'better-sqlite3';
import type { Database } from '../../src/core/database.js';
import { KeptRows } from '../../src/stores/sql/sqlite/kept-rows.js';
import { open } from './support/open.js';
import { sqlDatabases } from './support/raw-sql.js';
import { addUser, ADDRESS, NO_TENANT, NOW, ownerOf, sampleKey } from './support/records.js';
import { sampleSession, times } from './support/records.js';

const { createUrl, run, selectsOf } = sqlDatabases.find(({ name }) => name === 'sqlite')!;
const DISABLE_ADA = "update auth_users set disabled = 1 where username = 'ada'";

async function withKeptRows() {
  const url = await createUrl();
  const [database, other] = [await open(url), await open(url)];
  const { users } = database;
  const [ada, bob] = [await addUser(database, 'ada'), await addUser(database, 'bob')];
  await database.keys.add(ownerOf(ada), sampleKey({ hash: 'key' }));
  await database.sessions.add(sampleSession(ownerOf(ada), { hash: 'session' }));
  const lookUpAda = () =>
    Promise.all([
      users.findForSignIn('ada', ADDRESS, NO_TENANT).then((found) => found.user),
      users.findApiKey('key').then((found) => found?.user),
      users.findSession('session').then((found) => found?.user),
      users.findById(ada.id, NO_TENANT),
      users.findByUsername('ada', NO_TENANT),
    ]);
  await lookUpAda();
  const disabledFlags = async () => (await lookUpAda()).map((user) => user!.disabled);
  return { url, database, other, ada, bob, lookUpAda, disabledFlags };
}

async function queriesOf(work: () => Promise<unknown>) {
  return (await selectsOf(work)).filter(([text]) => !text.startsWith('pragma')).length;
}

describe('the rows that SQLite keeps', () => {
  it('answer the lookups of one turn after a single check', async () => {
    const { lookUpAda } = await withKeptRows();
    expect((await selectsOf(lookUpAda)).map(([text]) => text)).toEqual(['pragma data_version']);
  });

  it.each(['database', 'other'] as const)('outlast the routine writes of %s', async (writer) => {
    const { bob, lookUpAda, ...connections } = await withKeptRows();
    const { keys, counters, sessions, lockouts }: Database = connections[writer];
    await keys.touch([{ hash: 'key', at: new Date() }]);
    await counters.hit('anyone', 1000, NOW);
    await sessions.add(sampleSession(ownerOf(bob)));
    await lockouts.markKnown({ tenant: null, subject: `id:${bob.id}`, address: ADDRESS }, NOW);
    expect(await queriesOf(lookUpAda)).toBe(0);

    await sessions.touch('session', NOW + 5, NOW + 5000);
    expect(await queriesOf(lookUpAda)).toBe(5);
  });

  it('hold no miss', async () => {
    const { users } = (await withKeptRows()).database;
    const lookUp = () =>
      Promise.all([users.findApiKey('none'), users.findForSignIn('nobody', ADDRESS, NO_TENANT)]);
    await lookUp();
    expect(await queriesOf(lookUp)).toBe(2);
  });

  it('are not found for a tenant that no row can have', async () => {
    const { users } = (await withKeptRows()).database;
    for (const tenant of ['', '\0'])
      expect(await users.findByUsername('ada', { tenant })).toBeNull();
  });

  it('are out of reach of a caller that changes its answer', async () => {
    const { lookUpAda } = await withKeptRows();
    const before = JSON.stringify(await lookUpAda());
    for (const user of await lookUpAda()) {
      (user!.roles as string[]).push('ADMIN');
      Object.assign(user!.attributes, { plan: 'gold' });
      user!.passwordChangedAt?.setTime(0);
    }
    expect(JSON.stringify(await lookUpAda())).toBe(before);
  });

  it.each([
    ['a trigger was dropped', `drop trigger auth_users_update; ${DISABLE_ADA}`],
    ['the log was emptied', `${DISABLE_ADA}; delete from auth_changes`],
    [
      'the log was emptied and has grown again',
      `${DISABLE_ADA}; delete from auth_changes;
      ${"update auth_users set stamp = 'x' where username = 'bob';".repeat(20)}`,
    ],
    [
      'the log has moved on too far',
      `${DISABLE_ADA}; with recursive n (i) as (select 1 union all select i + 1 from n
      where i < 12000) insert into auth_changes (user_id) select 'another' from n`,
    ],
  ])('show a change although %s', async (_, script) => {
    const { url, disabledFlags } = await withKeptRows();
    await run(url, script);
    expect(await disabledFlags()).toEqual(times(5, () => true));
    await run(url, 'update auth_users set disabled = 0');
    expect(await disabledFlags()).toEqual(times(5, () => false));
  });

  it('follow a backup that is restored over the open file', async () => {
    const { url, disabledFlags } = await withKeptRows();
    const path = url.slice('sqlite:'.length);
    await run(url, `vacuum into '${path}.copy'`);
    const copy = new Sqlite(`${path}.copy`);
    copy.exec(DISABLE_ADA);
    await copy.backup(path).finally(() => copy.close());
    expect(await disabledFlags()).toEqual(times(5, () => true));
  });

  it('have a log that stays short, and that the next start repairs', async () => {
    const { url, database, other, lookUpAda } = await withKeptRows();
    await run(url, 'drop trigger auth_changes_trim');
    await open(url);
    await lookUpAda();
    await other.counters.hit('anyone', 1000, NOW);
    expect(await queriesOf(lookUpAda)).toBe(0);

    await run(
      url,
      `with recursive n (i) as (select 1 union all select i + 1 from n where i < 30000)
      insert into auth_changes (user_id) select 'another' from n`,
    );
    await database.close();
    const handle = new Sqlite(url.slice('sqlite:'.length));
    expect(handle.prepare('select count(*) from auth_changes').pluck().get()).toBeLessThan(11_001);
    handle.close();
  });
});

describe('a full cache', () => {
  function filled() {
    const [kept, shelf] = [new KeptRows(10_500), new Map<string, object>()];
    const keep = (key: string, text = '') => kept.keep(shelf, key, { text }, `user ${key}`);
    times(20, (index) => keep(`${index}`, 'x'.repeat(400)));
    return { kept, shelf, keep };
  }

  it('keeps what it has, and takes a row again once there is room', () => {
    const { kept, shelf, keep } = filled();
    expect([...shelf.keys()]).toEqual(times(10, String));
    kept.forget('user 3');
    keep('new');
    expect([shelf.has('3'), shelf.has('new')]).toEqual([false, true]);
  });

  it('starts afresh when others keep asking', () => {
    const { shelf, keep } = filled();
    times(60, (index) => keep(`later ${index}`));
    expect(shelf.has('0')).toBe(false);
    expect(shelf.has('later 59')).toBe(true);
  });
});
