import { afterEach, jest } from '@jest/globals';
import { Background } from '../../src/core/background.js';
import { FairQueue } from '../../src/passwords/fair-queue.js';
import { Lockout } from '../../src/passwords/lockout.js';
import { PasswordCheck } from '../../src/passwords/password-check.js';
import { MemoryLockoutStore } from '../../src/stores/memory/memory-lockout-store.js';
import { deferred, SECOND, settle, stopClock } from '../support/clock.js';

const ada = { id: 1, username: 'ada', roles: [], passwordHash: 'hash of right' };
const LOCKED = 'TOO_MANY_ATTEMPTS';
const gone = () => false;
const wrongPasswords = (count: number) => Array.from({ length: count }, (_, at) => `wrong ${at}`);

function setUp({ limits = {} as object | false, capacity = 256, places = 1 } = {}) {
  const store = new MemoryLockoutStore();
  const background = new Background({ debug() {}, warn() {}, error() {} });
  const settings = { attempts: 3, seconds: 60, accountAttemptsPerHour: 100, ...limits };
  const lockout = limits ? new Lockout(store, settings, background) : undefined;
  const hashed: string[] = [];
  const verifier: any = {
    async matches(password, user) {
      hashed.push(password);
      return user?.passwordHash?.endsWith(`hash of ${password}`) ?? false;
    },
    async upgrade(password, user, save) {
      await save(user.passwordHash, `better hash of ${password}`);
      return `better hash of ${password}`;
    },
  };
  const hashSlots = new FairQueue(1);
  const queue = new FairQueue(places, capacity);
  const check = new PasswordCheck(verifier, hashSlots, lockout, queue);
  const onLock = jest.fn();

  const attemptOf = ({ user = ada, address = 'home', tenant = null }: any = {}) => {
    return { tenant, address, subject: `id:${user?.id}` };
  };
  const accepts = (password, more: any = {}) => {
    const attempt = attemptOf(more);
    const counters = store.countersOf(attempt);
    const isWaiting = () => true;
    return check.accepts({ password, user: ada, attempt, counters, isWaiting, onLock, ...more });
  };
  /** Gives the answer, or the code of the refusal. */
  const send = async (password, more?) => {
    try {
      return await accepts(password, more);
    } catch (error: any) {
      return error.code ?? error;
    }
  };
  return {
    store,
    verifier,
    hashed,
    onLock,
    accepts,
    send,
    sendAll: (passwords, more?) => Promise.all(passwords.map((each) => send(each, more))),
    countersOf: (more?) => store.countersOf(attemptOf(more)),
    /** Keeps the queue's one place until the function that it gives is called. */
    occupyQueue() {
      const work = deferred();
      void queue.run({ lane: 'other' }, () => work.promise);
      return work.resolve;
    },
  };
}

describe.each([
  ['with', {}],
  ['without', false],
] as const)('a password check %s lockout', (_title, limits) => {
  test('hashes a right password once, and then answers at once', async () => {
    const { send, accepts, hashed } = setUp({ limits });
    expect(await send('right')).toBe(true);
    expect(accepts('right')).toBe(true);
    expect(hashed).toEqual(['right']);
  });

  test('hashes a wrong password every time, and keeps the right one cached', async () => {
    const { send, hashed } = setUp({ limits });
    const answers = [];
    for (const password of ['right', 'Right', 'Right', 'right']) answers.push(await send(password));
    expect(answers).toEqual([true, false, false, true]);
    expect(hashed).toEqual(['right', 'Right', 'Right']);
  });

  test.each([
    ['has a new password', { ...ada, passwordHash: 'hash of other' }],
    ['has no password', { ...ada, passwordHash: null }],
    ['is disabled', { ...ada, disabled: true }],
    ['is gone', null],
  ])('hashes and refuses a cached password when the user %s', async (_change, user) => {
    const { send, hashed } = setUp({ limits });
    await send('right');
    expect(await send('right', { user })).toBe(false);
    expect(hashed).toHaveLength(2);
  });

  test.each([{ address: 'cafe' }, { tenant: 'acme' }, { user: { ...ada, id: 2 } }])(
    'does not use the cache for %j',
    async (other) => {
      const { send, hashed } = setUp({ limits });
      await send('right');
      await send('right', other);
      expect(hashed).toHaveLength(2);
    },
  );

  test('runs identical checks in flight as one', async () => {
    const { sendAll, hashed } = setUp({ limits });
    const answers = await sendAll(['wrong', 'right', 'wrong', 'right']);
    expect(answers).toEqual([false, true, false, true]);
    expect(hashed).toEqual(['wrong', 'right']);
  });

  test('a disabled user does not join the check of the enabled one', async () => {
    const { send } = setUp({ limits });
    const disabled = { user: { ...ada, disabled: true } };
    expect(await Promise.all([send('right'), send('right', disabled)])).toEqual([true, false]);
  });

  test('drops a client that leaves while it waits for the queue or its line', async () => {
    const { send, hashed, occupyQueue, countersOf } = setUp({ limits });
    const release = occupyQueue();
    const answers = Promise.all(['a', 'b'].map((guess) => send(guess, { isWaiting: gone })));
    await settle();
    release();
    expect(await answers).toEqual(['BUSY', 'BUSY']);
    expect([hashed, countersOf()]).toEqual([[], {}]);
  });

  test('is busy when the queue is full, and counts nothing', async () => {
    const { send, occupyQueue, countersOf } = setUp({ limits, capacity: 0 });
    occupyQueue();
    expect([await send('wrong'), countersOf()]).toEqual(['BUSY', {}]);
  });

  test('keeps two tenants apart, also for the same id and hash', async () => {
    const { send, hashed } = setUp({ limits });
    for (const tenant of ['acme', 'globex', 'acme']) await send('right', { tenant });
    expect(hashed).toEqual(['right', 'right']);
  });

  test('queues by address', async () => {
    const { send, hashed, occupyQueue } = setUp({ limits });
    const release = occupyQueue();
    const answers = Promise.all([
      send('home 1'),
      send('home 2', { user: null }),
      send('cafe', { address: 'cafe' }),
    ]);
    await settle();
    release();
    await answers;
    expect(hashed).toEqual(['home 1', 'cafe', 'home 2']);
  });

  test('caches the hash that an upgrade has stored', async () => {
    const { send, accepts } = setUp({ limits });
    const saveHash = jest.fn(async () => {});
    await send('right', { saveHash });
    expect(saveHash.mock.calls).toEqual([['hash of right', 'better hash of right']]);
    expect(accepts('right', { user: { ...ada, passwordHash: 'better hash of right' } })).toBe(true);
  });
});

describe('guessing', () => {
  test('parallel guesses get only the allowed tries, and the lock is told once', async () => {
    const { sendAll, hashed, onLock } = setUp();
    const answers = await sendAll([...wrongPasswords(4), 'right']);
    expect(answers).toEqual([false, false, false, LOCKED, LOCKED]);
    expect(hashed).toHaveLength(3);
    expect(onLock.mock.calls).toEqual([[expect.objectContaining({ scope: 'address' })]]);
  });

  test('the cache answers neither behind the last allowed guess nor under the lock', async () => {
    const { send, sendAll, accepts } = setUp();
    await send('right');
    expect(await sendAll([...wrongPasswords(3), 'right'])).toEqual([false, false, false, LOCKED]);
    expect(() => accepts('right')).toThrow('Too many');
  });

  test('a cache hit behind a guess runs no hash and resets nothing', async () => {
    const { send, sendAll, hashed, countersOf } = setUp();
    await send('right');
    expect(await sendAll(['wrong', 'right'])).toEqual([false, true]);
    expect(hashed).toEqual(['right', 'wrong']);
    expect(countersOf().pair?.count).toBe(1);
  });

  test('without lockout, a cache hit waits behind no guess', async () => {
    const { send, accepts, occupyQueue } = setUp({ limits: false });
    await send('right');
    occupyQueue();
    void send('wrong');
    expect(accepts('right')).toBe(true);
  });

  test('identical guesses in flight count once', async () => {
    const { sendAll, countersOf } = setUp();
    await sendAll(Array(10).fill('wrong'));
    expect(countersOf().pair?.count).toBe(1);
  });

  test('the right password, sent twice as the last try, passes twice', async () => {
    const { send, sendAll } = setUp();
    await sendAll(wrongPasswords(2));
    const answer = deferred<boolean>();
    const directory = { askDirectory: () => answer.promise };
    const first = send('right', directory);
    await settle();
    const second = send('right', directory);
    answer.resolve(true);
    expect([await first, await second]).toEqual([true, true]);
  });

  test.each([1, 8])(
    'guesses from many addresses stop at the ceiling, %i at once',
    async (places) => {
      const { send, hashed } = setUp({ limits: { accountAttemptsPerHour: 2 }, places });
      const answers = await Promise.all([...'abcd'].map((address) => send('wrong', { address })));
      expect(answers).toEqual([false, false, LOCKED, LOCKED]);
      expect(hashed).toHaveLength(2);
    },
  );

  test('a guess that misses the cache is counted though the queue is full and its client gone', async () => {
    const { send, hashed, occupyQueue, countersOf } = setUp({ capacity: 0 });
    await send('right');
    const release = occupyQueue();
    const answers = Promise.all(['a', 'b'].map((guess) => send(guess, { isWaiting: gone })));
    await settle();
    release();
    expect(await answers).toEqual([false, 'BUSY']);
    expect([hashed, countersOf().pair?.count]).toEqual([['right', 'a'], 1]);
  });

  test('without lockout there is nothing to count, so such a guess is refused', async () => {
    const { send, occupyQueue } = setUp({ limits: false, capacity: 0 });
    await send('right');
    occupyQueue();
    expect(await send('wrong')).toBe('BUSY');
  });

  test('only a right password makes its address known', async () => {
    const { send, countersOf } = setUp();
    await send('wrong');
    expect(countersOf().known).toBeUndefined();
    await send('right');
    expect(countersOf().known).toBeDefined();
  });

  test('a check that did not wait does not read the counts again', async () => {
    const { send, store } = setUp();
    const read = jest.spyOn(store, 'read');
    await send('right');
    expect(read).not.toHaveBeenCalled();
  });
});

describe('a directory that checks passwords', () => {
  test('is asked every time, outside the hash queue', async () => {
    const { send, hashed, occupyQueue } = setUp();
    occupyQueue();
    const askDirectory = jest.fn(async () => true);
    expect(await send('right', { askDirectory })).toBe(true);
    expect(await send('right', { askDirectory })).toBe(true);
    expect([askDirectory.mock.calls.length, hashed]).toEqual([2, []]);
  });

  test('neither fills the cache nor is answered from it', async () => {
    const { send, hashed } = setUp();
    await send('right', { askDirectory: async () => true });
    await send('right');
    expect(hashed).toEqual(['right']);
    expect(await send('right', { askDirectory: async () => false })).toBe(false);
  });

  test('a disabled user does not join its check of the enabled one', async () => {
    const { send } = setUp();
    const askDirectory = async () => true;
    const answers = [ada, { ...ada, disabled: true }].map((user) =>
      send('right', { user, askDirectory }),
    );
    expect(await Promise.all(answers)).toEqual([true, false]);
  });

  test.each([false, 'false', 1, {}])('refuses with the answer %j, which counts', async (answer) => {
    const { send, countersOf } = setUp();
    expect(await send('right', { askDirectory: async () => answer })).toBe(false);
    expect(countersOf().pair?.count).toBe(1);
  });

  test('gives 503 when it throws, which does not count', async () => {
    const { send, countersOf } = setUp();
    const askDirectory = () => Promise.reject(new Error('down'));
    expect([await send('right', { askDirectory }), countersOf()]).toEqual([
      'STORE_UNAVAILABLE',
      {},
    ]);
  });

  test('gets 64 questions at once', async () => {
    const { send } = setUp();
    const askDirectory = jest.fn(() => deferred<boolean>().promise);
    for (let id = 0; id < 70; id++) void send('right', { user: { ...ada, id }, askDirectory });
    await settle();
    expect(askDirectory).toHaveBeenCalledTimes(64);
  });
});

describe('a directory that is slow to answer', () => {
  const never = () => deferred<boolean>().promise;
  const agrees = { askDirectory: async () => true };
  const pass = (milliseconds) => jest.advanceTimersByTimeAsync(milliseconds);
  const withFakeTimers = (options?) => (jest.useFakeTimers(), setUp(options));
  afterEach(() => void jest.useRealTimers());

  test('is asked again after a call that never settles, which ends in 503', async () => {
    const { send, countersOf } = withFakeTimers();
    const hung = send('right', { askDirectory: never });
    await pass(2 * SECOND);
    expect(await send('right', agrees)).toBe(true);
    await pass(30 * SECOND);
    expect([await hung, countersOf().pair]).toEqual(['STORE_UNAVAILABLE', undefined]);
    expect(jest.getTimerCount()).toBe(0);
  });

  test('holds up nobody else, however many calls hang', async () => {
    const { send } = withFakeTimers();
    for (let id = 2; id < 70; id++)
      void send('right', { user: { ...ada, id }, askDirectory: never });
    const answer = send('right', agrees);
    await pass(2 * SECOND);
    expect(await answer).toBe(true);
  });

  test.each([true, false])(
    'still decides with a late %s, once for all who asked',
    async (verdict) => {
      const { sendAll, countersOf } = withFakeTimers();
      const late = deferred<boolean>();
      const answers = sendAll(['guess', 'guess'], { askDirectory: () => late.promise });
      await pass(20 * SECOND);
      late.resolve(verdict);
      expect(await answers).toEqual([verdict, verdict]);
      expect(countersOf().pair?.count).toBe(verdict ? undefined : 1);
    },
  );

  test('gives no more tries than a quick one', async () => {
    const { send } = withFakeTimers();
    const late = deferred();
    const answers = [...wrongPasswords(3), 'right'].map((guess) =>
      send(guess, { askDirectory: () => late.promise.then(() => guess === 'right') }),
    );
    await pass(10 * SECOND);
    late.resolve();
    expect(await Promise.all(answers)).toEqual([false, false, false, LOCKED]);
  });
});

describe('a hash slot', () => {
  const others = (count: number) =>
    Array.from({ length: count }, (_, at) => ({ ...ada, id: at + 2 }));

  test.each(['increment', 'read'] as const)(
    'is free while a check waits for %s',
    async (method) => {
      const { send, store, hashed } = setUp({ places: 2 });
      await Promise.all([send('first'), send('other', { user: null })]);
      jest.spyOn(store, method).mockImplementation(() => deferred<never>().promise);
      void send('second');
      void send('third');
      await settle();
      hashed.length = 0;
      expect([await send('right', { user: others(1)[0] }), hashed]).toEqual([true, ['right']]);
    },
  );

  test('is free while a better hash is saved', async () => {
    const { send } = setUp({ places: 2 });
    void send('right', { saveHash: () => deferred().promise });
    await settle();
    expect(await send('right', { user: others(1)[0] })).toBe(true);
  });

  test('is taken back from a hasher that never answers', async () => {
    jest.useFakeTimers();
    const { send, verifier } = setUp();
    jest.spyOn(verifier, 'matches').mockImplementationOnce(() => deferred().promise);
    const answers = Promise.all([send('right'), send('right', { user: others(1)[0] })]);
    await jest.advanceTimersByTimeAsync(30 * SECOND);
    jest.useRealTimers();
    expect(await answers).toEqual(['STORE_UNAVAILABLE', true]);
  });

  test.each([
    ['many users', (at: number) => ({ user: others(30)[at] })],
    ['one user', () => ({})],
    ['one user at many addresses', (at: number) => ({ address: `address ${at}` })],
  ])('a silent store is waited for once, by the queued checks of %s', async (_whom, whose) => {
    const advance = stopClock();
    const { send, store, occupyQueue } = setUp({ limits: { attempts: 50 } });
    const read = jest.spyOn(store, 'read').mockImplementation(async () => {
      advance(3 * SECOND);
      throw new Error('timed out');
    });
    const release = occupyQueue();
    const answers = Promise.all(wrongPasswords(30).map((guess, at) => send(guess, whose(at))));
    await settle();
    release();
    expect(await answers).toEqual(Array(30).fill('STORE_UNAVAILABLE'));
    expect(read).toHaveBeenCalledTimes(1);
    read.mockRestore();
    expect(await sendAfter(occupyQueue(), send('right'))).toBe(true);
  });

  test.each([
    ['counting a first failure', [], 'wrong', 'increment', false],
    ['counting a later try', ['wrong'], 'right', 'increment', 'STORE_UNAVAILABLE'],
    ['clearing the failures', ['wrong'], 'right', 'clearPair', 'STORE_UNAVAILABLE'],
  ] as const)(
    'a store that goes silent while %s is not waited for to take a count back',
    async (_step, earlier, password, method, expected) => {
      const advance = stopClock();
      const { send, sendAll, store } = setUp();
      await sendAll(earlier);
      const answers = store[method].bind(store) as any;
      jest.spyOn(store, method).mockImplementation(async (...values: any[]) => {
        if (values[1] === 'pair') return answers(...values);
        advance(3 * SECOND);
        throw new Error('timed out');
      });
      const decrement = jest.spyOn(store, 'decrement').mockReturnValue(new Promise(() => {}));
      expect(await Promise.race([send(password), settle().then(() => 'waiting')])).toBe(expected);
      expect(decrement).toHaveBeenCalledWith(expect.anything(), 'pair');
    },
  );

  test('a store that fails at once fails only the check that asked', async () => {
    const { send, store, occupyQueue } = setUp();
    jest.spyOn(store, 'read').mockRejectedValueOnce(new Error('reset'));
    const release = occupyQueue();
    const answers = Promise.all(others(2).map((user) => send('right', { user })));
    expect(await sendAfter(release, answers)).toEqual(['STORE_UNAVAILABLE', true]);
  });

  async function sendAfter(release, answer) {
    await settle();
    release();
    return answer;
  }
});

describe('guessing while the store fails', () => {
  const UNAVAILABLE = 'STORE_UNAVAILABLE';
  const down = () => Promise.reject(new Error('down'));

  test.each([
    ['is', true],
    ['is not', false],
  ])('gets only the allowed tries, if the right password %s cached', async (_is, isCached) => {
    const { send, sendAll, store, onLock } = setUp();
    if (isCached) await send('right');
    jest.spyOn(store, 'increment').mockImplementation(down);
    const answers = await sendAll([...wrongPasswords(4), 'right']);
    expect(answers).toEqual([false, false, false, LOCKED, LOCKED]);
    expect([await send('right'), onLock.mock.calls.length]).toEqual([LOCKED, 1]);
  });

  test('a 503 that only a wrong password gets is counted', async () => {
    const { send, store, onLock } = setUp();
    await send('right');
    await send('wrong');
    jest.spyOn(store, 'increment').mockImplementation(down);
    const answers = [];
    for (const password of ['a', 'right', 'b', 'right']) answers.push(await send(password));
    expect(answers).toEqual([UNAVAILABLE, true, UNAVAILABLE, LOCKED]);
    expect(onLock.mock.calls).toEqual([[expect.objectContaining({ scope: 'address' })]]);
  });

  test('so is one from reading the counts again after the queue', async () => {
    const { send, store, occupyQueue } = setUp({ limits: { attempts: 1 } });
    await send('right');
    jest.spyOn(store, 'read').mockImplementation(down);
    const release = occupyQueue();
    const answer = send('wrong');
    await settle();
    release();
    expect([await answer, await send('right')]).toEqual([UNAVAILABLE, LOCKED]);
  });

  test('a 503 that every password gets is not', async () => {
    const { send, sendAll, store, hashed } = setUp();
    await send('wrong');
    const refusal = jest.spyOn(store, 'increment').mockImplementation(down);
    expect(await sendAll([...wrongPasswords(4), 'right'])).toEqual(Array(5).fill(UNAVAILABLE));
    expect(hashed).toEqual(['wrong']);
    refusal.mockRestore();
    expect(await send('right')).toBe(true);
  });
});
