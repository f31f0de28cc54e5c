import type { Statement } from 'better-sqlite3';
import type { Lookup, Values } from '../../shared-lookup.js';
import type { Keeping } from '../sql-engine.js';
import type { ChangeLog } from './change-log.js';
import { KeptRows, type Shelf } from './kept-rows.js';
import type { SqliteConnection } from './sqlite-connection.js';

/** Names the columns here, which is much faster than letting the driver build the object. */
function rowReader<Row>(statement: Statement<unknown[], unknown[]>) {
  const names = statement.columns().map((column) => column.name);
  const blank = Object.fromEntries(names.map((name) => [name, null]));
  statement.raw();
  return (values: Values): Row | undefined => {
    const cells = statement.get(values);
    if (!cells) return undefined;
    const row: Record<string, unknown> = { ...blank };
    names.forEach((name, index) => (row[name] = cells[index]));
    return row as Row;
  };
}

/** A null stands for text that no row holds, and no other value has a NUL. */
function keyOf(values: Values): string | undefined {
  return values.includes(null) ? undefined : values.join('\0');
}

/** One lookup that waits for its batch. */
interface Waiting {
  /** Whether it was answered from the kept rows. */
  tryKept(): boolean;
  read(): void;
  reject(error: unknown): void;
}

/**
 * Answers lookups from the rows that it has kept, after one look at the change log for all that
 * were asked together. That look comes after they were asked, so none gets an outdated row. Rows
 * hold only text and numbers, and each caller decodes its own objects from them.
 */
export class SqliteLookups {
  private readonly kept = new KeptRows();
  private batch: Waiting[] = [];

  constructor(
    private readonly connection: SqliteConnection,
    private readonly changes: ChangeLog,
  ) {}

  create<Row extends object>(query: string, keeping: Keeping | undefined): Lookup<Row> {
    const shelf: Shelf<Row> = new Map();
    let readRow: ReturnType<typeof rowReader<Row>> | undefined;

    return (values, derive) =>
      new Promise((resolve, reject) => {
        const key = keeping && keyOf(values);
        const tryKept = (): boolean => {
          const row = key === undefined ? undefined : shelf.get(key);
          if (row) resolve(row);
          return row !== undefined;
        };
        const read = (): void => {
          readRow ??= rowReader<Row>(this.connection.prepare(query));
          const row = readRow(derive ? [...values, ...derive()] : values);
          const userId: unknown = row && keeping && Reflect.get(row, keeping.userColumn);
          if (row && key !== undefined && typeof userId === 'string')
            this.kept.keep(shelf, key, row, userId);
          resolve(row);
        };
        // Requests are checked back to back, so the others will have joined by then.
        if (this.batch.push({ tryKept, read, reject }) === 1) void this.answerSoon();
      });
  }

  private async answerSoon(): Promise<void> {
    await Promise.resolve();
    const { batch } = this;
    this.batch = [];
    try {
      await this.connection.whenFree(() => this.answer(batch));
    } catch (error) {
      for (const waiting of batch) waiting.reject(error);
    }
  }

  /** With no pause in it, so that a row is kept before the log is read again. */
  private answer(batch: readonly Waiting[]): void {
    const changed = this.changes.readNew();
    if (changed === 'anyone') this.kept.forgetAll();
    else for (const userId of changed) this.kept.forget(userId);

    const missed = batch.filter((waiting) => !waiting.tryKept());
    // They share the file lock, which costs more than a read.
    if (missed.length > 0) this.connection.readNow(() => missed.forEach((each) => each.read()));
  }
}
