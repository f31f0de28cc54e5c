import type { Database } from '../../../core/database.js';
import type { Log } from '../../../core/log.js';
import { loadPostgresDriver } from '../../drivers.js';
import { opening, type OpenOptions } from '../../opening.js';
import { warnOfIgnored } from '../../url-parameters.js';
import { openSqlDatabase } from '../sql-database.js';
import { PostgresConnections } from './postgres-connection.js';
import { checkEncoding } from './postgres-encoding.js';
import { createPostgresEngine } from './postgres-engine.js';
import { creationIn, placeTables, type Placement } from './postgres-schema.js';
import { readPostgresUrl } from './postgres-url.js';

export async function openPostgresDatabase(
  url: string,
  log: Log,
  { isApp = true }: OpenOptions = {},
): Promise<Database> {
  const Pool = await loadPostgresDriver();
  const settings = readPostgresUrl(url);
  return opening('PostgreSQL database', async () => {
    const connections = new PostgresConnections(Pool, url, settings, log);
    let placement: Placement;
    try {
      const onSearchPath = createPostgresEngine(connections, undefined);
      const request = { schema: settings.schema, mayTakeTables: isApp };
      placement = await placeTables(onSearchPath, request, log);
      await checkEncoding(onSearchPath.db, placement.hasTables, log);
    } catch (error) {
      await connections.close();
      throw error;
    }
    warnOfIgnored(settings.ignored, log, 'docs/reference/databases.md lists those that are read.');
    const { schema } = placement;
    return openSqlDatabase(createPostgresEngine(connections, schema), creationIn(schema));
  });
}
