import { sql, type RawBuilder } from 'kysely';
import type { UserQuery } from '../../core/managed-user-store.js';
import { foldUsername } from '../../core/text.js';
import { searchable } from './columns.js';
import type { Queries } from './sql-engine.js';
import type { UserRow } from './tables.js';

export type Condition = RawBuilder<boolean>;

/** Finds users by role and by the start of their name. `tenant` is the column's value. */
export interface UserSearch {
  /** For a query with a role, a prefix or both. */
  page(db: Queries, tenant: string, query: UserQuery): Promise<UserRow[]>;
  /** Whether an enabled user other than `id` holds one of the roles. */
  hasOtherHolder(
    db: Queries,
    tenant: string,
    id: string,
    roles: readonly string[],
  ): Promise<boolean>;
}

export function isAfter(id: string | null): Condition {
  return sql`id > ${searchable(id ?? '')}`;
}

/** A range, not `like`: no character is special in it, and it can use an index. */
export function nameStartsWith(prefix: string | undefined): Condition {
  if (!prefix) return sql`true`;
  const start = foldUsername(prefix);
  const above = textAbove(start);
  const isFrom: Condition = sql`folded_name >= ${searchable(start)}`;
  return above === undefined ? isFrom : sql`${isFrom} and folded_name < ${searchable(above)}`;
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
