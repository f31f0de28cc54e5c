import { sql } from 'kysely';
import { searchable } from '../columns.js';
import type { UserRow } from '../tables.js';
import { isAfter, nameStartsWith, type Condition, type UserSearch } from '../user-search.js';

// Under a `limit`, the planner expects matches to be spread evenly, and reads users in order until
// it has enough. If only the newest match, that is nearly all of them. A `materialized` part is
// planned without the limit, and so goes by the index on names or on roles.

/** A page of 50 comes from these if one user in a hundred matches. */
const NEXT_USERS = 5000;

const USERS = sql.table('auth_users');

export const postgresUserSearch: UserSearch = {
  async page(db, tenant, { after, limit, role, prefix }) {
    const isAhead = sql`tenant = ${tenant} and ${isAfter(after)}`;
    const matches = sql`${nameStartsWith(prefix)} and ${role === undefined ? sql`true` : holds(role)}`;

    // The `select` hides the number. Until it has statistics on a large import, the planner would
    // take it for more than there are, and sort every user.
    const near = await sql<UserRow>`
      select * from (
        select * from ${USERS} where ${isAhead} order by id limit (select ${sql.lit(NEXT_USERS)})
      ) next
      where ${matches} order by id limit ${limit}`.execute(db);
    if (near.rows.length === limit) return near.rows;

    const anywhere = await sql<UserRow>`
      with found as materialized (select id from ${USERS} where ${isAhead} and ${matches})
      select * from ${USERS} where id in (select id from found order by id limit ${limit})
      order by id`.execute(db);
    return anywhere.rows;
  },

  async hasOtherHolder(db, tenant, id, roles) {
    const { rows } = await sql`
      with holders as materialized (
        select from ${USERS}
        where tenant = ${tenant} and id != ${id} and disabled = 0
          and roles::jsonb ?| ${roles.map(searchable)}::text[]
      )
      select 1 from holders limit 1`.execute(db);
    return rows.length > 0;
  },
};

/** The search for text spares most rows the parsing. The rest is what `auth_users_roles` serves. */
function holds(role: string): Condition {
  return sql`strpos(roles, ${JSON.stringify(role)}) > 0 and roles::jsonb ? ${searchable(role)}`;
}
