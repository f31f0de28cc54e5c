import { sql } from 'kysely';
import { codeOf, type SqlSyntax } from '../sql-engine.js';
import { sqliteUserSearch } from './sqlite-user-search.js';

const VIOLATIONS: Record<string, 'unique' | 'foreignKey'> = {
  SQLITE_CONSTRAINT_PRIMARYKEY: 'unique',
  SQLITE_CONSTRAINT_UNIQUE: 'unique',
  SQLITE_CONSTRAINT_FOREIGNKEY: 'foreignKey',
};

export const sqliteSyntax: SqlSyntax = {
  dialect: 'sqlite',
  types: { text: 'text', flag: 'integer', integer: 'integer', real: 'real' },
  // Without a rowid, a lookup by primary key searches one tree and not two.
  tableOptions: 'strict, without rowid',
  locksRows: false,
  findTable: (name) => sql`select 1 from sqlite_schema where type = 'table' and name = ${name}`,
  elementsOf: (json) => sql`json_each(${json})`,
  // Not needed: the engine's `lossy` queries run with `synchronous = normal`.
  skipsDiskWait: sql`null`,
  userSearch: sqliteUserSearch,
  violationOf: (error) => VIOLATIONS[codeOf(error)],
};
