import { expect, it } from '@jest/globals';
import type { BundledUserStore } from '../../src/core/database.js';
import type { UserQuery } from '../../src/core/managed-user-store.js';
import { open } from './support/open.js';
import { onSqlite, sqlDatabases } from './support/raw-sql.js';
import { ALL, NO_TENANT } from './support/records.js';
import { SEARCH_TABLES } from '../../src/stores/sql/sqlite/search-tables.js';

const { createUrl, run, statementsOf } = sqlDatabases.find(({ name }) => name === 'sqlite')!;

const SIZE = 10_000;

/** Adds users as a SQL shell would. The newest tenth are named "usher…", and hold the role NEW. */
const addUsers = (order = 'i', verb = 'insert', size = SIZE) => `
  with recursive n (i) as (select 0 union all select i + 1 from n where i < ${size - 1}),
  named as (
    select i, iif(i < 0.9 * ${size}, 'user', 'usher') || (i * 7919 % 10007) as name from n
  )
  ${verb} into auth_users (id, tenant, username, folded_name, roles, disabled, service_account,
    stamp, version, created_at, updated_at, attributes)
  select 'id' || (100000 + i), '', name, name, iif(name glob 'usher*', '["A","NEW"]', '["A"]'),
    0, 0, '', 1, 0, 0, '{}' from named order by ${order}`;

const column = (url: string, select: string) =>
  onSqlite(url, (handle) => handle.prepare(select).pluck().all());

async function idsOf(users: BundledUserStore, filter: Partial<UserQuery>, after?: string) {
  const page = await users.list({ ...filter, after: after ?? null, limit: 700 }, NO_TENANT);
  const ids = page.map(({ id }) => id);
  return ids.length < 700 ? ids : [...ids, ...(await idsOf(users, filter, ids.at(-1)))];
}

async function expectRightPages(url: string, users: BundledUserStore) {
  for (const [filter, where] of [
    [{ role: 'A' }, `roles glob '*"A"*'`],
    [{ prefix: 'usher' }, `folded_name glob 'usher*'`],
    [{ role: 'NEW', prefix: 'us' }, `roles glob '*NEW*' and folded_name glob 'us*'`],
  ] as const) {
    const expected = column(url, `select id from auth_users where ${where} order by id`);
    expect(expected.length).toBeGreaterThan(700);
    expect((await idsOf(users, filter)).join()).toBe(expected.join());
  }
}

it.each([
  ['oldest first', addUsers()],
  ['newest first', addUsers('i desc')],
  ['in no order', addUsers('name')],
  [
    'before the upgrade',
    `drop trigger auth_users_inserted; drop trigger auth_users_updated;
    drop trigger auth_users_deleted; drop table auth_user_search; drop table auth_user_cohorts;
    ${addUsers()}; ${SEARCH_TABLES.join(';')}`,
  ],
])('keeps small cohorts and right pages for users who were added %s', async (_, script) => {
  const url = await createUrl();
  const { users } = await open(url);
  await run(
    url,
    `${script};
    delete from auth_users where id < 'id103500' or id glob '*7';
    update auth_users set roles = '["NEW"]' where id glob '*13';
    update auth_users set folded_name = 'usher-' || id where id glob '*29'`,
  );
  await expectRightPages(url, users);

  const counts = `select count(*) from auth_user_search where role = '' group by cohort`;
  const sizes = column(url, 'select size from auth_user_cohorts') as number[];
  expect(sizes).toEqual(column(url, counts));
  expect(Math.max(...sizes)).toBeLessThanOrEqual(3072);
  expect(sizes.length).toBeLessThan(SIZE / 256);

  await run(url, 'delete from auth_users');
  const left = 'select 1 from auth_user_search union all select 1 from auth_user_cohorts';
  expect(column(url, left)).toEqual([]);
});

it('gives whole pages after a `replace`, which leaves entries of the rows that it removes', async () => {
  const url = await createUrl();
  const { users } = await open(url);
  const renamed = addUsers('i', 'replace').replace('7919 % 10007', `7919 % 10007 + 20000`);
  await run(url, `${addUsers()}; ${renamed}`);
  await expectRightPages(url, users);
});

it('reads only the cohort that a page of the newest tenth comes from', async () => {
  const url = await createUrl();
  const { users } = await open(url);
  await run(url, addUsers());
  for (const filter of [{ prefix: 'usher' }, { prefix: 'u' }, { role: 'A' }, { role: 'NEW' }]) {
    const sent = await statementsOf(() => users.list({ ...ALL, ...filter, limit: 50 }, NO_TENANT));
    const [text, values] = sent.find(([text]) => text.includes('auth_user_search'))!;
    let visited = 0;
    onSqlite(url, (handle) => {
      handle.function('visit', (_id) => ++visited);
      handle.prepare(text.replace('order by', 'and visit(id) order by')).all(values);
    });
    expect(visited).toBeGreaterThanOrEqual(50);
    expect(visited).toBeLessThanOrEqual(3072 + 1);
  }
});
