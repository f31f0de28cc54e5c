import type { Statement } from 'better-sqlite3';
import { codeOf } from '../sql-engine.js';
import { changeLogSchema } from './change-triggers.js';
import type { SqliteConnection } from './sqlite-connection.js';

interface Entry {
  id: number;
  user_id: string;
  mark: number;
}

/** How far a reader has come. */
interface Place {
  dataVersion: unknown;
  ownWrites: number;
  schemaVersion: unknown;
  /** `undefined` where the log is missing or damaged, and so cannot be believed. */
  last: Entry | undefined;
}

const NOBODY: readonly string[] = [];

/** Says whose user row, keys, sessions or lockout counters any process has changed. */
export class ChangeLog {
  private place: Place | undefined;
  private readonly pragmas = new Map<string, Statement>();

  constructor(private readonly connection: SqliteConnection) {}

  /** The log holds nothing of lasting worth, so it is no part of the format and is made on demand. */
  async install(): Promise<void> {
    const { connection } = this;
    if (await connection.inOneRead(() => this.lastEntry())) return;
    try {
      await connection.transaction(async () => {
        for (const [name, definition] of this.flaws()) {
          connection.exec(
            `drop ${name === 'auth_changes' ? 'table' : 'trigger'} if exists ${name}`,
          );
          connection.exec(definition);
        }
        connection.exec("insert into auth_changes (user_id) values ('')");
      });
    } catch (error) {
      // Lookups are right without the log, only slower after a write.
      if (!/^SQLITE_(BUSY|READONLY|FULL)/.test(codeOf(error))) throw error;
    }
  }

  /** The ids of the users who have changed since the last call. Only from `whenFree`. */
  readNew(): readonly string[] | 'anyone' {
    const { connection, place } = this;
    // It moves with each commit of another connection, and not with those of this one.
    const dataVersion = this.pragma('data_version');
    const ownWrites = connection.writes;
    if (place && place.dataVersion === dataVersion && place.ownWrites === ownWrites) return NOBODY;

    const { changed, ...reached } = connection.readNow(() => {
      // A restored backup moves this too.
      const schemaVersion = this.pragma('schema_version');
      const isSameSchema = schemaVersion === place?.schemaVersion;
      const entries = isSameSchema && place?.last ? this.entriesFrom(place.last) : undefined;
      const last = entries ? entries.at(-1) : this.lastEntry();
      return { changed: entries?.slice(1), schemaVersion, last };
    });
    this.place = { dataVersion, ownWrites, ...reached };
    return changed?.map((entry) => entry.user_id) ?? 'anyone';
  }

  private pragma(name: string): unknown {
    const { pragmas, connection } = this;
    if (!pragmas.has(name)) pragmas.set(name, connection.prepare(`pragma ${name}`).pluck());
    return pragmas.get(name)!.get();
  }

  /** `undefined` if that entry has gone, and with it perhaps some that were never read. */
  private entriesFrom({ id, mark }: Entry): Entry[] | undefined {
    const select = 'select * from auth_changes where id >= ? order by id';
    const entries = this.connection.all<Entry>(select, id);
    return entries[0]?.mark === mark ? entries : undefined;
  }

  private lastEntry(): Entry | undefined {
    if (this.flaws().length > 0) return undefined;
    return this.connection.all<Entry>('select * from auth_changes order by id desc limit 1')[0];
  }

  /** The parts of the log that are missing or differ, each with its right definition. */
  private flaws(): [name: string, definition: string][] {
    const { connection } = this;
    const found = connection.all<{ sql: string }>('select sql from sqlite_schema');
    const columnsOf = (table: string) =>
      connection
        .all<{ name: string }>('select name from pragma_table_info(?)', table)
        .map(({ name }) => name);
    return [...changeLogSchema(columnsOf)].filter(
      ([, definition]) => !found.some(({ sql }) => sql === definition),
    );
  }
}
