import { sql } from 'kysely';
import { migrating, MIGRATION_TIMEOUT_MS, refuseNewerSchema } from '../opening.js';
import { MIGRATIONS } from './migrations.js';
import type { Queries, SqlEngine, SqlSyntax } from './sql-engine.js';

/** Steps of one database's own, in each transaction of a migration. */
export interface CreationHooks {
  before(db: Queries): Promise<void>;
  /** Runs only where there were no tables before. */
  afterFirst(db: Queries): Promise<void>;
}

/** Brings the schema up to date. A killed attempt leaves the old format, at most with new indexes. */
export async function migrate(engine: SqlEngine, hooks?: CreationHooks): Promise<void> {
  const { syntax } = engine;
  const found = await readVersion(engine.db, syntax);
  // The usual start takes no lock, and needs no right to create tables.
  if (found === MIGRATIONS.length) return;

  const options = { lock: 'migrations', timeoutMs: MIGRATION_TIMEOUT_MS, givesWay: true };
  const inTurn = (work: (db: Queries) => Promise<unknown>) =>
    engine.transaction(options, async (db) => {
      await hooks?.before(db);
      await work(db);
    });

  const migrations = MIGRATIONS.map((migration) => migration(syntax));
  await migrating(found, migrations.length, async () => {
    const builtFirst = found === 0 ? [] : migrations[found]!.indexes;
    for (const index of builtFirst) await inTurn((db) => sql.raw(index).execute(db));

    await inTurn(async (db) => {
      const start = await readVersion(db, syntax);
      for (let version = start + 1; version <= migrations.length; version++) {
        if (version > 1 && (await undoRollBack(db, version))) continue;
        const { indexes, changes } = migrations[version - 1]!;
        const statements = [...indexes.filter((index) => !builtFirst.includes(index)), ...changes];
        for (const statement of statements) await sql.raw(statement).execute(db);
        await db.insertInto('auth_migrations').values({ version }).execute();
      }
      if (start === 0) await hooks?.afterFirst(db);
    });
  });
}

async function readVersion(db: Queries, syntax: SqlSyntax): Promise<number> {
  const { rows } = await syntax.findTable('auth_migrations').execute(db);
  if (rows.length === 0) return 0;
  const applied = await db.selectFrom('auth_migrations').select('version').execute();
  const version = Math.max(0, ...applied.map((row) => row.version));
  refuseNewerSchema(version, MIGRATIONS.length);
  return version;
}

/** To roll back, docs/guides/upgrade.md has the version negated and the tables left as they are. */
async function undoRollBack(db: Queries, version: number): Promise<boolean> {
  const { numUpdatedRows } = await db
    .updateTable('auth_migrations')
    .set({ version })
    .where('version', '=', -version)
    .executeTakeFirstOrThrow();
  return numUpdatedRows > 0n;
}
