import {
  sql,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
  type Compilable,
} from 'kysely';
import {
  queriesOn,
  type Execute,
  type Keeping,
  type Queries,
  type SqlEngine,
  type Wanted,
} from '../sql-engine.js';
import type { ChangeLog } from './change-log.js';
import type { Durability, SqliteConnection } from './sqlite-connection.js';
import { SqliteLookups } from './sqlite-lookups.js';
import { sqliteSyntax } from './sqlite-syntax.js';

function queriesThrough(execute: Execute): Queries {
  return queriesOn(
    {
      createAdapter: () => new SqliteAdapter(),
      createQueryCompiler: () => new SqliteQueryCompiler(),
      createIntrospector: (db) => new SqliteIntrospector(db),
    },
    execute,
  );
}

export function createSqliteEngine(connection: SqliteConnection, changes: ChangeLog): SqlEngine {
  const lookups = new SqliteLookups(connection, changes);
  const standalone = (durability: Durability) =>
    queriesThrough((query) => connection.whenFree(() => connection.run(query, durability)));
  const inTransaction = queriesThrough(async (query) => connection.run(query, 'full'));

  return {
    syntax: sqliteSyntax,
    db: standalone('full'),
    lossy: standalone('normal'),

    // SQLite has one writer at a time, which serves for every lock.
    transaction: ({ timeoutMs }, work) =>
      connection.transaction(() => work(inTransaction), timeoutMs),

    lookup<Name extends string, Row extends { position: number }>(
      names: readonly Name[],
      build: (wanted: Wanted<Name>) => Compilable<Row>,
      keeping?: Keeping,
    ) {
      const columns = names.map((name) => `? as ${name}`).join(', ');
      const wanted = sql.raw<never>(`(select 1 as position, ${columns})`).as('wanted');
      return lookups.create<Row>(build(wanted).compile().sql, keeping);
    },

    close: () => connection.close(),
  };
}
