import type { BundledUser, Database } from '../../core/database.js';
import { namesOf } from '../user-rules.js';
import { MemoryCounterStore } from './memory-counter-store.js';
import { MemoryItemStore } from './memory-item-store.js';
import { MemoryKeyStore } from './memory-key-store.js';
import { MemoryLockoutStore } from './memory-lockout-store.js';
import { MemoryRecordStore } from './memory-record-store.js';
import { MemorySessionStore } from './memory-session-store.js';
import { MemoryTable } from './memory-table.js';
import { MemoryUserStore } from './memory-user-store.js';

/** An empty database in this process. Only a purge awaits, which makes each other call atomic. */
export function createMemoryDatabase(): Database {
  const table = new MemoryTable<BundledUser>(namesOf);
  const keys = new MemoryKeyStore(table);
  const sessions = new MemorySessionStore();
  const lockouts = new MemoryLockoutStore();
  const records = new MemoryRecordStore(table);
  return {
    users: new MemoryUserStore(table, keys, sessions, lockouts, records),
    keys,
    items: new MemoryItemStore(),
    sessions,
    lockouts,
    records,
    counters: new MemoryCounterStore(),
    ping: () => Promise.resolve(),
    close: () => Promise.resolve(),
  };
}
