import { jest } from '@jest/globals';
import { findEnrolment, recordOf } from '../../src/core/enrolment.js';
import { addToOrigin } from '../../src/core/origin.js';
import { withProvedAt } from '../../src/core/principal.js';
import { SecretBox } from '../../src/core/secret-box.js';
import { SecurityNotices } from '../../src/core/security-notices.js';
import { ownerOfUser } from '../../src/core/user-lookup.js';
import { ManagementCalls } from '../../src/nest/endpoints/management-calls.js';
import { SignIns } from '../../src/nest/features/sign-ins/sign-ins.js';
import { Enrolments } from '../../src/nest/features/two-factor/enrolments.js';
import { MissingOption } from '../../src/nest/features/two-factor/missing-option.js';
import { SignInStep } from '../../src/nest/features/two-factor/sign-in-step.js';
import { twoFactorOptions } from '../../src/nest/features/two-factor/two-factor-options.js';
import { WaitingSignIns } from '../../src/nest/features/two-factor/waiting-sign-ins.js';
import { log } from '../../src/nest/options/injection.js';
import { pagesOptions } from '../../src/nest/pages/pages-options.js';
import { MINUTE, settle, stopClock } from '../support/clock.js';
import { codeOf, STEP, wrongCode } from '../support/one-time-codes.js';
import { buildParts } from '../support/parts.js';
import { outcomeOf, requestWith } from '../support/requests.js';
import { STORE_KINDS } from '../support/user-rows.js';

const INVALID = 'INVALID_CREDENTIALS';
const [KEY, NEW_KEY] = ['a', 'b'].map((letter) => letter.repeat(32));

let pass;
beforeEach(() => (pass = stopClock()));
afterEach(() => jest.restoreAllMocks());

function build(kind, options: object = { twoFactor: { encryptionKeys: [KEY] } }, beside?) {
  const sessions = { revokeAll: jest.fn() };
  const calls = { run: (_name, context, act) => act({ sessions, context }) };
  const parts = buildParts(
    { tenant: { header: 'x-tenant' }, ...options },
    {
      schemas: { ...twoFactorOptions, ...pagesOptions },
      kind,
      beside,
      standIns: [[ManagementCalls, calls]],
    },
  );
  parts.get(SignInStep);
  parts.get(MissingOption);
  const enrolments = parts.get(Enrolments);
  // Drawing the QR code would take most of each test's time.
  const drawing = jest
    .spyOn(enrolments as any, 'describe')
    .mockImplementation((secret) => ({ secret }));

  /** Calls a method of `Enrolments` about a user; with no actor, as the app's own code. */
  const call = (method, user, actor?, input?): Promise<any> =>
    enrolments.run('a test', user, { actor, tenant: null }, (made) =>
      enrolments[method](made, input),
    );
  const current = async ({ id, username }) =>
    (await parts.directory.findOwner({ id: String(id), username, tenant: null }))!;
  async function enrol(user, actor?) {
    const { secret } = await call('begin', user, actor);
    return { secret, ...(await call('confirm', user, actor, { otp: codeOf(secret) })) };
  }
  const send = async (user, text) => outcomeOf(parts.admit(await current(user), { otp: { text } }));
  return { ...parts, drawing, sessions, call, current, enrol, send };
}

async function enrolled(kind = 'bundled') {
  const app = build(kind);
  const user = await app.users.add();
  const { secret, recoveryCodes } = await app.enrol(user);
  const codeAt = (steps) => codeOf(secret, Date.now() + steps * STEP);
  const send = (text) => app.send(user, text);
  const guess = async (times) => {
    for (let time = 0; time < times; time++) expect(await send(wrongCode(secret))).toBe(INVALID);
  };
  return { ...app, app, user, secret, recoveryCodes, codeAt, send, guess };
}

describe('a code', () => {
  test.each(STORE_KINDS)('works once, for a step around now, with the %s store', async (kind) => {
    const { send, codeAt } = await enrolled(kind);
    expect(await send(codeAt(0))).toBe(INVALID);
    for (const steps of [1, -1])
      expect([await send(codeAt(steps)), await send(codeAt(steps))]).toEqual(['allowed', INVALID]);
    expect(await send(codeAt(0))).toBe(INVALID);
    pass(10 * STEP);
    expect([await send(codeAt(-2)), await send(codeAt(2))]).toEqual([INVALID, INVALID]);
  });

  test('stays spent when the clock goes back, also once it is forgotten', async () => {
    const { send, codeAt, database, user } = await enrolled();
    pass(2 * STEP);
    await send(codeAt(0));
    pass(-2 * STEP);
    expect([await send(codeAt(1)), await send(codeAt(0))]).toEqual(['allowed', INVALID]);
    pass(5 * STEP);
    await send(codeAt(0));
    const { data } = await database.records.find(recordOf(ownerOfUser(user, true)), Date.now());
    expect(data.usedSteps).toHaveLength(1);
    pass(-5 * STEP);
    expect(await send(codeAt(0))).toBe(INVALID);
  });

  test('sent twice at once works once', async () => {
    const { send, codeAt } = await enrolled();
    expect((await Promise.all([send(codeAt(1)), send(codeAt(1))])).sort()).toEqual([
      INVALID,
      'allowed',
    ]);
  });

  test('counts as a guess each time, also among parallel ones', async () => {
    const { send, secret, codeAt } = await enrolled();
    await Promise.all([0, 1, 2].map(() => send(wrongCode(secret))));
    await Promise.all([0, 1].map(() => send(wrongCode(secret))));
    expect(await send(codeAt(1))).toBe('TOO_MANY_ATTEMPTS');
  });

  test('for recovery works once, however it is typed', async () => {
    const { send, recoveryCodes, call, user } = await enrolled();
    expect(new Set(recoveryCodes).size).toBe(10);
    expect(recoveryCodes[0]).toMatch(/^(\w{6}-){3}\w{6}$/);
    expect(await send(recoveryCodes[0].toUpperCase().replaceAll('-', ' '))).toBe('allowed');
    expect([await send(recoveryCodes[0]), await send(recoveryCodes[1])]).toEqual([
      INVALID,
      'allowed',
    ]);
    expect(await call('statusOf', user)).toEqual({ recoveryCodesLeft: 8 });
  });

  test('is locked for a quarter of an hour by five wrong ones, with a right one between', async () => {
    const { send, codeAt, guess, events, admit, current, user } = await enrolled();
    await guess(4);
    expect([await send(codeAt(0)), await send(codeAt(1))]).toEqual([INVALID, 'allowed']);
    await guess(1);
    expect(events.slice(1)).toMatchObject([{ type: 'lockedOut', scope: 'account', tenant: null }]);
    await expect(admit(await current(user), { otp: { text: 'any' } })).rejects.toMatchObject({
      details: { retryAfterSeconds: 900 },
    });
    pass(15 * MINUTE - 1);
    expect(await send(codeAt(0))).toBe('TOO_MANY_ATTEMPTS');
    pass(1);
    expect(await send(codeAt(0))).toBe('allowed');
  });

  test('is not locked by old guesses, or by a clock that was far ahead', async () => {
    const { send, codeAt, guess } = await enrolled();
    await guess(4);
    pass(15 * MINUTE);
    await guess(5);
    pass(-15 * MINUTE + 1);
    expect(await send(codeAt(1))).toBe('TOO_MANY_ATTEMPTS');
    pass(-1);
    expect(await send(codeAt(1))).toBe('allowed');
  });

  test('passes for nobody whose record is gone', async () => {
    const { send, codeAt, database, user } = await enrolled();
    await database.records.take(recordOf(ownerOfUser(user, true)), Date.now());
    expect(await send(codeAt(1))).toBe(INVALID);
  });

  test('moves its secret to a new key, without which it cannot be judged', async () => {
    const { app, user, codeAt } = await enrolled();
    const withKeys = (...encryptionKeys) =>
      build('bundled', { twoFactor: { encryptionKeys } }, app);
    expect(await withKeys(NEW_KEY).send(user, codeAt(1))).toBe('STORE_UNAVAILABLE');
    expect(await withKeys(NEW_KEY, KEY).send(user, codeAt(1))).toBe('allowed');
    expect(await withKeys(NEW_KEY).send(user, codeAt(-1))).toBe('allowed');
  });
});

test("a sealed secret opens only for its own user's record", () => {
  const box = new SecretBox('a test', [KEY!]);
  const sealed = box.seal('secret', 'kim');
  expect([box.open(sealed, 'kim'), box.open(sealed, 'lee')]).toEqual(['secret', undefined]);
});

test("a route's set-up is for its own caller, and names its tenant", async () => {
  const { get, users, admit, drawing } = build('bundled', {
    twoFactor: { encryptionKeys: [KEY], appName: 'Shop' },
  });
  drawing.mockRestore();
  const [enrolments, user] = [
    get(Enrolments),
    await admit(await users.add({ username: 'kim', tenant: 'acme' })),
  ];
  const { uri } = await enrolments.forCaller(requestWith({}, { user }), (call) =>
    enrolments.begin(call),
  );
  expect(decodeURIComponent(uri)).toMatch(/^otpauth:\/\/totp\/Shop:kim \(acme\)\?/);
});

test("a route's call about another user goes with its request, whose caller has the rights", async () => {
  const { get, users } = build('bundled');
  const [run, request] = [jest.spyOn(get(ManagementCalls), 'run'), requestWith()];
  await get(Enrolments).forUser(request, await users.add(), async () => {});
  expect(run.mock.calls[0]![1].request).toBe(request);
});

test('a set-up is not confirmed by a code that has been used for it', async () => {
  const { call, users, database } = build('bundled');
  const user = await users.add();
  const { secret } = await call('begin', user);
  const confirm = () => outcomeOf(call('confirm', user, undefined, { otp: codeOf(secret) }));
  jest.spyOn(database.records, 'take').mockRejectedValueOnce(new Error('down') as never);
  expect([await confirm(), await confirm()]).toEqual(['STORE_UNAVAILABLE', 'VALIDATION_FAILED']);
});

test('two set-ups that begin at once leave one', async () => {
  const { call, users } = build('bundled');
  const user = await users.add();
  const [, { secret }] = await Promise.all([call('begin', user), call('begin', user)]);
  expect(await outcomeOf(call('confirm', user, undefined, { otp: codeOf(secret) }))).toBe(
    'allowed',
  );
});

describe('an app without the option', () => {
  test('does not start once users are enrolled, unless it says false', async () => {
    await build('own', {}).background.ready();
    const { app, user } = await enrolled();
    await expect(build('bundled', {}, app).background.ready()).rejects.toThrow('option is missing');
    const waiving = build('bundled', { twoFactor: false }, app);
    expect(await waiving.send(user, 'any')).toBe('allowed');
    expect(await outcomeOf(waiving.call('begin', user))).toBe('NOT_SUPPORTED');
  });

  test('refuses those who enrol through another instance', async () => {
    const warn = jest.spyOn(log, 'warn').mockImplementation(() => {});
    const app = build('own');
    const older = build('own', {}, app);
    const interval = jest.spyOn(globalThis, 'setInterval').mockReturnValue({ unref() {} } as never);
    older.background.start();
    const minutePasses = () => (interval.mock.calls.forEach(([run]) => run()), settle());
    await minutePasses();
    expect(warn).not.toHaveBeenCalled();
    const user = await app.users.add();
    await app.enrol(user);
    await minutePasses();
    await minutePasses();
    expect([await older.send(user, 'any'), warn.mock.calls.length]).toEqual(['OTP_REQUIRED', 1]);
  });
});

describe.each(STORE_KINDS)('enrolling a user of the %s store', (kind) => {
  test('needs the right code for the latest set-up, in a quarter of an hour', async () => {
    const { call, users, current, directory } = build(kind);
    const user = await users.add();
    const confirm = (otp) => outcomeOf(call('confirm', user, undefined, { otp }));
    expect(await confirm('123456')).toBe('CONFLICT');
    await call('begin', user);
    const { secret } = await call('begin', user);
    pass(15 * MINUTE - 1);
    await expect(call('confirm', user, undefined, { otp: wrongCode(secret) })).rejects.toThrow(
      /^otp: /,
    );
    pass(1);
    expect(await confirm(codeOf(secret))).toBe('CONFLICT');
    expect(await findEnrolment(await current(user), directory)).toBeUndefined();
    expect(await call('statusOf', user)).toBeUndefined();
  });

  test('happens once, and cannot be begun again', async () => {
    const { call, users, events, get } = build(kind);
    const [user, notices] = [await users.add(), [] as any[]];
    get(SecurityNotices).deliverBy((notice) => notices.push(notice.kind));
    const { secret } = await call('begin', user);
    const confirm = (steps) =>
      outcomeOf(
        call('confirm', user, undefined, { otp: codeOf(secret, Date.now() + steps * STEP) }),
      );
    const outcomes = await Promise.all([0, 0, 1].map(confirm));
    expect(outcomes.filter((outcome) => outcome === 'allowed')).toHaveLength(1);
    expect(await outcomeOf(call('begin', user))).toBe('CONFLICT');
    expect([events.map(({ type }) => type), notices]).toEqual(Array(2).fill(['twoFactorEnabled']));
  });

  test('shows the secret again only to the sign-in that began it', async () => {
    const { call, users, admit } = build(kind);
    const user = await users.add();
    const basic = await admit(user);
    const [own, other] = ['own', 'other'].map((sessionId) => ({ ...basic, sessionId }));
    expect(await call('findBegun', user, own)).toBeUndefined();
    await call('begin', user, basic);
    expect(await call('findBegun', user, basic)).toBeUndefined();
    const setup = await call('begin', user, own);
    const seen = await Promise.all(
      [own, other, undefined].map((actor) => call('findBegun', user, actor)),
    );
    expect(seen).toEqual([setup, undefined, undefined]);
  });

  test('ends the other sign-ins, and counts for the one that sent the code', async () => {
    const { users, admit, signIn, get, enrol, sessions, directory } = build(kind);
    const [user, trade, signIns] = [await users.add(), signIn.addIssuer(), get(SignIns)];
    const limits = { idleSeconds: 60, maxSeconds: 60, maxPerUser: 1 };
    const lookup = { id: 'own', scheme: 'session', stampKey: 'key', limits } as const;
    const actor = await admit(user);
    await signIns.start(lookup, await trade(actor, undefined), { actor, request: undefined });
    const caller = async () => signIns.admit((await signIns.findLive(lookup, directory))!);
    await enrol(user, await caller());
    expect(sessions.revokeAll.mock.calls[0]![1]).toBe('own');
    expect((await caller()).twoFactor).toBe(true);
  });

  test('is not confirmed by a call that began under an old password', async () => {
    const { call, users, admit, signIn } = build(kind);
    signIn.keepProofs();
    const user = await users.add();
    const actor = await admit(user);
    const { secret } = await call('begin', user, actor);
    await users.setPassword(user);
    expect(await outcomeOf(call('confirm', user, actor, { otp: codeOf(secret) }))).toBe(INVALID);
  });

  test('is for that very person, with no key and no limited token', async () => {
    const { call, users, admit, signIn } = build(kind);
    signIn.keepProofs();
    const [user, admin] = [await users.add(), await users.add({ roles: ['ADMIN'] })];
    const [self, delegated] = [await admit(user), await admit(user)];
    addToOrigin(delegated, { token: { isDelegated: true, expiresAt: Infinity } });
    const limited = [{ ...self, apiKeyId: 'k' }, { ...self, scope: [] }, delegated];
    for (const actor of [...limited, await admit(admin), { ...self, issuer: 'idp' }])
      expect(await outcomeOf(call('begin', user, actor))).toBe('ACCESS_DENIED');
    for (const actor of limited)
      expect(await outcomeOf(call('remove', user, actor))).toBe('ACCESS_DENIED');
    expect(await outcomeOf(call('begin', { ...user, issuer: 'idp' }))).toBe('ACCESS_DENIED');
    expect(await outcomeOf(call('begin', { ...user, id: 'gone' }))).toBe('NOT_FOUND');
    expect(await outcomeOf(call('begin', user.id))).toBe(
      kind === 'own' ? 'NOT_SUPPORTED' : 'allowed',
    );
  });

  test('is undone by its user only with a fresh sign-in that had a code', async () => {
    const { call, user, admit, send, events, current } = await enrolled(kind);
    const self = await admit(await current(user), { kind: 'app', scheme: 'session' });
    const remove = (fields, provedAt = Date.now()) =>
      outcomeOf(call('remove', user, withProvedAt({ ...self, ...fields }, provedAt)));
    expect(await remove({})).toBe('TWO_FACTOR_REQUIRED');
    expect(await remove({ twoFactor: true }, 0)).toBe('FRESH_SIGN_IN_REQUIRED');
    expect([await remove({ twoFactor: true }), await remove({})]).toEqual(['allowed', 'allowed']);
    expect(await send('any')).toBe('allowed');
    expect(events.map(({ type }) => type)).toEqual(['twoFactorEnabled', 'twoFactorRemoved']);
  });

  test("is undone by another only with all of its user's roles", async () => {
    const { call, user, users, admit, enrol, app } = await enrolled(kind);
    const admin = await users.add({ roles: ['ADMIN'] });
    const [asAdmin, asOther] = [await admit(admin), await admit(await users.add())];
    await enrol(admin);
    expect(await outcomeOf(call('remove', admin, asOther))).toBe('ACCESS_DENIED');
    for (let time = 0; time < 2; time++) await call('remove', user.id, asAdmin);
    expect([await app.send(admin, 'any'), await app.send(user, 'any')]).toEqual([
      INVALID,
      'allowed',
    ]);
  });
});

describe.each(STORE_KINDS)('a sign-in that waits for its code, with the %s store,', (kind) => {
  const proof: any = { kind: 'password' };

  async function waiting() {
    const app = build(kind);
    const [user, signIns] = [await app.users.add({ tenant: 'acme' }), app.get(WaitingSignIns)];
    const put = (fields = {}) => signIns.put({ user, proof, ...fields }, requestWith());
    const waits = async (ticket, headers = {}) =>
      (await signIns.find(ticket, requestWith(headers))) !== undefined;
    return { ...app, user, signIns, put, waits };
  }

  test('is for no user of another store', async () => {
    const { put, waits, database } = await waiting();
    const [ticket, { records }] = [await put(), database];
    const find = records.find.bind(records);
    jest.spyOn(records, 'find').mockImplementation(async (...given) => {
      const record = await find(...given);
      return { ...record, owner: { ...record.owner, external: kind === 'bundled' } };
    });
    expect(await waits(ticket)).toBe(false);
  });

  test('is taken once, and in no other tenant', async () => {
    const { put, waits, signIns, user } = await waiting();
    const ticket = await put();
    expect([await waits(ticket, { 'x-tenant': 'other' }), await waits('other')]).toEqual([
      false,
      false,
    ]);
    expect(await signIns.take(ticket, requestWith({ 'x-tenant': 'acme' }))).toMatchObject({
      user,
      proof,
    });
    expect(await waits(ticket)).toBe(false);
  });

  test('ends after five minutes, also when it is put back', async () => {
    const { put, waits, signIns } = await waiting();
    const first = await put();
    pass(5 * MINUTE - 1);
    const second = await put(await signIns.take(first, requestWith()));
    expect(await waits(second)).toBe(true);
    pass(1);
    expect(await waits(second)).toBe(false);
  });

  test('is one of exactly ten after parallel ones, and a later one is among them', async () => {
    const { put, waits } = await waiting();
    const left = async (tickets: string[]) =>
      (await Promise.all(tickets.map((ticket) => waits(ticket)))).filter(Boolean).length;
    const parallel = await Promise.all(Array.from({ length: 15 }, () => put()));
    expect(await left(parallel)).toBe(10);
    const soonToEnd = await put({ expiresAt: Date.now() + 1 });
    expect([await left(parallel), await waits(soonToEnd)]).toEqual([9, true]);
  });

  test('ends with the password, and when ten newer ones wait', async () => {
    const { put, waits, users, user } = await waiting();
    const tickets: string[] = [];
    for (let count = 0; count < 11; count++, pass(1)) tickets.push(await put());
    expect([await waits(tickets[0]), await waits(tickets[1])]).toEqual([false, true]);
    await users.setPassword(user);
    expect(await waits(tickets[1])).toBe(false);
  });
});
