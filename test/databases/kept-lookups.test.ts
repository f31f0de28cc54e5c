import { expect, test } from '@jest/globals';
import Sqlite from 'better-sqlite3';
import fc from 'fast-check';
import type { Database } from '../../src/core/database.js';
import { userSubject } from '../../src/core/lockout-store.js';
import { openDatabase } from '../../src/stores/open-database.js';
import { sampleSession } from '../contract/support/records.js';
import { lastingDatabases, newKey, scope, silentLog, userFields } from './support/records.js';
import { StoreProcess } from './support/store-process.js';

const NAMES = ['ada', 'bob', 'cy@example.com'];
const HASHES = ['first', 'second'];
const ADDRESSES = ['192.0.2.1', '192.0.2.2'];

type Stores = Pick<Database, 'users' | 'keys' | 'sessions' | 'lockouts' | 'counters'>;

interface Step {
  name: string;
  other: string;
  hash: string;
  address: string;
  number: number;
  id: string;
  version: number;
}

const ownerOf = ({ id, name }: Step) => ({ id, username: name, tenant: null, external: false });
const attemptOf = ({ id, address }: Step) => ({ tenant: null, subject: userSubject(id), address });
const update = ({ users }: Stores, step: Step, changes: object) =>
  users.update(step.id, changes, { version: step.version }, scope);
const increment = (kind: 'pair' | 'account') => (stores: Stores, step: Step) =>
  stores.lockouts.increment(attemptOf(step), kind, {
    ...{ now: 0, limit: 99, expiresAt: step.number, extend: true },
  });

const WRITES: Record<string, (stores: Stores, step: Step) => Promise<unknown>> = {
  addUser: ({ users }, { name }) => users.create(userFields(name), scope),
  rename: (stores, step) => update(stores, step, { username: step.other }),
  disable: (stores, step) => update(stores, step, { disabled: step.number % 2 === 0 }),
  setRoles: (stores, step) => update(stores, step, { roles: [`R${step.number}`] }),
  setAddress: (stores, step) => update(stores, step, { email: NAMES[2], emailVerified: true }),
  removeUser: ({ users }, { id, version }) => users.remove(id, { version }, scope),
  addKey: ({ keys }, step) => keys.add(ownerOf(step), newKey(step.hash)),
  touchKey: ({ keys }, { hash, number }) => keys.touch([{ hash, at: new Date(number) }]),
  async endKey({ keys }, step) {
    const found = await keys.findByHash(step.hash);
    if (!found) return;
    const grace = new Date(step.number);
    if (step.number % 2 === 0) await keys.remove(found.owner, found.key.id);
    else await keys.rotate(found.owner, found.key.id, newKey(), grace);
  },
  async addSession({ sessions }, step) {
    if (await sessions.find(step.hash)) return;
    await sessions.add(sampleSession(ownerOf(step), { hash: step.hash, lastSeenAt: 0 }), 1);
  },
  touchSession: ({ sessions }, { hash, number }) => sessions.touch(hash, number, number),
  restamp: ({ sessions }, { hash, number }) => sessions.restamp(hash, String(number)),
  endSessions: ({ sessions }, step) => sessions.removeAll(ownerOf(step)),
  failFromAddress: increment('pair'),
  failFromAnywhere: increment('account'),
  markKnown: ({ lockouts }, step) => lockouts.markKnown(attemptOf(step), step.number),
  unlock: ({ lockouts }, step) => lockouts.unlock(attemptOf(step)),
  purge: ({ lockouts }, { number }) => lockouts.purge(number),
  count: ({ counters }, { name }) => counters.hit(name, 1000, 0),
};

/** What someone may type in a SQL shell, where foreign keys are off. */
const TYPED: Record<string, (step: Step) => string> = {
  disable: ({ id }) => `update auth_users set disabled = 1 - disabled where id = '${id}'`,
  takeName: ({ id, other }) =>
    `update or replace auth_users set folded_name = '${other}' where id = '${id}'`,
  replaceKey: ({ id, hash }) => `replace into auth_api_keys (hash, id, tenant, owner_id, owner_name,
    user_id, hint, replaced, created_at) values ('${hash}', 'k', '', '${id}', '', '${id}', '', 0, 0)`,
  emptySessions: () => 'delete from auth_sessions',
  emptyLog: () => 'delete from auth_changes',
};

function lookUpAll({ users }: Stores, ids: readonly string[]) {
  return Promise.all([
    ...NAMES.flatMap((name) => ADDRESSES.map((at) => users.findForSignIn(name, at, scope))),
    ...NAMES.map((name) => users.findByUsername(name, scope)),
    ...ids.map((id) => users.findById(id, scope)),
    ...HASHES.flatMap((hash) => [users.findApiKey(hash), users.findSession(hash)]),
  ]).then((answers) => JSON.stringify(answers, null, 1));
}

const anyStep = fc.record({
  action: fc.oneof(
    { weight: 5, arbitrary: fc.constantFrom(...Object.keys(WRITES), 'addUser', 'addUser') },
    { weight: 1, arbitrary: fc.constantFrom(...Object.keys(TYPED).map((name) => `sql ${name}`)) },
  ),
  writer: fc.constantFrom(0, 1),
  // A process that looks less often has several changes to catch up on.
  readers: fc.subarray([0, 1], { minLength: 1 }),
  name: fc.constantFrom(...NAMES),
  other: fc.constantFrom(...NAMES),
  hash: fc.constantFrom(...HASHES),
  address: fc.constantFrom(...ADDRESSES),
  number: fc.nat(1000),
});

test('after any write by either of two processes, both answer as a new connection does', async () => {
  const url = await lastingDatabases.find(({ name }) => name === 'sqlite')!.createUrl();
  const processes = [await StoreProcess.start(url), await StoreProcess.start(url)];
  const shell = new Sqlite(url.slice('sqlite:'.length));
  shell.pragma('foreign_keys = off');
  const findUser = shell.prepare<[string], Step>(
    'select id, version from auth_users where folded_name = ?',
  );
  const answersSeen = new Set<string>();
  let ids: string[] = [];

  for (const drawn of fc.sample(anyStep, { seed: 19, numRuns: 700 })) {
    const step = { ...drawn, ...(findUser.get(drawn.name) ?? { id: 'nobody', version: 1 }) };
    ids = [...new Set([step.id, ...ids])].slice(0, 5);
    if (step.action.startsWith('sql ')) shell.exec(TYPED[step.action.slice(4)]!(step));
    else await WRITES[step.action]!(processes[step.writer]!, step);

    const answers = await Promise.all(step.readers.map((at) => lookUpAll(processes[at]!, ids)));
    const fresh = await openDatabase(url, silentLog);
    const expected = await lookUpAll(fresh, ids).finally(() => fresh.close());
    for (const answer of answers) expect({ step, answer }).toEqual({ step, answer: expected });
    answersSeen.add(expected);
  }
  expect(answersSeen.size).toBeGreaterThan(250);
  shell.close();
  await Promise.all(processes.map((each) => each.close()));
}, 180_000);
