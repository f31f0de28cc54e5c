import { jest } from '@jest/globals';
import { Background } from '../../src/core/background.js';
import { Lockout } from '../../src/passwords/lockout.js';
import { MemoryLockoutStore } from '../../src/stores/memory/memory-lockout-store.js';
import { DAY, HOUR, MINUTE, SECOND, settle, stopClock } from '../support/clock.js';

const from = (address: string, subject = 'id:1') => ({ tenant: null, subject, address });
const [home, cafe, train] = [from('home'), from('cafe'), from('train')];
const down = () => Promise.reject(new Error('down'));
const inMs = (milliseconds: number) => new Date(Date.now() + milliseconds);

const lockedOut = (scope: string, retryAfterSeconds: number) => ({
  code: 'TOO_MANY_ATTEMPTS',
  message: 'Too many failed attempts. Try again later.',
  details: { retryAfterSeconds, reason: `locked out by ${scope}` },
});

let advance;
beforeEach(() => void (advance = stopClock()));

function setUp(settings = {}) {
  const store = new MemoryLockoutStore();
  const log = { debug() {}, warn() {}, error: jest.fn() };
  const limits = { attempts: 3, seconds: 60, accountAttemptsPerHour: 100, ...settings };
  const lockout = new Lockout(store, limits, new Background(log));
  const attempt = async (who, verify) => lockout.count(who, await lockout.read(who), verify);
  return {
    store,
    log,
    lockout,
    attempt,
    succeed: (who) => attempt(who, async () => true),
    async fail(who, times = 1) {
      let verdict;
      while (times-- > 0) verdict = await attempt(who, async () => false);
      return verdict;
    },
    async signIn(who) {
      lockout.noteSignIn(who, await lockout.read(who));
      await settle();
    },
    counts(who) {
      const { pair, account } = store.countersOf(who);
      return [pair?.count ?? 0, account?.count ?? 0];
    },
  };
}

describe('a lock made by a clock that was a day ahead', () => {
  test.each([
    ['address', MINUTE, {}, false],
    ['account', HOUR, { attempts: 9, accountAttemptsPerHour: 3 }, false],
    ['address', MINUTE, {}, true],
  ])('by %s lasts %i ms, with %j and writes failing: %s', async (scope, ms, settings, isDown) => {
    const { store, fail, succeed } = setUp(settings);
    if (isDown) store.increment = down;
    advance(DAY);
    await fail(home, 3);
    advance(-DAY);
    await expect(succeed(home)).rejects.toMatchObject(lockedOut(scope, ms / SECOND));
    advance(ms - 1);
    await expect(succeed(home)).rejects.toMatchObject(lockedOut(scope, 1));
    advance(1);
    expect(await succeed(home)).toEqual({ matches: true });
  });
});

describe('the lock on one user from one address', () => {
  test('begins with the last allowed failure, and lasts from then', async () => {
    const { fail, succeed } = setUp();
    expect(await fail(home, 2)).toEqual({ matches: false });
    advance(50 * SECOND);
    const lock = { scope: 'address', until: inMs(MINUTE) };
    expect(await fail(home)).toEqual({ matches: false, lock });
    await expect(succeed(home)).rejects.toMatchObject(lockedOut('address', 60));
  });

  test('tries no password, is not extended by trying, and ends on time', async () => {
    const { fail, attempt, succeed, counts } = setUp();
    await fail(home, 3);
    const verify = jest.fn(async () => true);
    advance(30 * SECOND + 1);
    await expect(attempt(home, verify)).rejects.toMatchObject(lockedOut('address', 30));
    advance(30 * SECOND - 2);
    await expect(attempt(home, verify)).rejects.toMatchObject(lockedOut('address', 1));
    expect(verify).not.toHaveBeenCalled();
    expect(counts(home)).toEqual([3, 3]);
    advance(1);
    expect(await succeed(home)).toEqual({ matches: true });
  });

  test('leaves other addresses and other users alone', async () => {
    const { fail, succeed } = setUp();
    await fail(home, 3);
    expect(await succeed(cafe)).toEqual({ matches: true });
    expect(await succeed(from('home', 'id:2'))).toEqual({ matches: true });
  });

  test('can begin with the first failure', async () => {
    const { fail } = setUp({ attempts: 1 });
    expect((await fail(home)).lock).toEqual({ scope: 'address', until: inMs(MINUTE) });
  });

  test('forgets failures after a quiet period', async () => {
    const { fail } = setUp();
    await fail(home, 2);
    advance(MINUTE);
    expect(await fail(home, 2)).toEqual({ matches: false });
  });

  test("a right password clears the address's failures, but not the account's", async () => {
    const { fail, succeed, counts } = setUp();
    await fail(home, 2);
    await succeed(home);
    expect(counts(home)).toEqual([0, 2]);
  });

  test('holds with no count for the account', () => {
    const counters = { pair: { count: 3, expiresAt: Date.now() + SECOND } };
    expect(() => setUp().lockout.check(home, counters)).toThrow('Too many');
  });
});

describe('the hourly ceiling', () => {
  test('covers every address, for an hour from the first failure', async () => {
    const { fail, succeed, lockout } = setUp({ accountAttemptsPerHour: 2 });
    await fail(home);
    advance(20 * MINUTE);
    expect((await fail(cafe)).lock).toEqual({ scope: 'account', until: inMs(40 * MINUTE) });
    const counters = await lockout.read(train);
    expect(() => lockout.check(train, counters)).toThrow('Too many');
    await expect(succeed(train)).rejects.toMatchObject(lockedOut('account', 2400));
    advance(40 * MINUTE);
    expect(await succeed(train)).toEqual({ matches: true });
  });

  test('can begin with the first failure', async () => {
    const { fail } = setUp({ accountAttemptsPerHour: 1 });
    expect((await fail(home)).lock).toEqual({ scope: 'account', until: inMs(HOUR) });
  });

  test.each([
    [60, 'account', 3600],
    [7200, 'address', 7200],
  ])('beside a lock of %i seconds, the longer is reported', async (seconds, scope, wait) => {
    const { fail } = setUp({ seconds, accountAttemptsPerHour: 3 });
    await fail(home, 3);
    await expect(fail(home)).rejects.toMatchObject(lockedOut(scope, wait));
  });

  test('spares a known address, which still has its own limit', async () => {
    const { fail, succeed, signIn, counts } = setUp({ accountAttemptsPerHour: 2 });
    await signIn(home);
    await fail(cafe, 2);
    expect(await fail(home)).toEqual({ matches: false });
    expect(await succeed(home)).toEqual({ matches: true });
    expect(counts(home)).toEqual([0, 2]);
    await fail(home, 3);
    await expect(succeed(home)).rejects.toMatchObject(lockedOut('address', 60));
  });

  test('an address stays known for 30 days', async () => {
    const { fail, succeed, signIn } = setUp({ accountAttemptsPerHour: 1 });
    await signIn(home);
    advance(30 * DAY - 1);
    await fail(cafe);
    expect(await succeed(home)).toEqual({ matches: true });
    advance(1);
    await expect(succeed(home)).rejects.toMatchObject({ code: 'TOO_MANY_ATTEMPTS' });
  });

  test('signing in renews that once a day', async () => {
    const { store, signIn } = setUp();
    const markKnown = jest.spyOn(store, 'markKnown');
    await signIn(home);
    advance(DAY - 1);
    await signIn(home);
    expect(markKnown).toHaveBeenCalledTimes(1);
    advance(1);
    await signIn(home);
    expect(markKnown).toHaveBeenLastCalledWith(home, Date.now() + 30 * DAY);
  });
});

describe('counting beside other instances', () => {
  test('a right password with no failures before it writes nothing', async () => {
    const { store, succeed, fail, signIn } = setUp();
    await store.increment(train, 'pair', { now: 0, limit: 3, expiresAt: Infinity, extend: true });
    await store.decrement(train, 'pair');
    await signIn(home);
    const methods = ['increment', 'decrement', 'clearPair'] as const;
    const writes = methods.map((method) => jest.spyOn(store, method));
    await succeed(train);
    expect(writes.flatMap(({ mock }) => mock.calls)).toEqual([]);
    await fail(cafe);
    for (const write of writes) write.mockClear();
    await succeed(home);
    expect(writes.flatMap(({ mock }) => mock.calls)).toEqual([]);
  });

  test.each([
    ['address', home, [2, 2]],
    ['account', cafe, [1, 2]],
  ])('after a failure of the %s, a try counts before it runs', async (_scope, who, expected) => {
    const { fail, attempt, counts } = setUp();
    await fail(home);
    let during;
    await attempt(who, async () => {
      during = counts(who);
      return false;
    });
    expect([during, counts(who)]).toEqual([expected, expected]);
  });

  test('a try with counts that another instance has since filled does not run', async () => {
    const { lockout, fail, counts } = setUp();
    await fail(home);
    const stale = await lockout.read(home);
    await fail(home, 2);
    const verify = jest.fn(async () => true);
    await expect(lockout.count(home, stale, verify)).rejects.toMatchObject(
      lockedOut('address', 60),
    );
    expect(verify).not.toHaveBeenCalled();
    expect(counts(home)).toEqual([3, 3]);
  });

  test('a known address gets no extra try that way either', async () => {
    const { lockout, fail, signIn } = setUp();
    await signIn(home);
    await fail(home);
    const stale = await lockout.read(home);
    await fail(home, 2);
    await expect(lockout.count(home, stale, async () => true)).rejects.toThrow('Too many');
  });

  test('a try that the ceiling refuses does not count against its address', async () => {
    const { lockout, fail, counts } = setUp({ accountAttemptsPerHour: 2 });
    await fail(home);
    const stale = await lockout.read(cafe);
    await fail(home);
    await expect(lockout.count(cafe, stale, async () => true)).rejects.toMatchObject(
      lockedOut('account', 3600),
    );
    expect(counts(cafe)).toEqual([0, 2]);
  });

  test('a lock that is lifted as it refuses asks for a wait of one second', async () => {
    const { store, fail } = setUp();
    jest.spyOn(store, 'increment').mockResolvedValue(false);
    await expect(fail(home)).rejects.toMatchObject(lockedOut('address', 1));
  });
});

describe('a failure of the server', () => {
  test.each([0, 2])('in the check is not counted, after %i wrong passwords', async (failures) => {
    const { fail, attempt, counts } = setUp();
    await fail(home, failures);
    await expect(attempt(home, down)).rejects.toThrow('down');
    expect(counts(home)).toEqual([failures, failures]);
  });

  test.each(['read', 'increment', 'clearPair'] as const)(
    "in the store's %s gives 503 and is not counted",
    async (method) => {
      const { store, fail, succeed, counts } = setUp();
      await fail(home, 2);
      jest.spyOn(store, method).mockImplementation(down);
      await expect(succeed(home)).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
      expect(counts(home)).toEqual([2, 2]);
    },
  );

  test('in taking a count back is logged, and does not refuse a right password', async () => {
    const { store, log, fail, succeed } = setUp();
    await fail(home);
    jest.spyOn(store, 'decrement').mockImplementation(down);
    expect(await succeed(home)).toEqual({ matches: true });
    expect(log.error).toHaveBeenCalledWith(expect.stringContaining('down'));
  });
});

describe('a store that takes no count', () => {
  function setUpReadOnly(settings?) {
    const parts = setUp(settings);
    return { ...parts, refusal: jest.spyOn(parts.store, 'increment').mockImplementation(down) };
  }

  test('still locks with the last allowed failure, until the time is up', async () => {
    const { fail, succeed, log } = setUpReadOnly();
    expect(await fail(home, 2)).toEqual({ matches: false });
    expect(log.error).toHaveBeenCalledWith(expect.stringContaining('down'));
    advance(50 * SECOND);
    expect((await fail(home)).lock).toEqual({ scope: 'address', until: inMs(MINUTE) });
    advance(MINUTE - 1);
    await expect(succeed(home)).rejects.toMatchObject(lockedOut('address', 1));
    advance(1);
    expect(await fail(home, 2)).toEqual({ matches: false });
    expect(await succeed(home)).toEqual({ matches: true });
  });

  test('locks no other address, user or tenant', async () => {
    const { fail, succeed } = setUpReadOnly();
    await fail(home, 3);
    for (const other of [cafe, from('home', 'id:2'), { ...home, tenant: 'acme' }]) {
      expect(await succeed(other)).toEqual({ matches: true });
    }
  });

  test('keeps the hourly ceiling, which spares a known address', async () => {
    const { fail, succeed, signIn } = setUpReadOnly({ accountAttemptsPerHour: 2 });
    await signIn(home);
    await fail(cafe);
    advance(20 * MINUTE);
    expect((await fail(train)).lock).toEqual({ scope: 'account', until: inMs(40 * MINUTE) });
    advance(10 * MINUTE);
    await expect(succeed(from('park'))).rejects.toMatchObject(lockedOut('account', 1800));
    expect(await succeed(home)).toEqual({ matches: true });
    advance(30 * MINUTE);
    expect(await succeed(from('park'))).toEqual({ matches: true });
  });

  test('gives no further tries by working again', async () => {
    const { fail, succeed, refusal, counts } = setUpReadOnly();
    await fail(home, 2);
    refusal.mockRestore();
    advance(SECOND);
    expect((await fail(home)).lock).toEqual({ scope: 'address', until: inMs(MINUTE) });
    expect(counts(home)).toEqual([1, 1]);
    await expect(succeed(home)).rejects.toMatchObject(lockedOut('address', 60));
  });

  test('keeps a lock through a flood of other names, which locks few others', async () => {
    const { fail, succeed, lockout } = setUpReadOnly();
    await fail(home, 3);
    for (let name = 0; name < 50_000; name++) lockout.countLocally(from('x', `name:${name}`), {});
    await expect(succeed(home)).rejects.toMatchObject({ code: 'TOO_MANY_ATTEMPTS' });

    const others = Array.from({ length: 1000 }, (_, id) => succeed(from('cafe', `id:x${id}`)));
    const refused = (await Promise.allSettled(others)).filter((one) => one.status === 'rejected');
    // About one is to be expected.
    expect(refused.length).toBeLessThan(20);
  });
});
