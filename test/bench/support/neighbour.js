// Another process on the same SQLite file: it counts a hit and changes a user, 100 times a second.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { activeAmong, nameOf } from './users.js';

const PAUSE_MS = 10;
const scope = { tenant: null };

process.on('disconnect', () => process.exit());
const [source, url, userCount] = process.argv.slice(2);
const { openDatabase } = await import(pathToFileURL(join(source, 'stores/open-database.js')).href);
const { users, counters } = await openDatabase(url, console);

for (;;) {
  for (const index of activeAmong(Number(userCount))) {
    const { id, version } = await users.findByUsername(nameOf(index), scope);
    await users.update(id, { updatedAt: new Date() }, { version }, scope);
    await counters.hit('neighbour', 1000, Date.now());
    await sleep(PAUSE_MS);
  }
}
