import {
  DummyDriver,
  Kysely,
  type AliasedRawBuilder,
  type Compilable,
  type CompiledQuery,
  type Dialect,
  type QueryResult,
  type RawBuilder,
} from 'kysely';
import type { Lookup } from '../shared-lookup.js';
import type { Tables } from './tables.js';
import type { UserSearch } from './user-search.js';

/** How long a statement may take, with its wait for a connection or a lock. */
export const TIMEOUT_MS = 3000;

export type Queries = Kysely<Tables>;

/** The values of a lookup as a table to join. A lookup must select `position`. */
export type Wanted<Name extends string> = AliasedRawBuilder<
  Record<Name, string> & { position: number },
  'wanted'
>;

/**
 * Lets an engine keep a lookup's row until its user, or one of that user's keys, sessions or lockout
 * counters, changes. A row with no user is not kept.
 */
export interface Keeping {
  /** The selected column that holds the user's id. */
  userColumn: string;
}

export interface TransactionOptions {
  /** Transactions with the same lock take turns, in whichever process they run. */
  lock?: string;
  /** For statements that need longer than `TIMEOUT_MS`. */
  timeoutMs?: number;
  /**
   * Starts again rather than wait long for a table, since every other query on that table would
   * queue behind it. It gives up after `timeoutMs`.
   */
  givesWay?: boolean;
}

/** What the two databases spell or do differently. */
export interface SqlSyntax {
  readonly dialect: 'sqlite' | 'postgres';
  /** Column types. `text` compares and sorts by code point. */
  readonly types: Record<'text' | 'flag' | 'integer' | 'real', string>;
  readonly tableOptions: string;
  /** Whether a select can lock rows. Where it cannot, a transaction locks the whole database. */
  readonly locksRows: boolean;
  /** A select that gives a row if the table exists. */
  findTable(name: string): RawBuilder<unknown>;
  /** A table of the elements of a JSON array, in order, in the column `value`. */
  elementsOf(json: string): RawBuilder<unknown>;
  /** A column for a `lossy` write to return, so that its commit does not wait for the disk. */
  readonly skipsDiskWait: RawBuilder<unknown>;
  readonly userSearch: UserSearch;
  violationOf(error: unknown): 'unique' | 'foreignKey' | undefined;
}

/** An open SQLite or PostgreSQL database. */
export interface SqlEngine {
  readonly syntax: SqlSyntax;
  readonly db: Queries;
  /** For writes that a power cut may lose, which need not wait for the disk. */
  readonly lossy: Queries;
  transaction<T>(options: TransactionOptions, work: (db: Queries) => Promise<T>): Promise<T>;
  /** Compiles, once, a query for at most one row. Its only parameters are those in `wanted`. */
  lookup<Name extends string, Row extends { position: number }>(
    names: readonly Name[],
    build: (wanted: Wanted<Name>) => Compilable<Row>,
    keeping?: Keeping,
  ): Lookup<Row>;
  close(): Promise<void>;
}

export type Execute = (query: CompiledQuery) => Promise<QueryResult<unknown>>;

/**
 * Kysely builds the statements and `execute` runs them. Its own drivers cannot bound a wait, nor
 * begin a SQLite transaction with the write lock.
 */
export function queriesOn(dialect: Omit<Dialect, 'createDriver'>, execute: Execute): Queries {
  class Driver extends DummyDriver {
    override async acquireConnection() {
      return Object.assign(await super.acquireConnection(), { executeQuery: execute });
    }
  }
  return new Kysely({ dialect: { ...dialect, createDriver: () => new Driver() } });
}

/** Rolls back a write that takes a value which no one index keeps unique. */
export class Duplicate extends Error {}

/** Gives `'duplicate'` for a write that a unique index refuses, or that throws `Duplicate`. */
export async function orDuplicate<T>(
  { syntax }: SqlEngine,
  write: Promise<T>,
): Promise<T | 'duplicate'> {
  try {
    return await write;
  } catch (error) {
    if (error instanceof Duplicate || syntax.violationOf(error) === 'unique') return 'duplicate';
    throw error;
  }
}

export function codeOf(error: unknown): string {
  return String((Object(error) as { code?: unknown }).code);
}
