import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import Sqlite from 'better-sqlite3';
import { decodeJwt } from 'jose';
import { open } from '../contract/support/open.js';
import { HOUR, SECOND } from '../support/clock.js';
import { invalidGrant, oauthError } from '../support/oauth.js';
import { cookieOf, until } from '../support/sign-in.js';
import { DatabaseProxy } from './support/database-proxy.js';
import { dumpOf } from './support/dump.js';
import { lastingDatabases, times } from './support/records.js';
import { startRefreshServer, type RefreshServer } from './support/refresh-server.js';

const SLOW = 180_000;
const WRITE = /\b(update|findAndModify)\b/;

const unavailable = oauthError('temporarily_unavailable', 'STORE_UNAVAILABLE', 503);
const next = async (server, tokens) => (await server.refresh(tokens).expect(200)).body;
const sessionIdOf = ({ access_token }) => decodeJwt(access_token).sid as string;

describe.each(lastingDatabases)('refresh tokens on $name', ({ createUrl }) => {
  let url: string;
  let one: RefreshServer;
  let other: RefreshServer;
  const pass = (time) => Promise.all([one, other].map((server) => server.tell('pass', time)));

  beforeAll(async () => {
    url = await createUrl();
    const grace = { graceSeconds: 600 };
    [one, other] = await Promise.all([
      startRefreshServer(url, grace),
      startRefreshServer(url, grace),
    ]);
  }, SLOW);

  afterAll(() => Promise.all([one?.kill(), other?.kill()]));

  test('fifty refreshes at once, over two processes, give one successor and sign nobody out', async () => {
    let tokens = await one.signIn();
    for (let round = 0; round < 4; round++) {
      const all = await Promise.all(times(50, (at) => next(at % 2 ? one : other, tokens)));
      const successors = new Set(all.map(({ refresh_token }) => refresh_token));
      expect(successors.size).toBe(1);
      expect(successors).not.toContain(tokens.refresh_token);
      await Promise.all(all.map((each, at) => (at % 2 ? other : one).me(each).expect(200)));
      [tokens] = all;
    }
  });

  test('no token, cookie or successor is readable in it', async () => {
    const cookie = cookieOf(await one.logIn()).Cookie.split('=')[1];
    const first = await one.signIn();
    const chain = [first, await next(one, first)];
    const dump = await dumpOf(url);
    expect(dump).toContain(sessionIdOf(first));
    const secrets = chain.flatMap(({ access_token, refresh_token }) => [
      access_token.split('.')[2],
      refresh_token.slice('nra_rt_'.length),
    ]);
    for (const secret of [cookie, ...secrets]) {
      const hex = Buffer.from(secret, 'base64url').toString('hex');
      for (const piece of `${secret} ${hex}`.match(/[\w-]{16}/g)!)
        expect(dump.includes(piece)).toBe(false);
    }
  });

  test('reuse after the grace ends the sign-in, on every process', async () => {
    const first = await one.signIn();
    const second = await next(one, first);
    await one.me(second).expect(200);
    await pass(600 * SECOND);
    await other.refresh(first).expect(invalidGrant);
    await one.me(second).expect(401);
    await one.refresh(second).expect(invalidGrant);
  });
});

// With no grace, every repeat comes too late, as it does after a long restart.
const NO_GRACE = { graceSeconds: 0 };

describe.each(lastingDatabases.filter(({ name }) => name !== 'pgbouncer'))(
  'a SIGKILL in the middle of a refresh on $name',
  ({ createUrl }) => {
    let url: string;
    let survivor: RefreshServer;

    beforeAll(async () => {
      url = await createUrl();
      survivor = await startRefreshServer(url, NO_GRACE);
    }, SLOW);

    afterAll(() => survivor?.kill());

    test.each([
      ['before the token is spent', { write: 1, moment: 'before' }, false],
      ['after the token is spent', { write: 1, moment: 'after' }, false],
      ['after the answer is sent', { write: 2, moment: 'before' }, true],
    ])(
      'loses nothing %s, and later reuse is still seen',
      async (_, point, isAnswered) => {
        const [victim, first] = [await startRefreshServer(url, NO_GRACE), await survivor.signIn()];
        await victim.tell('dieAt', point);
        const answer = await victim.refresh(first).catch(() => undefined);
        expect(await victim.ended).toBe('SIGKILL');
        expect(answer?.status).toBe(isAnswered ? 200 : undefined);

        await survivor.me(first).expect(200);
        const second = answer?.body ?? (await next(survivor, first));
        const third = await next(survivor, second);
        await survivor.me(third).expect(200);
        await survivor.refresh(first).expect(invalidGrant);
        await survivor.me(third).expect(401);
      },
      SLOW,
    );

    test(
      'loses none of many that are at any step',
      async () => {
        const held = await Promise.all(times(8, () => survivor.signIn()));
        for (let kill = 0; kill < 3; kill++) {
          const victim = await startRefreshServer(url, NO_GRACE);
          const step = async (server, at) => void (held[at] = await next(server, held[at]));
          await Promise.all(times(held.length, (at) => step(victim, at)));
          const ends = times(held.length, async (at) => {
            for (;;) await step(victim, at);
          }).map((refreshing) => refreshing.catch(({ code }) => code));
          await sleep(50 + 13 * kill);
          await victim.kill();
          for (const end of await Promise.all(ends)) expect(end).toMatch(/^(ECONN|EPIPE)/);
          await Promise.all(times(held.length, (at) => step(survivor, at)));
        }
        for (const tokens of held) await survivor.me(tokens).expect(200);
      },
      SLOW,
    );
  },
);

const [sqlite, ...servers] = lastingDatabases;

describe.each(servers)('behind a network to $name', ({ createUrl }) => {
  let url: string;
  let proxy: DatabaseProxy;
  let server: RefreshServer;

  beforeAll(async () => {
    url = await createUrl();
    proxy = await DatabaseProxy.before(url);
    server = await startRefreshServer(proxy.url);
  }, SLOW);

  afterAll(() => server?.kill());

  test('a token with a sign-in behind it takes one round trip', async () => {
    const tokens = await server.signIn();
    for (let request = 0; request < 3; request++) {
      proxy.roundTrips.length = 0;
      await server.me(tokens).expect(200);
      expect(proxy.roundTrips).toHaveLength(1);
    }
  });

  test(
    'a write that lands after its refresh has failed is not taken for theft',
    async () => {
      const first = await server.signIn();
      const { sessions } = await open(url);
      const stateOf = async () =>
        JSON.stringify((await sessions.find(sessionIdOf(first)))!.details);
      const before = await stateOf();
      proxy.hold(WRITE);
      await server.refresh(first).expect(unavailable);
      proxy.release();
      await until(async () => (await stateOf()) !== before);

      await server.tell('pass', HOUR);
      await server.me(await next(server, await next(server, first))).expect(200);
    },
    SLOW,
  );
});

test(
  'a refresh that finds SQLite locked gets 503, and works long after',
  async () => {
    const url = await sqlite!.createUrl();
    const server = await startRefreshServer(url);
    const first = await server.signIn();
    const rival = new Sqlite(url.slice('sqlite:'.length)).exec('begin immediate');
    const refusing = Promise.resolve(server.refresh(first).expect(unavailable));
    await refusing.finally(() => rival.close());
    await server.tell('pass', HOUR);
    await server.me(await next(server, first)).expect(200);
  },
  SLOW,
);
