import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { Global, Injectable, Module, type OnApplicationShutdown } from '@nestjs/common';
import Sqlite from 'better-sqlite3';
import { databaseFile } from './settings.js';

@Injectable()
export class Database implements OnApplicationShutdown {
  private readonly sqlite: Sqlite.Database;

  constructor() {
    mkdirSync(dirname(databaseFile), { recursive: true, mode: 0o700 });
    this.sqlite = new Sqlite(databaseFile);
    this.sqlite.exec(`
      CREATE TABLE IF NOT EXISTS orgs (id TEXT PRIMARY KEY, name TEXT NOT NULL);
      CREATE TABLE IF NOT EXISTS issues (
        id TEXT PRIMARY KEY,
        org TEXT NOT NULL,
        authorId TEXT NOT NULL,
        title TEXT NOT NULL,
        visibility TEXT NOT NULL,
        status TEXT NOT NULL DEFAULT 'open',
        closeAt TEXT,
        closeBy TEXT
      );
    `);
    this.run('CREATE TABLE IF NOT EXISTS members (org, userId, role, UNIQUE (org, userId))'); // access
  }

  all<Row>(sql: string, ...values: unknown[]): Row[] {
    return this.sqlite.prepare<unknown[], Row>(sql).all(...values);
  }

  run(sql: string, ...values: unknown[]): void {
    this.sqlite.prepare(sql).run(...values);
  }

  onApplicationShutdown() {
    this.sqlite.close();
  }
}

@Global()
@Module({ providers: [Database], exports: [Database] })
export class DatabaseModule {}
