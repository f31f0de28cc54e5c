import { join } from 'node:path';
import { get } from '../support/connection.js';
import { atMost, formatCount, median } from '../support/figures.js';
import { interleave } from '../support/load.js';
import { ROLE } from '../support/users.js';

const ROUNDS = 9;
const REQUESTS = 15;
const SIZES = [1000, 100_000, 1_000_000];

/** Each with the length of its page, which the group checks first. */
const SEARCHES = [
  ['a role that nobody holds', 'role=NONE', 0],
  ['a role of the last user', 'role=RARE', 1],
  ['a role of nearly all', `role=${ROLE}`, 50],
  ['a prefix of nearly all', 'q=u', 50],
  ['a prefix of nobody', 'q=ux', 0],
  ['a prefix of the last user', 'q=z', 1],
  ['a common role with a prefix of no holder', `role=${ROLE}&q=z`, 0],
  ['a rare role with a prefix of nearly all', 'role=RARE&q=u', 0],
  ['a prefix of the newest tenth, whose initial all share', 'q=usher', 50],
];

export const searchesOnSqlite = (workspace, flags) =>
  searches(
    workspace,
    flags,
    'SQLite',
    (users) => `sqlite:${join(workspace.folder, `${users}.db`)}`,
  );

export const searchesInMemory = (workspace, flags) =>
  searches(workspace, flags, 'memory', () => undefined);

async function searches(workspace, { rounds = ROUNDS }, store, databaseOf) {
  const subjects = [];
  for (const users of SIZES) {
    const settings = { app: 'many-users', users, database: databaseOf(users) };
    const server = await workspace.start(`searches-${users}`, settings);
    subjects.push({ name: users, server, connection: server.connect(1)[0] });
  }

  const rows = [];
  for (const [what, query, length] of SEARCHES) {
    for (const { server } of subjects) await checkPage(server, query, length);
    async function measure({ server, connection }) {
      const request = get(`/users?${query}`, server.credentials[0]);
      const spans = [];
      while (spans.length < REQUESTS) spans.push(await connection.time(request, [200]));
      return median(spans);
    }
    await interleave(subjects, rounds, measure);
    const samples = await interleave(subjects, rounds, measure);
    const rowOf = (many, few) => ({
      work: `a page by ${what}, ${store}, ${formatCount(many)} users`,
      against: formatCount(few),
      target: atMost(2),
      values: [samples[many], samples[few]],
      unit: 'ms',
    });
    rows.push(rowOf(SIZES[2], SIZES[1]), rowOf(SIZES[1], SIZES[0]));
  }
  return { rows, notes: [`${rounds} rounds of ${REQUESTS} requests, one at a time.`] };
}

async function checkPage({ port, credentials: [headers] }, query, length) {
  const answer = await fetch(`http://127.0.0.1:${port}/users?${query}`, { headers });
  const { data } = await answer.json();
  if (data?.length !== length) throw new Error(`?${query} gave ${data?.length} users.`);
}
