import { sql, type RawBuilder } from 'kysely';
import type { UserQuery } from '../../../core/managed-user-store.js';
import { searchable } from '../columns.js';
import type { Queries } from '../sql-engine.js';
import type { UserRow } from '../tables.js';
import { isAfter, nameStartsWith, type Condition, type UserSearch } from '../user-search.js';
import { EVERYONE } from './search-tables.js';

// SQLite runs on this thread, where a long statement holds up every request, and it has no
// statistics to plan by. So each statement here fixes its way; `cross join` orders the tables.

/** This many names are quicker to read than a seek in every cohort. */
const FEW_NAMES = 100;

export const sqliteUserSearch: UserSearch = {
  async page(db, tenant, query) {
    const named = await idsOfFewNames(db, tenant, query.prefix);
    if (named) return readMatching(db, named, query);

    const { limit } = query;
    const ids = await idsFromCohorts(db, tenant, query);
    const users = await readMatching(db, ids, query);
    if (ids.length < limit || users.length === limit) return users;
    // Some no longer match, and a short page would pass for the last.
    const rest = { ...query, after: ids.at(-1)!, limit: limit - users.length };
    return [...users, ...(await sqliteUserSearch.page(db, tenant, rest))];
  },

  async hasOtherHolder(db, tenant, id, roles) {
    const { rows } = await sql`
      select 1 from auth_user_search s cross join auth_users u on u.id = s.id
      where s.tenant = ${tenant} and s.role in (${sql.join(roles.map(searchable))})
        and s.id != ${id} and u.disabled = 0 and ${holds(sql.ref('s.role'))}
      limit 1`.execute(db);
    return rows.length > 0;
  },
};

function holds(role: string | RawBuilder<unknown>): Condition {
  return sql`exists (select 1 from json_each(roles) where value = ${role})`;
}

/** All the users whose name has the prefix, if they are few. */
async function idsOfFewNames(db: Queries, tenant: string, prefix: string | undefined) {
  if (!prefix) return undefined;
  const { rows } = await sql<{ id: string }>`
    select id from auth_users indexed by auth_users_name
    where tenant = ${tenant} and ${nameStartsWith(prefix)} limit ${FEW_NAMES + 1}`.execute(db);
  return rows.length > FEW_NAMES ? undefined : rows.map(({ id }) => id);
}

async function idsFromCohorts(db: Queries, tenant: string, query: UserQuery): Promise<string[]> {
  const { after, limit, role = EVERYONE, prefix } = query;
  const first = sql`(
    select coalesce(max(first_id), '') from auth_user_cohorts
    where tenant = ${tenant} and first_id <= ${searchable(after ?? '')})`;
  const matches = sql`role = ${searchable(role)} and ${nameStartsWith(prefix)} and ${isAfter(after)}`;
  // Both orders are that of the ids. With the cohort first, SQLite stops once it has the page.
  const inEachCohort = sql<{ id: string }>`
    select id from auth_user_cohorts c cross join auth_user_search s
    on s.tenant = c.tenant and s.cohort = c.first_id
    where c.tenant = ${tenant} and c.first_id >= ${first} and ${matches}
    order by c.first_id, id limit ${limit}`;
  const amongHolders = sql<{ id: string }>`
    select id from auth_user_search where tenant = ${tenant} and cohort >= ${first} and ${matches}
    order by cohort, id limit ${limit}`;
  const { rows } = await (prefix ? inEachCohort : amongHolders).execute(db);
  return rows.map(({ id }) => id);
}

async function readMatching(db: Queries, ids: string[], query: UserQuery): Promise<UserRow[]> {
  if (ids.length === 0) return [];
  const { after, limit, role, prefix } = query;
  const { rows } = await sql<UserRow>`
    select * from auth_users
    where id in (select value from json_each(${JSON.stringify(ids)}))
      and ${isAfter(after)} and ${nameStartsWith(prefix)}
      and ${role === undefined ? sql`true` : holds(searchable(role))}
    order by id limit ${limit}`.execute(db);
  return rows;
}
