import { get } from '../support/connection.js';
import { atMost, pluck } from '../support/figures.js';
import { interleave } from '../support/load.js';
import { nameOf, PASSWORD } from '../support/users.js';

const SIZES = { many: 100_000, few: 1000 };
const CONSOLE = '/auth/console';
const REQUESTS_A_TURN = 20;
const ROUNDS = 30;

/** The console's list of users on SQLite, one request at a time, as an admin would ask. */
export async function consoleList(workspace, flags) {
  const rounds = flags.rounds ?? ROUNDS;
  const subjects = [];
  for (const [name, users] of Object.entries(SIZES))
    subjects.push(await start(workspace, name, users));
  // The first turn compiles the code.
  for (const subject of subjects) await measure(subject);
  const { many, few } = await interleave(subjects, rounds, measure);
  return {
    rows: Object.keys(many[0]).map((work) => ({
      work: `${work}, of 100,000 users`,
      against: '1,000',
      unit: 'µs',
      target: atMost(1.5),
      values: [pluck(many, work), pluck(few, work)],
    })),
    notes: [`${rounds} rounds of ${REQUESTS_A_TURN} requests for each page.`],
  };
}

async function start(workspace, name, users) {
  const database = await workspace.sqliteWith(users);
  const options = { session: true, pages: true };
  const server = await workspace.start(name, {
    app: 'ours',
    database,
    users,
    options,
    lastPage: true,
  });
  const url = `http://127.0.0.1:${server.port}`;
  const signedIn = await fetch(`${url}/auth/login`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({ username: nameOf(0), password: PASSWORD }),
  });
  const headers = { Cookie: signedIn.headers.get('set-cookie').split(';')[0] };

  const queries = {
    'the first page': ['', 50],
    'the last page': [new URL(server.path, url).search, 50],
    'a search for one name': [`?q=${nameOf(users - 1)}`, 1],
    'a search that fits all': ['?q=user', 50],
    'a search that fits none': ['?q=nobody', 0],
    'a role that one user has': ['?role=ADMIN', 1],
    'a role that all have': ['?role=READER', 50],
  };
  const requests = {};
  for (const [work, [query, rows]] of Object.entries(queries)) {
    const page = await (await fetch(url + CONSOLE + query, { headers })).text();
    const shown = page.split('scope="row"').length - 1;
    if (shown !== rows) throw new Error(`${work} shows ${shown} users, not ${rows}.`);
    requests[work] = get(CONSOLE + query, headers);
  }
  return { name, connection: server.connect(1)[0], requests };
}

async function measure({ connection, requests }) {
  const sample = {};
  for (const [work, request] of Object.entries(requests)) {
    let milliseconds = 0;
    for (let count = 0; count < REQUESTS_A_TURN; count++)
      milliseconds += await connection.time(request, [200]);
    sample[work] = (milliseconds * 1000) / REQUESTS_A_TURN;
  }
  return sample;
}
