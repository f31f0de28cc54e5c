import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { PostgresAdapter, PostgresIntrospector, sql, type Compilable } from 'kysely';
import {
  codeOf,
  queriesOn,
  TIMEOUT_MS,
  type Queries,
  type SqlEngine,
  type TransactionOptions,
  type Wanted,
} from '../sql-engine.js';
import type { PostgresConnections, Send } from './postgres-connection.js';
import { sparingOthers } from './postgres-encoding.js';
import { postgresSyntax } from './postgres-syntax.js';
import { QualifyingCompiler } from './qualified-names.js';
import { sharedLookup } from '../../shared-lookup.js';

/** The server ends a transaction whose process has stalled, and so frees its locks. */
const STALLED_TRANSACTION_MS = 10_000;

/** Well below the second after which the server ends one side of a deadlock, perhaps a request. */
const GIVE_WAY_AFTER_MS = 200;
const GIVE_WAY_PAUSE_MS = 400;
/** `lock_not_available` and `deadlock_detected`. */
const LOCK_REFUSALS = new Set(['55P03', '40P01']);

function queriesThrough(send: Send, schema: string | undefined, timeoutMs?: number): Queries {
  return queriesOn(
    {
      createAdapter: () => new PostgresAdapter(),
      createQueryCompiler: () => new QualifyingCompiler(schema),
      createIntrospector: (db) => new PostgresIntrospector(db),
    },
    async (query) => {
      const { rows, rowCount } = await send(query.sql, query.parameters, timeoutMs);
      return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
    },
  );
}

// Every setting and lock ends with the transaction, as a pooler such as PgBouncer requires.
function beginning({ lock, timeoutMs = TIMEOUT_MS, givesWay }: TransactionOptions): string {
  const statements = [
    // At a stricter level, reads after the lock would show the time before it.
    'begin isolation level read committed',
    `set local statement_timeout = ${timeoutMs}`,
    `set local idle_in_transaction_session_timeout = ${STALLED_TRANSACTION_MS}`,
  ];
  if (lock !== undefined) {
    const key = createHash('sha256').update(`auth_ ${lock}`).digest().readBigInt64BE();
    statements.push(`select pg_advisory_xact_lock(${key})`);
  }
  if (givesWay) statements.push(`set local lock_timeout = ${GIVE_WAY_AFTER_MS}`);
  return statements.join('; ');
}

/** With no `schema`, tables are found by the search path. */
export function createPostgresEngine(
  connections: PostgresConnections,
  schema: string | undefined,
): SqlEngine {
  const sendAlone: Send = (text, values) => connections.use((send) => send(text, values));
  const db = queriesThrough(sendAlone, schema);

  const attempt: SqlEngine['transaction'] = (options, work) =>
    connections.use(async (send) => {
      try {
        await send(beginning(options), undefined, options.timeoutMs);
        const result = await work(queriesThrough(send, schema, options.timeoutMs));
        await send('commit');
        return result;
      } catch (error) {
        // If this fails too, the connection is dropped, which also rolls back.
        await send('rollback').catch(() => undefined);
        throw error;
      }
    });

  return {
    syntax: postgresSyntax(schema),
    db,
    lossy: db,

    async transaction(options, work) {
      const deadline = performance.now() + (options.timeoutMs ?? TIMEOUT_MS);
      for (;;) {
        try {
          return await attempt(options, work);
        } catch (error) {
          const hasGivenWay = options.givesWay && LOCK_REFUSALS.has(codeOf(error));
          if (!hasGivenWay || performance.now() > deadline) throw error;
        }
        await sleep(GIVE_WAY_PAUSE_MS);
      }
    },

    lookup<Name extends string, Row extends { position: number }>(
      names: readonly Name[],
      build: (wanted: Wanted<Name>) => Compilable<Row>,
    ) {
      const arrays = names.map((_, index) => `$${index + 1}::text[]`).join(', ');
      const table = `(
        select * from unnest(${arrays}) with ordinality as asked (${names.join(', ')}, position)
      )`;
      const query = build(sql.raw<never>(table).as('wanted')).compile();
      return sharedLookup<Row>(
        sparingOthers(async (wanted) => {
          const columns = names.map((_, index) => wanted.map((values) => values[index]));
          return (await sendAlone(query.sql, columns)).rows as Row[];
        }),
      );
    },

    close: () => connections.close(),
  };
}
