import { PostgresServer } from '../../databases/servers/postgres-server.js';
import { get } from '../support/connection.js';
import { atLeast } from '../support/figures.js';
import { cycle, drive, during, interleave, times } from '../support/load.js';
import { slowLink } from '../support/slow-link.js';
import { basic, nameOf, range } from '../support/users.js';

const CONNECTIONS = 32;
const USERS = 100_000;
const ROUND_TRIP_MS = 20;
const SIGN_INS_A_TURN = 96;
const SIGN_IN_ROUNDS = 6;

/** Whether the password cache still answers when very many users take turns. */
export async function activeUsers(workspace, flags) {
  const subjects = [];
  for (const [name, active] of Object.entries({ many: USERS, few: 1000 })) {
    const server = await workspace.start(name, {
      app: 'active-users',
      users: USERS,
      freeChecks: active,
    });
    const connections = server.connect(CONNECTIONS);
    const next = cycle(range(active).map((index) => get(server.path, basic(nameOf(index)))));
    await drive(connections, times(USERS, next), [200]);
    subjects.push({ name, connections, next });
  }
  const { many, few } = await interleave(subjects, flags.rounds ?? 30, ({ connections, next }) =>
    rateOf(connections, during(flags.seconds, next)),
  );
  const row = {
    work: 'Basic, 100,000 users in turn',
    against: '1,000 in turn',
    target: atLeast(0.8),
  };
  return {
    rows: [{ ...row, values: [many, few], unit: 'req/s' }],
    notes: [`${many.length} rounds.`],
  };
}

/** Whether the hashes go on while other checks wait for a distant database. */
export async function distantDatabase(workspace, flags) {
  const rounds = flags.rounds ?? SIGN_IN_ROUNDS;
  const postgres = await PostgresServer.create();
  try {
    await workspace.fill(postgres.url, 2 * rounds * SIGN_INS_A_TURN);
    const urls = { far: await slowLink(postgres.url, ROUND_TRIP_MS), near: postgres.url };
    const subjects = [];
    for (const [name, database] of Object.entries(urls)) {
      const server = await workspace.start(name, { app: 'ours', database });
      subjects.push({ name, path: server.path, connections: server.connect(CONNECTIONS) });
    }
    let newcomers = 0;
    const { far, near } = await interleave(subjects, rounds, ({ path, connections }) =>
      rateOf(
        connections,
        times(SIGN_INS_A_TURN, () => get(path, basic(nameOf(newcomers++)))),
      ),
    );
    const row = {
      work: `first sign-ins, PostgreSQL ${ROUND_TRIP_MS} ms away`,
      against: 'on the same machine',
      target: atLeast(0.8),
    };
    return { rows: [{ ...row, values: [far, near], unit: 'req/s' }], notes: [`${rounds} rounds.`] };
  } finally {
    await workspace.stopServers();
    await postgres.destroy();
  }
}

async function rateOf(connections, next) {
  const began = performance.now();
  return (1000 * (await drive(connections, next, [200]))) / (performance.now() - began);
}
