import { sql } from 'kysely';
import { describeError } from '../../../core/errors.js';
import type { Log } from '../../../core/log.js';
import { quote } from '../../../core/text.js';
import type { CreationHooks } from '../migrate.js';
import type { Queries, SqlEngine } from '../sql-engine.js';
import { quoteName } from './qualified-names.js';

// Version 0.1.0 ignored `?schema=` and used the search path, so its tables do not tell which app
// they are for. The first app to open them takes them, by a row in `auth_facts` that names the
// schema which it asked for. New tables get that row as they are made.
const OWNER_FACT = 'for schema ';

export interface Placement {
  /** `undefined` leaves it to the search path. */
  schema: string | undefined;
  hasTables: boolean;
}

interface PlacementRequest {
  schema: string | undefined;
  /** Off for the command line, whose URL need not be that of the app. */
  mayTakeTables: boolean;
}

/** Decides which schema holds this app's tables. `engine` must follow the search path. */
export async function placeTables(
  engine: SqlEngine,
  { schema, mayTakeTables }: PlacementRequest,
  log: Log,
): Promise<Placement> {
  const { onPath, inSchema } = await findTables(engine.db, schema);
  if (onPath === null || (inSchema && schema !== onPath)) return { schema, hasTables: inSchema };

  const asked = schema ?? onPath;
  let owner = await readOwner(engine.db);
  if (owner === undefined && mayTakeTables) owner = await takeTables(engine, asked, log);
  owner ??= asked;

  const tables = `The auth_ tables in the schema ${quote(onPath)}`;
  if (asked === onPath) {
    if (owner !== asked) log.warn(`${tables} are shared with an app that has ?schema=${owner}.`);
    return { schema, hasTables: true };
  }
  if (owner === asked) {
    log.warn(
      `${tables} date from when ?schema= was ignored, so this app keeps using them. To move them, ` +
        `stop it and run for each: ALTER TABLE ${quoteName(onPath)}.NAME SET SCHEMA ${quoteName(asked)}. ` +
        'If they belong to another app, see "Schemas" in docs/reference/databases.md.',
    );
    return { schema: onPath, hasTables: true };
  }
  log.warn(
    `${tables} belong to another app, so this one starts with empty tables in ${quote(asked)}. ` +
      `To share those users instead, use ?schema=${onPath}.`,
  );
  return { schema, hasTables: false };
}

/** Has new tables made in `schema`, and marks them as taken. */
export function creationIn(schema: string | undefined): CreationHooks {
  return {
    async before(db) {
      if (schema === undefined) return;
      // `if not exists` would need the right to create schemas even where there is one.
      const { rows } = await sql`
        select 1 from pg_catalog.pg_namespace where nspname = ${schema}`.execute(db);
      if (rows.length === 0) await createSchema(db, schema);
      await sql`set local search_path = ${sql.id(schema)}`.execute(db);
    },
    async afterFirst(db) {
      const name = sql<string>`${OWNER_FACT}::text || current_schema()`;
      await db.insertInto('auth_facts').values({ name }).execute();
    },
  };
}

async function createSchema(db: Queries, schema: string): Promise<void> {
  try {
    await sql`create schema ${sql.id(schema)}`.execute(db);
  } catch (cause) {
    const problem = `The schema ${quote(schema)} is missing and could not be created`;
    throw new Error(`${problem}: ${describeError(cause)}`, { cause });
  }
}

/** Tables that this role may not read are not its own. */
async function findTables(db: Queries, schema: string | undefined) {
  const { rows } = await sql<{ name: string; position: number | null }>`
    select nspname as name, array_position(current_schemas(false), nspname) as position
    from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = c.relnamespace
    where relname = 'auth_facts' and has_table_privilege(c.oid, 'select')
    order by position`.execute(db);
  return {
    onPath: rows.find(({ position }) => position !== null)?.name ?? null,
    inSchema: rows.some(({ name }) => name === schema),
  };
}

async function readOwner(db: Queries): Promise<string | undefined> {
  const facts = await db.selectFrom('auth_facts').select('name').execute();
  return facts.find(({ name }) => name.startsWith(OWNER_FACT))?.name.slice(OWNER_FACT.length);
}

/** Gives the owner, which is another app if that was quicker. */
async function takeTables(engine: SqlEngine, owner: string, log: Log): Promise<string | undefined> {
  try {
    return await engine.transaction({ lock: 'migrations' }, async (db) => {
      const rival = await readOwner(db);
      if (rival !== undefined) return rival;
      await db
        .insertInto('auth_facts')
        .values({ name: OWNER_FACT + owner })
        .execute();
      return owner;
    });
  } catch (error) {
    // A read-only database must still open. The next start tries again.
    log.warn(`The auth_ tables could not be marked as this app's: ${describeError(error)}`);
    return undefined;
  }
}
