import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Database } from '../../../core/database.js';
import { quote } from '../../../core/text.js';
import { loadSqliteDriver } from '../../drivers.js';
import { opening } from '../../opening.js';
import { openSqlDatabase } from '../sql-database.js';
import { codeOf } from '../sql-engine.js';
import { ChangeLog } from './change-log.js';
import { SqliteConnection } from './sqlite-connection.js';
import { createSqliteEngine } from './sqlite-engine.js';

const IN_MEMORY = ':memory:';

/** SQLite would make a file that everyone can read. Its WAL files take this one's mode. */
function createPrivateFile(path: string): string {
  const file = resolve(path);
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  try {
    // Never opens a file that exists: closing it would drop this process's locks on it.
    writeFileSync(file, '', { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  return file;
}

export async function openSqliteDatabase(path: string): Promise<Database> {
  const Driver = await loadSqliteDriver();
  return opening(`SQLite database ${quote(path)}`, async () => {
    const handle = new Driver(path === IN_MEMORY ? path : createPrivateFile(path));
    const connection = await SqliteConnection.open(handle);
    const changes = new ChangeLog(connection);
    const database = await openSqlDatabase(createSqliteEngine(connection, changes));
    try {
      await changes.install();
    } catch (error) {
      await database.close();
      throw error;
    }
    return database;
  });
}
