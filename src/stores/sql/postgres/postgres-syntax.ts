import { sql } from 'kysely';
import { codeOf, type SqlSyntax } from '../sql-engine.js';
import { postgresUserSearch } from './postgres-user-search.js';

const VIOLATIONS: Record<string, 'unique' | 'foreignKey'> = {
  '23505': 'unique',
  '23503': 'foreignKey',
};

/** With no `schema`, tables are found by the search path. */
export const postgresSyntax = (schema: string | undefined): SqlSyntax => ({
  dialect: 'postgres',
  types: {
    text: 'text collate "C"',
    flag: 'smallint',
    integer: 'bigint',
    real: 'double precision',
  },
  tableOptions: '',
  locksRows: true,
  // Not `to_regclass`, whose cache can miss a table made while we waited for the lock.
  findTable: (name) => sql`
    select 1 from pg_catalog.pg_tables
    where tablename = ${name} and schemaname = ${schema ?? sql`any(current_schemas(false))`}`,
  elementsOf: (json) => sql`json_array_elements(${json}::json)`,
  // The setting ends with the statement's transaction, as a pooler requires.
  skipsDiskWait: sql`set_config('synchronous_commit', 'off', true)`,
  userSearch: postgresUserSearch,
  violationOf: (error) => VIOLATIONS[codeOf(error)],
});
