import { sql, type RawBuilder } from 'kysely';
import type { Slice, UserQuery } from '../../core/managed-user-store.js';
import { foldUsername } from '../../core/text.js';
import { readFound, searchInSteps, STEP_SIZE, type PrefixWalks } from '../prefix-search.js';
import { searchable } from './columns.js';
import type { Queries, SqlSyntax } from './sql-engine.js';
import type { UserRow } from './tables.js';

type Condition = RawBuilder<boolean>;

/** Finds users by role and by the start of their name. `tenant` is the column's value. */
export interface UserSearch {
  page(db: Queries, tenant: string, query: UserQuery): Promise<UserRow[]>;
  /** Whether an enabled user other than `id` holds one of the roles. */
  hasOtherHolder(
    db: Queries,
    tenant: string,
    id: string,
    roles: readonly string[],
  ): Promise<boolean>;
}

export function userSearchFor(syntax: SqlSyntax): UserSearch {
  return syntax.blocksEventLoop ? steppedSearch(syntax) : plannedSearch(syntax);
}

/** Leaves the way to the server's planner. */
function plannedSearch(syntax: SqlSyntax): UserSearch {
  return {
    page: (db, tenant, query) => matching(db, syntax, tenant, query).execute(),

    async hasOtherHolder(db, tenant, id, roles) {
      const holder = await db
        .selectFrom('auth_users')
        .select('id')
        .where((where) => where.and({ tenant, disabled: 0 }))
        .where('id', '!=', id)
        .limit(1)
        .where((where) => where.or(roles.map((role) => syntax.holdsRole(role))))
        .executeTakeFirst();
      return holder !== undefined;
    },
  };
}

/** For SQLite: no statement reads more than a page or a step, however many users there are. */
function steppedSearch(syntax: SqlSyntax): UserSearch {
  return {
    async page(db, tenant, query) {
      const { role, prefix } = query;
      if (role === undefined && !prefix) return matching(db, syntax, tenant, query).execute();

      const findIds = (slice: Slice) =>
        prefix
          ? searchInSteps(prefixWalks(db, tenant, foldUsername(prefix), role, slice), slice.limit)
          : firstIds(db, holdersOf(tenant, role!), isAfter(slice.after), slice.limit);
      return readFound(query, findIds, async (ids) => {
        const { rows } = await sql<UserRow>`
          select u.* from json_each(${JSON.stringify(ids)}) found
          cross join auth_users u on u.id = found.value
          where ${role === undefined ? sql`true` : syntax.holdsRole(role)}
            and ${startsWith(foldUsername(prefix ?? ''))}
          order by found.key`.execute(db);
        return rows;
      });
    },

    async hasOtherHolder(db, tenant, id, roles) {
      // `cross join` fixes the order of the tables.
      const { rows } = await sql`
        select 1 from auth_user_roles r cross join auth_users u on u.id = r.id
        where r.tenant = ${tenant} and r.role in (${sql.join(roles.map(searchable))})
          and r.id != ${id} and u.disabled = 0
        limit 1`.execute(db);
      return rows.length > 0;
    },
  };
}

function matching(db: Queries, syntax: SqlSyntax, tenant: string, query: UserQuery) {
  const { after, limit, role, prefix } = query;
  let page = db.selectFrom('auth_users').selectAll().where('tenant', '=', tenant);
  if (after !== null) page = page.where(isAfter(after));
  if (role !== undefined) page = page.where(syntax.holdsRole(role));
  if (prefix) page = page.where(startsWith(foldUsername(prefix)));
  return page.orderBy('id').limit(limit);
}

function isAfter(id: string | null): Condition {
  return sql`id > ${searchable(id ?? '')}`;
}

/** The least text above all that starts with `prefix`, if there is any. */
function textAbove(prefix: string): string | undefined {
  const points = [...prefix].map((character) => character.codePointAt(0)!);
  while (points.at(-1) === 0x10ffff) points.pop();
  const last = points.pop();
  if (last === undefined) return undefined;
  // The surrogates are no characters.
  return String.fromCodePoint(...points, last === 0xd7ff ? 0xe000 : last + 1);
}

function namesBetween(from: string, below: string | undefined): Condition {
  const isFrom = sql<boolean>`folded_name >= ${searchable(from)}`;
  return below === undefined ? isFrom : sql`${isFrom} and folded_name < ${searchable(below)}`;
}

// A range, not `like`: no character is special in it, and it can use the index.
function startsWith(prefix: string): Condition {
  return namesBetween(prefix, textAbove(prefix));
}

/** A `from` with the start of its `where`. */
type Source = RawBuilder<unknown>;

function holdersOf(
  tenant: string,
  role: string,
  index = 'sqlite_autoindex_auth_user_roles_1',
): Source {
  return sql`auth_user_roles indexed by ${sql.raw(index)}
    where tenant = ${tenant} and role = ${searchable(role)}`;
}

/** Each has `id` and `folded_name` in its index, so a walk reads no table. */
function sourcesOf(tenant: string, prefix: string, role: string | undefined) {
  if (role !== undefined) {
    return {
      named: holdersOf(tenant, role, 'auth_user_roles_name'),
      aged: holdersOf(tenant, role),
    };
  }
  const [initial] = prefix;
  return {
    named: sql`auth_users indexed by auth_users_name where tenant = ${tenant}`,
    aged: sql`auth_users indexed by auth_users_initial
      where tenant = ${tenant} and substr(folded_name, 1, 1) = ${searchable(initial!)}`,
  };
}

async function firstIds(db: Queries, source: Source, condition: Condition, limit: number) {
  const select = sql<{
    id: string;
  }>`select id from ${source} and ${condition} order by id limit ${limit}`;
  return (await select.execute(db)).rows.map(({ id }) => id);
}

function prefixWalks(
  db: Queries,
  tenant: string,
  prefix: string,
  role: string | undefined,
  { after, limit }: Slice,
): PrefixWalks {
  const { named, aged } = sourcesOf(tenant, prefix, role);

  async function endOfStep(column: string, source: Source, start: Condition) {
    const { rows } = await sql<{ value: string }>`
      select ${sql.ref(column)} as value from ${source} and ${start}
      order by value limit 1 offset ${STEP_SIZE}`.execute(db);
    return rows[0]?.value ?? null;
  }

  return {
    async byName(from) {
      const above = textAbove(prefix);
      const next = await endOfStep('folded_name', named, namesBetween(from ?? prefix, above));
      const inStep = namesBetween(from ?? prefix, next ?? above);
      return { ids: await firstIds(db, named, sql`${inStep} and ${isAfter(after)}`, limit), next };
    },

    async byAge(last) {
      const start = isAfter(last ?? after);
      const next = await endOfStep('id', aged, start);
      const inStep = next === null ? start : sql`${start} and id <= ${next}`;
      return {
        ids: await firstIds(db, aged, sql`${inStep} and ${startsWith(prefix)}`, limit),
        next,
      };
    },
  };
}
