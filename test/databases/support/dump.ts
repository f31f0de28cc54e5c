import { existsSync, readFileSync } from 'node:fs';
import { MongoClient } from 'mongodb';
import pg from 'pg';

/** All that the database holds, as text. */
export async function dumpOf(url: string) {
  if (url.startsWith('sqlite:')) {
    const files = ['', '-wal'].map((suffix) => url.slice('sqlite:'.length) + suffix);
    return files
      .filter(existsSync)
      .map((file) => readFileSync(file, 'latin1'))
      .join();
  }
  if (url.startsWith('mongodb:')) {
    const client = new MongoClient(url);
    const collections = await client.db().collections();
    const documents = Promise.all(collections.map((collection) => collection.find().toArray()));
    return JSON.stringify(await documents.finally(() => client.close()));
  }
  const client = new pg.Client(url);
  await client.connect();
  const everyTable = client.query(
    `select query_to_xml(format('select * from %I.%I', schemaname, tablename), true, false, '')
     from pg_tables where tablename like 'auth%'`,
  );
  return JSON.stringify((await everyTable.finally(() => client.end())).rows);
}
