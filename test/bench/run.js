import { accounts } from './groups/accounts.js';
import { authorization } from './groups/authorization.js';
import { consoleList } from './groups/console.js';
import { flood } from './groups/flood.js';
import { heap } from './groups/heap.js';
import { hostileBody } from './groups/hostile-body.js';
import { importing } from './groups/import.js';
import { largeImports } from './groups/large-imports.js';
import { liveHeap, liveMessages, liveRechecks } from './groups/live.js';
import { loading } from './groups/loading.js';
import { activeUsers, distantDatabase } from './groups/password-load.js';
import {
  rateLimitsInMemory,
  rateLimitsOnPostgres,
  rateLimitsOnSqlite,
} from './groups/rate-limits.js';
import { refusal } from './groups/refusal.js';
import { searchesInMemory, searchesOnSqlite } from './groups/searches.js';
import { secondFailures } from './groups/second-failures.js';
import { signIns } from './groups/sign-ins.js';
import { startUp } from './groups/start-up.js';
import { storedSignIns } from './groups/stored-sign-ins.js';
import {
  allOptions,
  events,
  memory,
  permitAll,
  postgres,
  rules,
  scale,
  sqlite,
  sqliteWrites,
} from './groups/throughput.js';
import { readFlags } from './support/flags.js';
import { report } from './support/report.js';
import { Workspace } from './support/workspace.js';

const GROUPS = {
  'permit-all': permitAll,
  memory,
  sqlite,
  'sqlite-writes': sqliteWrites,
  'all-options': allOptions,
  scale,
  postgres,
  rules,
  authorization,
  'limits-memory': rateLimitsInMemory,
  'limits-sqlite': rateLimitsOnSqlite,
  'limits-postgres': rateLimitsOnPostgres,
  'sign-ins': signIns,
  'stored-sign-ins': storedSignIns,
  'live-messages': liveMessages,
  'live-rechecks': liveRechecks,
  'live-heap': liveHeap,
  events,
  flood,
  'active-users': activeUsers,
  'distant-database': distantDatabase,
  refusal,
  accounts,
  console: consoleList,
  'searches-sqlite': searchesOnSqlite,
  'searches-memory': searchesInMemory,
  'hostile-body': hostileBody,
  loading,
  'start-up': startUp,
  import: importing,
  'large-imports': largeImports,
  heap,
  'second-failures': secondFailures,
};

const flags = readFlags(Object.keys(GROUPS));
const workspace = new Workspace(flags);
const results = [];

for (const name of flags.groups) {
  const began = performance.now();
  process.stderr.write(`${name}: `);
  try {
    results.push({ name, ...(await GROUPS[name](workspace, flags)) });
    console.error(`${Math.round((performance.now() - began) / 1000)} s`);
  } catch (error) {
    // The other groups' figures are still worth having.
    console.error(error);
    results.push({ name, rows: [], notes: [`FAILED: ${error.message.split('\n')[0]}`] });
    process.exitCode = 1;
  } finally {
    await workspace.stopServers();
  }
}

console.log(report(results));
