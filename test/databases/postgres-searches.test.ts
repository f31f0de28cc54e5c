import { beforeAll, describe, expect, test } from '@jest/globals';
import type { Database } from '../../src/core/database.js';
import type { UserQuery } from '../../src/core/managed-user-store.js';
import { open } from '../contract/support/open.js';
import { onPostgres, sqlDatabases } from '../contract/support/raw-sql.js';
import { scope } from './support/records.js';

const { createUrl, run, statementsOf } = sqlDatabases.find(({ name }) => name === 'postgres')!;

/** The newest tenth are named "usher…", and hold the role NEW. The very last is an admin. */
const USERS = `
  insert into auth_users (id, tenant, username, folded_name, roles, disabled, service_account,
    stamp, version, created_at, updated_at, attributes, password_hash)
  select 'id' || (1000000 + i), '', name, name,
    case when i = 100000 then '["ADMIN"]' when i > 90000 then '["A","NEW"]' else '["A"]' end,
    0, 0, '', 1, 0, 0, '{}', repeat('x', 97)
  from generate_series(1, 100000) i,
    concat(case when i > 90000 then 'usher' else 'user' end, md5(i::text)) name;
  analyze auth_users`;

function rowsRead(step): number {
  const own = step['Relation Name']
    ? (step['Actual Rows'] + (step['Rows Removed by Filter'] ?? 0)) * step['Actual Loops']
    : 0;
  return (step.Plans ?? []).reduce((sum, part) => sum + rowsRead(part), own);
}

describe('PostgreSQL with 100,000 users', () => {
  let url: string;

  beforeAll(async () => {
    url = await createUrl();
    await open(url);
    await run(url, USERS);
  }, 120_000);

  async function readBy(call: (users: Database['users']) => Promise<unknown>) {
    const { users } = await open(url);
    let rows = 0;
    for (const [text, values] of await statementsOf(() => call(users))) {
      const plan = await onPostgres(url, `explain (analyze, format json) ${text}`, values);
      rows += rowsRead(plan.rows[0]['QUERY PLAN'][0].Plan);
    }
    return rows;
  }

  test.each<[Partial<UserQuery>, number, number]>([
    [{ role: 'A' }, 50, 100],
    [{ prefix: 'u' }, 50, 100],
    [{ role: 'NONE' }, 0, 5100],
    [{ role: 'ADMIN' }, 1, 5100],
    [{ prefix: 'ux' }, 0, 5100],
    [{ role: 'ADMIN', prefix: 'u' }, 1, 5100],
    [{ role: 'NEW' }, 50, 15_100],
    [{ prefix: 'usher' }, 50, 15_100],
  ])('a search by %j finds %d, and reads under %d', async (filter, length, most) => {
    const rows = await readBy(async (users) => {
      expect(await users.list({ ...filter, after: null, limit: 50 }, scope)).toHaveLength(length);
    });
    expect(rows).toBeGreaterThan(0);
    expect(rows).toBeLessThan(most);
  });

  test('the search for another admin reads no other user', async () => {
    const rows = await readBy(async (users) => {
      const condition = { version: 1, otherHolderOf: ['ADMIN'] };
      expect(await users.remove('id1100000', condition, scope)).toBe('lastAdmin');
    });
    expect(rows).toBeLessThan(10);
  });
});
