import { beforeAll, expect, test } from '@jest/globals';
import type { Collection } from 'mongodb';
import type { SessionStore } from '../../src/core/session-store.js';
import { collectionsOf, type SessionDocument } from '../../src/stores/mongodb/collections.js';
import { MongoSessionStore } from '../../src/stores/mongodb/mongodb-session-store.js';
import { sampleSession } from '../contract/support/records.js';
import { emptyMongoDatabase } from './support/mongodb.js';
import { times } from './support/records.js';

type Call = (store: SessionStore) => Promise<unknown>;

const owner = { id: 'ada', username: 'ada', tenant: null, external: true };
const COMMANDS = new Set<unknown>(['toArray', 'insertOne', 'updateOne', 'deleteMany']);

let sessions: Collection<SessionDocument>;

beforeAll(async () => {
  const { raw, open } = await emptyMongoDatabase();
  await open();
  sessions = collectionsOf(raw).sessions;
});

const add =
  (hash: string, lastSeenAt: number, max?: number): Call =>
  (store) =>
    store.add(sampleSession(owner, { hash, createdAt: 0, lastSeenAt }), max);

const touch =
  (hash: string, at: number): Call =>
  (store) =>
    store.touch(hash, at, at);

/** The collection or cursor, with each command held back until `turn` resolves. */
function heldBack<T extends object>(source: T, turn: () => Promise<void>): T {
  return new Proxy(source, {
    get:
      (target, name) =>
      (...values: unknown[]) => {
        const run = () => target[name](...values);
        return COMMANDS.has(name) ? turn().then(run) : heldBack(run(), turn);
      },
  });
}

/**
 * Runs `earlier` in order, and then `racers` one command at a time. Each number of `turns` says
 * whose command is next, and after those the racers finish in order. Gives the sessions left.
 */
async function leftAfter(earlier: Call[], racers: Call[], turns: number[]) {
  await sessions.deleteMany({});
  for (const call of earlier) await call(new MongoSessionStore(sessions));

  const waiting = new Map<number, () => void>();
  let onPause = () => {};
  const calls = racers.map((call, racer) => {
    const turn = () =>
      new Promise<void>((resume) => {
        waiting.set(racer, resume);
        onPause();
      });
    return call(new MongoSessionStore(heldBack(sessions, turn)));
  });
  async function step(racer: number) {
    const resume = waiting.get(racer);
    if (!resume) return;
    waiting.delete(racer);
    const paused = new Promise<void>((resolve) => (onPause = resolve));
    resume();
    await Promise.race([paused, calls[racer]]);
  }
  for (const racer of turns) await step(racer);
  while (waiting.size > 0) await step(Math.min(...waiting.keys()));
  return (await sessions.distinct('_id')).sort();
}

/** Every sequence of this length, of the numbers below `racers`. */
function everyOrder(racers: number, length: number): number[][] {
  if (length === 0) return [[]];
  return everyOrder(racers, length - 1).flatMap((rest) => times(racers, (n) => [n, ...rest]));
}

test('keeps a session though each of three sign-ins has seen a better one', async () => {
  const racers = [add('low', 1, 1), add('middle', 2, 1), add('high', 3, 1)];
  // Were room made before an insert, `low` would end `high` here, after `middle` gave way to it.
  expect(await leftAfter([], racers, [1, 2, 2, 0, 1, 1, 0, 0, 0, 0, 1])).toHaveLength(1);
});

test('ends one session, not two, if the idlest is used between the reads of two sign-ins', async () => {
  const earlier = [add('idle', 1), add('other', 2)];
  const racers = [add('first', 3, 3), add('second', 4, 3), touch('idle', 5)];
  expect(await leftAfter(earlier, racers, [0, 1, 0, 2, 1])).toEqual(['first', 'idle', 'second']);
  expect(await leftAfter(earlier, racers, [0, 1, 0, 1, 0, 2, 1])).toHaveLength(3);
});

test.each([0, 1, 2, 3])(
  'keeps the new session if the old is used after %d commands',
  async (commands) => {
    const turns = [...times(commands, () => 0), 1];
    const racers = [add('new', 2, 1), touch('old', 3)];
    expect(await leftAfter([add('old', 1)], racers, turns)).toEqual(['new']);
  },
);

test('leaves exactly one of two sign-ins, in every order of their first commands', async () => {
  for (const turns of everyOrder(2, 8)) {
    const left = await leftAfter([add('ahead', 9)], [add('a', 1, 1), add('b', 2, 1)], turns);
    expect([turns, left]).toEqual([turns, [expect.stringMatching(/^[ab]$/)]]);
  }
}, 60_000);
