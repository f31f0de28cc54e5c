import { jest } from '@jest/globals';
import { ForbiddenException, InternalServerErrorException } from '@nestjs/common';
import { accessDenied, invalidCredentials, storeUnavailable } from '../../src/core/errors.js';
import { provedAtOf } from '../../src/core/principal.js';
import { occasionOf } from '../../src/core/request.js';
import { MechanismChain } from '../../src/mechanisms/chain.js';
import { Connection } from '../../src/nest/features/live/connection.js';
import {
  ANY_CALLER,
  bodyOf,
  lasting,
  LiveAccess,
} from '../../src/nest/features/live/live-access.js';
import { LiveCredentials } from '../../src/nest/features/live/live-credentials.js';
import { Rechecks } from '../../src/nest/features/live/rechecks.js';
import { untilRefused } from '../../src/nest/features/live/until-refused.js';
import { log } from '../../src/nest/options/injection.js';
import { deferred, HOUR, SECOND, settle, stopClock } from '../support/clock.js';
import { buildParts } from '../support/parts.js';
import { outcomeOf, requestWith } from '../support/requests.js';

const INVALID = 'INVALID_CREDENTIALS';

afterEach(() => jest.restoreAllMocks());

describe('rechecks', () => {
  const backgrounds: any[] = [];
  afterEach(() => backgrounds.pop().close());

  function setUp(recheckSeconds = 2000) {
    const pass = stopClock();
    const { get, background } = buildParts({ live: { recheckSeconds } });
    const report = jest.spyOn(background, 'report');
    // Jest's fake timers do not reach `node:timers`, so the tests tick in the timer's place.
    const rechecks: any = get(Rechecks);
    const isRunning = () => rechecks.timer !== undefined;
    const tick = () => isRunning() && rechecks.tick();
    /** Every slot has its turn. */
    async function round() {
      for (let slot = 0; slot < 18; slot++) tick();
      await settle();
    }
    backgrounds.push(background);
    function watch(check: () => Promise<unknown> = async () => {}) {
      const watched = { check: jest.fn(check), end: jest.fn() };
      return { ...watched, stop: get(Rechecks).watch(watched) };
    }
    return { pass, rechecks, isRunning, tick, background, report, round, watch };
  }

  test('reach each connection once in a period, by a timer that runs only while needed', async () => {
    const { rechecks, isRunning, tick, round, watch, background } = setUp();
    const all = Array.from({ length: 19 }, () => watch());
    tick();
    expect([rechecks.tickMs, all.filter(({ check }) => check.mock.calls.length).length]).toEqual([
      100 * SECOND,
      2,
    ]);
    await round();
    expect(all.map(({ check }) => check.mock.calls.length)).toEqual(Array(19).fill(1));
    all.forEach(({ stop }) => stop());
    await round();
    expect(isRunning()).toBe(false);
    const later = watch();
    await round();
    await background.close();
    watch();
    expect([later.check.mock.calls.length, isRunning()]).toEqual([1, false]);
  });

  test('run by themselves', async () => {
    const [ended, refusal] = [deferred<unknown>(), accessDenied('no')];
    setUp(0.02)
      .watch(() => Promise.reject(refusal))
      .end.mockImplementation(ended.resolve);
    expect(await ended.promise).toBe(refusal);
  });

  test.each([accessDenied('no'), new ForbiddenException()])(
    'end a connection at once on %s',
    async (refusal) => {
      const { round, watch, report } = setUp();
      const { end } = watch(() => Promise.reject(refusal));
      await round();
      expect([end.mock.calls, report.mock.calls]).toEqual([[[refusal]], []]);
      await round();
      expect(end).toHaveBeenCalledTimes(1);
    },
  );

  test.each([new Error('a fault'), storeUnavailable('down'), new InternalServerErrorException()])(
    'end it on the third %s in a row',
    async (error) => {
      const { round, watch, report } = setUp();
      const answers = [error, error, undefined, error, error, error];
      const { end } = watch(async () => answers.shift() && Promise.reject(error));
      for (let time = 0; time < 5; time++) await round();
      expect([end.mock.calls.length, report.mock.calls.length]).toEqual([0, 4]);
      await round();
      expect(end.mock.calls).toMatchObject([[{ code: 'STORE_UNAVAILABLE' }]]);
    },
  );

  test('count five seconds of silence as a failure, whatever is answered later', async () => {
    const { pass, round, watch } = setUp();
    const answers = [deferred(), deferred(), deferred()];
    const waiting = [...answers];
    const { check, end } = watch(() => waiting.shift()!.promise);
    for (const wait of [0, 5 * SECOND - 1]) await (pass(wait), round());
    expect(check).toHaveBeenCalledTimes(1);
    for (const wait of [1, 5 * SECOND]) await (pass(wait), round());
    answers[0]!.reject(accessDenied('late'));
    answers[1]!.resolve();
    await settle();
    expect(end).not.toHaveBeenCalled();
    await (pass(5 * SECOND), round());
    expect([check.mock.calls.length, end.mock.calls.length]).toEqual([3, 1]);
  });

  test("end nothing that has closed meanwhile, and outlast the app's own hook", async () => {
    const { round, watch, report, background } = setUp();
    const [first, second] = [deferred(), deferred()];
    const [stopped, closed] = [watch(() => first.promise), watch(() => second.promise)];
    watch(() => Promise.reject(accessDenied('no'))).end.mockImplementation(() => {
      throw new Error('a hook fails');
    });
    await round();
    stopped.stop();
    first.reject(accessDenied('no'));
    await settle();
    await background.close();
    second.reject(accessDenied('no'));
    await settle();
    expect([stopped.end, closed.end, report].map(({ mock }) => mock.calls.length)).toEqual([
      0, 0, 1,
    ]);
  });
});

describe("a connection's credentials", () => {
  async function connect(scheme, kind = 'bundled') {
    const identify = jest.fn(async (..._given: any[]): Promise<any> => undefined);
    const parts = buildParts({ live: true }, { kind, standIns: [[MechanismChain, { identify }]] });
    const handshake = requestWith({ authorization: 'sent', cookie: 'sent' });
    const connection = new Connection(handshake, parts.get(LiveCredentials));
    const user = await parts.users.add();
    const first = await parts.admit(user, { scheme });
    const again = () => connection.identify(undefined, 'recheck') as Promise<any>;
    const open = async () => {
      identify.mockResolvedValueOnce(first);
      expect(await connection.identify(undefined, 'handshake')).toBe(first);
    };
    return { ...parts, identify, connection, user, first, again, open };
  }

  test.each(['apiKey', 'bearer', 'session'])(
    'of the scheme %s are looked up again',
    async (scheme) => {
      const { open, again, identify, first, connection } = await connect(scheme);
      await open();
      expect(await connection.identify(undefined, 'handshake')).toBe(first);
      identify.mockResolvedValueOnce({ ...first, roles: ['NEW'] });
      expect(await Promise.all([again(), again()])).toMatchObject(
        Array(2).fill({ roles: ['NEW'] }),
      );
      const asked = identify.mock.calls.map(([request, schemes]) => [occasionOf(request), schemes]);
      expect(asked).toEqual([
        ['handshake', undefined],
        ['recheck', [scheme]],
      ]);
      for (const now of [undefined, { ...first, id: 'other' }, { ...first, tenant: 'other' }]) {
        identify.mockResolvedValueOnce(now);
        expect(await outcomeOf(again())).toBe(INVALID);
      }
    },
  );

  test('of a stream are read again from the first check on', async () => {
    const { connection, first, again } = await connect('session');
    connection.startWith(undefined, first);
    expect(await outcomeOf(again())).toBe(INVALID);
  });

  test('that are absent stay so', async () => {
    const { again } = await connect('session');
    expect(await again()).toBeUndefined();
  });

  test.each([
    [invalidCredentials('wrong'), 1],
    [accessDenied('no'), 1],
    [storeUnavailable('down'), 2],
    [new Error('a fault'), 2],
  ])('that gave %s are read %i times in two checks', async (error, times) => {
    const { identify, again } = await connect('basic');
    identify.mockImplementation(async (_request, _schemes, answers) => {
      if (answers.size > 0) return undefined;
      answers.set('asked', true);
      throw error;
    });
    for (let check = 0; check < 2; check++) await expect(again()).rejects.toBe(error);
    expect(identify).toHaveBeenCalledTimes(times);
  });

  test('with a password follow their user, grow stale, and end with it, unhashed', async () => {
    const pass = stopClock();
    const { open, again, users, user, identify } = await connect('basic');
    await open();
    pass(2 * HOUR);
    await users.change(user, { roles: ['NEW'] });
    const now = await again();
    expect([now.scheme, now.roles, provedAtOf(now, 0)]).toEqual([
      'basic',
      ['NEW'],
      Date.now() - 2 * HOUR,
    ]);
    const [{ headers }, schemes] = identify.mock.calls[1]!;
    expect([headers, schemes]).toEqual([{ cookie: 'sent' }, ['basic']]);
    await users.setPassword(user);
    expect(await outcomeOf(again())).toBe(INVALID);
    identify.mockResolvedValueOnce({ username: 'of the test kit' });
    expect((await again()).username).toBe('of the test kit');
  });

  test.each(['custom', 'basic'])(
    'that cannot be checked again last an hour: %s',
    async (scheme) => {
      const pass = stopClock();
      const { open, again, users } = await connect(scheme, 'own');
      if (scheme === 'basic') users.store.verifyPassword = () => {};
      await open();
      pass(HOUR - 1);
      expect(provedAtOf(await again(), 0)).toBe(
        scheme === 'basic' ? Date.now() - HOUR + 1 : undefined,
      );
      pass(1);
      expect(await outcomeOf(again())).toBe(INVALID);
    },
  );

  test("with a directory's password end when their user enrols", async () => {
    const { open, again, users, signIn } = await connect('basic', 'own');
    users.store.verifyPassword = () => {};
    await open();
    jest.spyOn(signIn.secondFactor, 'enrolmentOf').mockReturnValue('new');
    expect(await outcomeOf(again())).toBe('OTP_REQUIRED');
  });
});

describe('what a connection has passed', () => {
  function setUp(urlAccess?) {
    const admit = jest.fn(async ({ conditions }, { request, identify, params }) => {
      request.user = { ...(await identify(['a'])), params };
      if (conditions.includes('refuses')) throw new ForbiddenException('No.');
    });
    const watch = jest.fn();
    const access = new LiveAccess(
      { admit } as any,
      {} as any,
      { watch } as any,
      { forCall: (error) => error } as any,
      {
        exist: urlAccess !== undefined,
        forHandshake: () => [{ access: urlAccess ?? 'denyAll' }],
      } as any,
      { runFor: (_request, run) => run() } as any,
      {} as any,
      { options: {} } as any,
    );
    const connection: any = {
      handshake: requestWith(),
      identify: jest.fn(async (_schemes, occasion) => ({ occasion, roles: [] })),
    };
    return { access, watch, connection };
  }

  test('is all checked again, with what has joined since', async () => {
    const { access, watch, connection } = setUp();
    const passages: any[] = [1, 2].map((params) => ({ handler: {}, conditions: [], params }));
    const [end, onUser] = [jest.fn(), jest.fn()];
    access.watch(connection, () => passages, end, onUser);
    access.watch(connection, () => passages, end);
    const [[watched], [quiet]] = watch.mock.calls as any;
    await Promise.all([watched.check(), quiet.check()]);
    expect(onUser.mock.calls).toMatchObject([[{ occasion: 'recheck', params: 1 }]]);
    passages.push({ handler: {}, conditions: ['refuses'] });
    await watched.check().catch(watched.end);
    expect(end.mock.calls).toEqual([[{ statusCode: 403, message: 'No.' }]]);
  });

  test.each([
    [undefined, 'allowed', 0],
    ['permitAll', 'allowed', 0],
    ['authenticated', 'allowed', 1],
    [['ADMIN'], 'ACCESS_DENIED', 1],
  ])('includes a URL rule of %j: %s', async (urlAccess, expected, readings) => {
    const { access, connection } = setUp(urlAccess);
    expect(await outcomeOf(access.passUrlRules(connection))).toBe(expected);
    expect(connection.identify.mock.calls).toEqual(Array(readings).fill([undefined, 'handshake']));
  });

  test('lasts without being fresh, and a member must stay one', () => {
    const passage: any = {
      conditions: [{ access: 'identify' }, { access: 'authenticated', freshSeconds: 1 }],
    };
    const caller = {};
    const kept = (admission) => lasting(passage, admission).conditions;
    for (const admission of [undefined, { caller }, { caller, principal: caller }])
      expect(kept(admission)).toEqual([{ access: 'identify' }]);
    expect(kept({ caller, principal: {} })).toEqual([{ access: 'identify' }, ANY_CALLER]);
    expect(ANY_CALLER).toEqual({ access: 'authenticated', admitsScopes: 'all' });
  });

  test('tells its client nothing of a fault', () => {
    jest.spyOn(log, 'error').mockImplementation(() => {});
    expect(bodyOf(new Error('a secret'))).toEqual({
      statusCode: 500,
      message: 'Internal server error',
    });
  });
});

describe('a subscription', () => {
  function subscribe(next) {
    const [source, stop] = [{ next, return: jest.fn() }, jest.fn()];
    let end;
    const results = untilRefused(
      { [Symbol.asyncIterator]: () => source } as any,
      (given) => ((end = given), stop),
    );
    const refuse = () => end({ statusCode: 401, message: 'Ended.', errorCode: INVALID });
    return { results, source, stop, refuse };
  }
  const refusal = {
    done: false,
    value: { errors: [{ message: 'Ended.', extensions: { errorCode: INVALID } }] },
  };
  const asJson = (step) => JSON.parse(JSON.stringify(step));

  test('gives a refusal as its last result, between events or while it waits', async () => {
    const busy = subscribe(async () => ({ done: false, value: 'an event' }));
    expect((await busy.results[Symbol.asyncIterator]().next()).value).toBe('an event');
    expect(busy.stop).not.toHaveBeenCalled();
    busy.refuse();
    expect(asJson([await busy.results.next(), await busy.results.next()])).toEqual([
      refusal,
      { done: true },
    ]);

    const { results, refuse, source, stop } = subscribe(() => deferred().promise);
    const waiting = results.next();
    refuse();
    expect(asJson([await waiting, await results.next(), await results.return!()])).toEqual([
      refusal,
      { done: true },
      { done: true },
    ]);
    expect([source.return.mock.calls.length, stop.mock.calls.length]).toEqual([1, 1]);
  });

  test('is no longer watched once it is done, fails or is left', async () => {
    const all = [
      async () => ({ done: true }),
      () => Promise.reject(new Error('failed')),
      () => {},
    ].map(subscribe);
    await all[0]!.results.next();
    await expect(all[1]!.results.next()).rejects.toThrow('failed');
    await all[2]!.results.return!();
    expect(all.map(({ stop }) => stop.mock.calls.length)).toEqual([1, 1, 1]);
  });
});
