import { setTimeout as sleep } from 'node:timers/promises';
import type { Database, Statement } from 'better-sqlite3';
import type { CompiledQuery, QueryResult } from 'kysely';
import { LRUCache } from 'lru-cache';
import { codeOf, TIMEOUT_MS } from '../sql-engine.js';

const MAX_PAUSE_MS = 20;

/** SQLite's `synchronous` setting. In WAL mode, `normal` loses commits only when power fails. */
export type Durability = 'full' | 'normal';

/** Shares one connection between callers, and waits for other processes without blocking. */
export class SqliteConnection {
  /** Grows with each statement of this connection that may have written. */
  writes = 0;
  private readonly statements = new LRUCache<string, Statement>({ max: 100 });
  private durability: Durability | undefined;
  private openTransaction: Promise<unknown> | undefined;

  private readonly deferred: (reads: () => unknown) => unknown;

  private constructor(private readonly handle: Database) {
    this.deferred = handle.transaction((reads: () => unknown) => reads());
  }

  static async open(handle: Database): Promise<SqliteConnection> {
    const connection = new SqliteConnection(handle);
    try {
      // SQLite's own busy timeout sleeps on the event loop, so `whenFree` does the waiting.
      handle.exec('pragma busy_timeout = 0');
      // Even a setting reads the file, which another process may be creating or closing.
      await connection.whenFree(() =>
        handle.exec(
          'pragma foreign_keys = on; pragma cache_size = -65536; pragma journal_mode = wal',
        ),
      );
    } catch (error) {
      handle.close();
      throw error;
    }
    return connection;
  }

  /** Reads the schema, so only from `whenFree` or in a transaction. */
  prepare<Row>(text: string): Statement<unknown[], Row> {
    return this.handle.prepare<unknown[], Row>(text);
  }

  /** Runs `step` outside any transaction, and again while another process holds the lock. */
  async whenFree<T>(step: () => T, timeoutMs = TIMEOUT_MS): Promise<T> {
    let deadline: number | undefined;
    for (let attempt = 1; ; attempt++) {
      while (this.openTransaction) await this.openTransaction;
      try {
        return step();
      } catch (error) {
        deadline ??= performance.now() + timeoutMs;
        if (!codeOf(error).startsWith('SQLITE_BUSY') || performance.now() > deadline) throw error;
      }
      await sleep(Math.random() * Math.min(attempt, MAX_PAUSE_MS));
    }
  }

  inOneRead<T>(reads: () => T): Promise<T> {
    return this.whenFree(() => this.readNow(reads));
  }

  /** Runs `reads` on one state of the database. Only from `whenFree`. */
  readNow<T>(reads: () => T): T {
    return this.deferred(reads) as T;
  }

  /** Reads at once, so only from `whenFree` or in a transaction. */
  all<Row>(text: string, ...parameters: unknown[]): Row[] {
    return this.statementOf(text).all(parameters) as Row[];
  }

  /** Only in a transaction. */
  exec(text: string): void {
    this.writes++;
    this.handle.exec(text);
  }

  /** Runs a statement at once, so only from `whenFree` or in a transaction. */
  run({ sql, parameters }: CompiledQuery, durability: Durability): QueryResult<unknown> {
    const statement = this.statementOf(sql);
    if (!statement.readonly) {
      this.writes++;
      this.setDurability(durability);
    }
    if (statement.reader) return { rows: statement.all(parameters) };
    return { rows: [], numAffectedRows: BigInt(statement.run(parameters).changes) };
  }

  async transaction<T>(work: () => Promise<T>, timeoutMs?: number): Promise<T> {
    const begin = () => {
      this.setDurability('full');
      // A deferred transaction that reads first could not wait for the write lock.
      this.handle.exec('begin immediate');
      const result = this.finishTransaction(work);
      const release = () => (this.openTransaction = undefined);
      this.openTransaction = result.then(release, release);
      return result;
    };
    return await this.whenFree(begin, timeoutMs);
  }

  async close(): Promise<void> {
    await this.whenFree(() => this.handle.close());
  }

  private statementOf(text: string): Statement {
    const statement = this.statements.get(text) ?? this.prepare(text);
    this.statements.set(text, statement);
    return statement;
  }

  private async finishTransaction<T>(work: () => Promise<T>): Promise<T> {
    try {
      const result = await work();
      this.handle.exec('commit');
      return result;
    } finally {
      if (this.handle.inTransaction) this.handle.exec('rollback');
    }
  }

  private setDurability(durability: Durability): void {
    if (durability === this.durability) return;
    this.handle.exec(`pragma synchronous = ${durability}`);
    this.durability = durability;
  }
}
