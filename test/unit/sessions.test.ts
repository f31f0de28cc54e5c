import { jest } from '@jest/globals';
import { recordOf } from '../../src/core/enrolment.js';
import { proofOf, provedAtOf, withProvedAt } from '../../src/core/principal.js';
import { addToOrigin } from '../../src/core/origin.js';
import { passwordMarkOf } from '../../src/core/password-state.js';
import { ownerOfUser } from '../../src/core/user-lookup.js';
import { Memberships } from '../../src/nest/check/memberships.js';
import { Links } from '../../src/nest/endpoints/links.js';
import { cookieProblems, SessionCookie } from '../../src/nest/features/sessions/session-cookie.js';
import { sessionOptions, sessionSchema } from '../../src/nest/features/sessions/session-options.js';
import { SessionMechanism } from '../../src/nest/features/sessions/session.mechanism.js';
import { AppPrincipals } from '../../src/nest/features/sign-ins/app-principals.js';
import { SignIns } from '../../src/nest/features/sign-ins/sign-ins.js';
import { DAY, SECOND, settle, stopClock } from '../support/clock.js';
import { buildParts, newResponse } from '../support/parts.js';
import { madeUp, outcomeOf, requestWith } from '../support/requests.js';
import { STORE_KINDS } from '../support/user-rows.js';

const INVALID = 'INVALID_CREDENTIALS';
const crossSite = (headers = {}) =>
  requestWith({ 'sec-fetch-site': 'cross-site', ...headers }, { method: 'POST' });

async function setUp(kind, session: any = {}, options = {}, beside?) {
  const standIns = [
    [Links, {}],
    [Memberships, { join: (principal, params) => ({ ...principal, params }) }],
  ];
  const parts = buildParts(
    { session, ...options },
    { schemas: sessionOptions, kind, standIns, beside },
  );
  const [sessions, signIns] = [parts.get(SessionMechanism), parts.get(SignIns)];
  const user = await parts.users.add();
  async function start(request = requestWith(), principal?) {
    const response = newResponse();
    await sessions.start(principal ?? (await parts.admit(user)), request, response);
    return response.cookie();
  }
  async function caller(cookie, request = requestWith({ cookie })): Promise<any> {
    const principal = await sessions.authenticate(request);
    await settle();
    return principal;
  }
  const isLive = async (cookie) => (await caller(cookie)) !== undefined;
  return { ...parts, sessions, signIns, user, start, caller, isLive };
}

describe.each(STORE_KINDS)('a session of the %s store', (kind) => {
  test('stands for its user, with the time of the proof', async () => {
    const { start, caller, admit, user, events } = await setUp(kind);
    const principal = await caller(await start(undefined, withProvedAt(await admit(user), 5)));
    expect(principal).toMatchObject({ id: String(user.id), scheme: 'session' });
    expect([proofOf(principal).kind, provedAtOf(principal, 0)]).toEqual(['session', 5]);
    expect(events).toMatchObject([
      {
        type: 'signedIn',
        sessionId: principal.sessionId,
        tenant: null,
        actor: { id: principal.id },
      },
    ]);
    expect(await caller(`sid=${'a'.repeat(43)}`)).toBeUndefined();
  });

  test.each([{ disabled: true }, { serviceAccount: true }, { stamp: 'new', passwordHash: 'new' }])(
    'ends when its user gets %j',
    async (changes) => {
      const { start, isLive, users, user } = await setUp(kind);
      const cookie = await start();
      await users.change(user, changes);
      expect(await isLive(cookie)).toBe(false);
    },
  );

  test('outlasts a new password only if it is kept', async () => {
    const { start, caller, isLive, users, user, signIns, directory, database } = await setUp(kind);
    const [kept, other] = [await start(), await start()];
    const principal = await caller(kept);
    const { details: before } = await database.sessions.find(principal.sessionId);
    expect(before?.mark).toBe(kind === 'own' ? passwordMarkOf(user, users.store) : undefined);
    const changed = await users.setPassword(user);
    await signIns.keep(principal, directory);
    expect([await isLive(kept), await isLive(other)]).toEqual([true, false]);
    const { details } = await database.sessions.find(principal.sessionId);
    expect(details).toEqual(
      kind === 'own' ? { mark: passwordMarkOf(changed, users.store) } : undefined,
    );

    const copy = JSON.parse(JSON.stringify(principal));
    if (kind === 'own')
      await expect(signIns.keep(copy, directory)).rejects.toThrow('own principal');
    else await signIns.keep(copy, directory);
  });

  test('is not kept for a password other than the expected one', async () => {
    const { start, caller, isLive, users, user, signIns, directory } = await setUp(kind);
    const cookie = await start();
    const principal = await caller(cookie);
    await users.setPassword(user);
    const keep = (isExpected) =>
      outcomeOf(signIns.keep(principal, directory, async () => isExpected));
    expect([await keep(false), await isLive(cookie)]).toEqual([INVALID, false]);
    expect([await keep(true), await isLive(cookie)]).toEqual(['allowed', true]);
  });

  test('is not kept by another user, a disabled one or a delegated token', async () => {
    const { start, caller, isLive, users, user, signIns, directory, admit } = await setUp(kind);
    const cookie = await start();
    const [principal, delegated] = [await caller(cookie), await caller(cookie)];
    addToOrigin(delegated, { token: { isDelegated: true, expiresAt: Infinity } });
    const keep = (who) => outcomeOf(signIns.keep(who, directory));
    await users.setPassword(user);
    expect([await keep(delegated), await keep(await admit(user))]).toEqual(['allowed', 'allowed']);
    expect(await keep({ ...principal, id: 'other' })).toBe(INVALID);
    expect(await keep({ ...principal, sessionId: 'gone' })).toBe(INVALID);
    expect(await isLive(cookie)).toBe(false);
    await users.change(user, { disabled: true });
    expect(await keep(principal)).toBe(INVALID);
  });
});

describe('a session', () => {
  test('ends when idle, and at its greatest age however much it is used', async () => {
    const pass = stopClock();
    const { start, isLive } = await setUp('bundled', { idleSeconds: 100, maxSeconds: 150 });
    const [used, idle] = [await start(), await start()];
    pass(100 * SECOND - 1);
    expect(await isLive(used)).toBe(true);
    pass(1);
    expect(await isLive(idle)).toBe(false);
    pass(50 * SECOND - 1);
    expect(await isLive(used)).toBe(true);
    pass(1);
    expect(await isLive(used)).toBe(false);
  });

  test('ends by the shorter of the limits then and now', async () => {
    const pass = stopClock();
    const long = await setUp('bundled');
    const short = await setUp('bundled', { idleSeconds: 1 }, {}, long);
    const [ofLong, ofShort] = [await long.start(), await short.start()];
    pass(SECOND);
    expect([await short.isLive(ofLong), await long.isLive(ofShort)]).toEqual([false, false]);
  });

  test('is written to once in a hundredth of the idle time, and never by a recheck', async () => {
    const pass = stopClock();
    const { start, caller, database } = await setUp('bundled', { idleSeconds: 100 });
    const [cookie, touch] = [await start(), jest.spyOn(database.sessions, 'touch')];
    pass(SECOND - 1);
    await caller(cookie);
    pass(1);
    await caller(cookie, madeUp('recheck', { cookie }));
    expect(touch).not.toHaveBeenCalled();
    await caller(cookie);
    expect(touch).toHaveBeenCalledTimes(1);
  });

  test('counts for nothing beside another live one, or among more than ten cookies', async () => {
    const { start, isLive, sessions } = await setUp('bundled');
    const cookie = await start();
    const among = (count) =>
      [
        ...Array.from({ length: count - 1 }, (_, at) => `sid=${String(at).repeat(43)}`),
        cookie,
      ].join('; ');
    expect([await isLive(among(10)), await isLive(among(11))]).toEqual([true, false]);
    expect(await isLive(`${cookie}; ${cookie}`)).toBe(true);
    expect(await isLive(`${cookie}; ${await start()}`)).toBe(false);
    expect(sessions.authenticate(requestWith())).toBeUndefined();
    expect([cookie, 'a=b'].map((cookie) => sessions.isCarriedBy(requestWith({ cookie })))).toEqual([
      true,
      false,
    ]);
  });

  test('ends by signing out, and by signing in again', async () => {
    const { start, isLive, sessions, events } = await setUp('bundled');
    const first = await start();
    const [second, response] = [await start(requestWith({ cookie: first })), newResponse()];
    for (let time = 0; time < 2; time++)
      await sessions.end(requestWith({ cookie: second }), response);
    expect([await isLive(first), await isLive(second), response.cookie()]).toEqual([
      false,
      false,
      'sid=',
    ]);
    expect(events.map(({ type }) => type)).toEqual([
      'signedIn',
      'signedOut',
      'signedIn',
      'signedOut',
    ]);
    expect(events[1].actor).toMatchObject({ scheme: 'session' });
  });

  test('is not begun, used or ended by another site', async () => {
    const { start, caller, sessions } = await setUp('bundled');
    const cookie = await start();
    const [json, basic] = [{ 'content-type': 'application/json' }, { authorization: 'Basic YTpi' }];
    for (const call of [
      ...[json, basic].map((headers) => () => start(crossSite(headers))),
      () => caller(cookie, crossSite({ cookie })),
      () => sessions.end(crossSite({ cookie }), newResponse()),
    ])
      expect(await outcomeOf(call)).toBe('CROSS_SITE_REQUEST');
    expect(await outcomeOf(start(crossSite({ ...json, ...basic })))).toBe('allowed');
  });

  test('has a scheme that a route can name', async () => {
    const { sessions } = await setUp('bundled');
    expect(sessions).toMatchObject({
      scheme: 'session',
      challenge: expect.stringMatching(/^Session /),
      security: { session: { in: 'cookie', name: 'sid' } },
    });
  });

  test('is not for a service account, nor for an app without the option', async () => {
    const { start, users, user } = await setUp('bundled');
    await users.change(user, { serviceAccount: true });
    expect(await outcomeOf(start())).toBe('ACCESS_DENIED');
    const off = await setUp('bundled', false);
    expect([off.sessions.isOn, await outcomeOf(off.start())]).toEqual([false, 'NOT_SUPPORTED']);
    expect(await outcomeOf(off.sessions.end(requestWith(), newResponse()))).toBe('NOT_SUPPORTED');
  });

  test('from before a second factor counts as absent, and one after it has passed', async () => {
    const { start, caller, users, user, admit } = await setUp('bundled');
    const before = await start();
    const enrolled = await users.change(user, { twoFactor: true });
    expect(await caller(before)).toBeUndefined();
    const after = await start(undefined, await admit(enrolled, { enrolment: 'on' }));
    expect((await caller(after)).twoFactor).toBe(true);
  });

  test('tells of an expired password', async () => {
    const pass = stopClock();
    const limits = { idleSeconds: 1e6, maxSeconds: 1e6 };
    const { start, caller } = await setUp('bundled', limits, { passwords: { maxAgeDays: 1 } });
    const cookie = await start();
    pass(2 * DAY);
    expect(await outcomeOf(caller(cookie))).toBe('PASSWORD_EXPIRED');
  });
});

describe('a stored sign-in', () => {
  const limits = { idleSeconds: 10, maxSeconds: 100, maxPerUser: 10 };
  const lookup = { id: 'id', scheme: 'bearer', stampKey: 'key', limits } as const;

  async function stored(kind, fields = {}, request?) {
    const parts = await setUp(kind);
    const actor = await parts.admit(await parts.users.change(parts.user, fields));
    await parts.signIns.start(
      lookup,
      await parts.signIn.addIssuer()(actor, undefined),
      { actor, request },
      { n: 0 },
    );
    const find = (changes = {}) =>
      parts.signIns.findLive({ ...lookup, ...changes }, parts.directory);
    return { ...parts, find, read: () => parts.database.sessions.find('id') };
  }

  test('of tokens is no session, and one of version 0.1.0 is', async () => {
    const { find, signIns, database, read } = await stored('bundled', { serviceAccount: true });
    expect(proofOf(await signIns.admit((await find())!)).kind).toBe('token');
    expect(await find({ scheme: 'session' })).toBeUndefined();
    await database.sessions.add({ ...(await read()), hash: 'old', scheme: undefined }, 10);
    expect(await find({ id: 'old' })).toBeUndefined();
    expect(await find({ id: 'old', scheme: 'session' })).toBeDefined();
  });

  test("of a bundled user is none of the app's own user with that id", async () => {
    const { find, database, read } = await stored('own');
    const session = await read();
    jest
      .spyOn(database.sessions, 'find')
      .mockResolvedValue({ ...session, owner: { ...session.owner, external: false } } as never);
    expect(await find()).toBeUndefined();
  });

  test('gives its user to a delegated token until it ends', async () => {
    const pass = stopClock();
    const { signIns, directory, users, user } = await stored('bundled');
    const outcome = (id = 'id') => outcomeOf(signIns.userOf(id, directory));
    expect([await outcome(), await outcome('other')]).toEqual(['allowed', INVALID]);
    pass(10 * SECOND);
    expect(await outcome()).toBe(INVALID);
    pass(-1);
    await users.change(user, { serviceAccount: true });
    expect(await outcome()).toBe(INVALID);
  });

  test('is renewed by one of two, and loses no change to its details', async () => {
    const pass = stopClock();
    const { signIns, find, read } = await stored('bundled');
    const live = (await find())!;
    pass(SECOND);
    expect([await signIns.renew(live, { n: 1 }), await signIns.renew(live, { n: 5 })]).toEqual([
      true,
      false,
    ]);
    const count = (id) => signIns.changeDetails(id, ({ n }: any) => ({ n: n + 1 }));
    await Promise.all(['id', 'id', 'gone'].map(count));
    expect(await read()).toMatchObject({ details: { n: 3 }, expiresAt: Date.now() + 10 * SECOND });
  });

  test('notes its client as short, plain text', async () => {
    const { read } = await stored('bundled', {}, requestWith({ 'user-agent': '\n'.repeat(600) }));
    expect(await read()).toMatchObject({
      ip: '192.0.2.1',
      userAgent: '\\u000a'.repeat(100).slice(0, 512),
    });
  });
});

describe("a session's cookie", () => {
  const secret = 'a'.repeat(43);
  const cookieOf = (options = {}, publicUrl?) =>
    new SessionCookie(sessionSchema.parse(options), publicUrl);

  test('is read only by its exact name and shape', () => {
    const wrong = [
      `xsid=${secret}`,
      `sid=${secret}a`,
      `sid=!${secret}`,
      `sid=${secret}`.padStart(4097),
    ];
    const read = (cookie) => cookieOf().secretsOf(requestWith({ cookie }));
    expect(wrong.flatMap(read)).toEqual([]);
    expect(read(`a=b;${`sid=${secret}`.padStart(4096)}`)).toEqual([secret]);
  });

  test.each<[object, string | undefined, string[]]>([
    [{ cookieName: '__Host-sid' }, 'https://app.example', []],
    [{ cookieName: '__Host-sid', domain: 'app.example' }, undefined, ['cannot go with']],
    [{ cookieName: 'a__Host-sid', domain: 'app.example' }, undefined, []],
    [{ domain: 'app.example' }, 'https://www.app.example', []],
    [{ domain: 'app.example' }, 'https://myapp.example', ['must be the host']],
  ])('with %j at %s has the problems %j', (options, publicUrl, problems) => {
    expect(cookieProblems(sessionSchema.parse(options), publicUrl)).toEqual(
      problems.map((text) => expect.stringContaining(text)),
    );
  });

  test('is hidden from scripts, and kept only if the app says so', () => {
    expect(cookieOf().holding(secret, requestWith())).toBe(
      `sid=${secret}; Path=/; HttpOnly; SameSite=Lax`,
    );
    expect(cookieOf({ persistent: true }).holding(secret, requestWith())).toContain(
      'Max-Age=43200',
    );
    expect(cookieOf().cleared(requestWith())).toContain('Max-Age=0');
  });

  test.each([
    [{}, undefined, 'https', true],
    [{}, 'https://app.example', 'http', true],
    [{}, 'http://app.example', 'http', false],
    [{ sameSite: 'none' }, undefined, 'http', true],
    [{ cookieName: '__Host-sid' }, undefined, 'http', true],
    [{ cookieName: 'a__Host-sid' }, undefined, 'http', false],
  ])('with %j at %s over %s is Secure: %s', (options, publicUrl, protocol, expected) => {
    const cookie = cookieOf(options, publicUrl).holding(secret, requestWith({}, { protocol }));
    expect(cookie.includes('; Secure')).toBe(expected);
  });
});

describe.each(STORE_KINDS)("the app's own word, with the %s store,", (kind) => {
  async function finding() {
    const parts = await setUp(
      kind,
      {},
      { tenant: { header: 'x-tenant' }, passwords: { maxAgeDays: 1 } },
    );
    const kim = await parts.users.add({
      username: 'kim',
      tenant: 'acme',
      passwordChangedAt: new Date(0),
    });
    const find = (who, options: any = { tenant: 'acme' }) =>
      parts.get(AppPrincipals).find(who, options);
    return { ...parts, kim, find };
  }

  test('finds a user of the tenant, whose password may have expired', async () => {
    const { find, kim, user } = await finding();
    const request = requestWith({ 'x-tenant': 'acme' });
    const principal = await find({ username: 'kim' }, { request, params: { org: '1' } });
    expect(principal).toMatchObject({ id: String(kim.id), scheme: 'app', params: { org: '1' } });
    expect(proofOf(principal).kind).toBe('app');
    expect(await find(user, {})).not.toHaveProperty('params');
    expect(await outcomeOf(find({ username: 'kim' }, { request, tenant: null }))).toBe(INVALID);
    expect(await outcomeOf(find({ id: kim.id }))).toBe(
      kind === 'own' ? 'NOT_SUPPORTED' : 'allowed',
    );
  });

  test('says nothing for a second factor, unless it has the code', async () => {
    const { find, kim, users, database, signIn } = await finding();
    const owner = ownerOfUser(kim, kind === 'bundled');
    const record = { ...recordOf(owner), tenant: 'acme', owner, group: null, expiresAt: null };
    await database.records.add({ ...record, data: { id: 'on' } }, Date.now());
    await users.change(kim, { twoFactor: true });
    const withCode = () => find({ username: 'kim' }, { tenant: 'acme', otp: '123456' });
    expect(await find({ username: 'kim' })).not.toHaveProperty('twoFactor');
    expect(await outcomeOf(withCode())).toBe('OTP_REQUIRED');
    signIn.secondFactor.checkBy(async (_user, _directory, { text }) => expect(text).toBe('123456'));
    expect((await withCode()).twoFactor).toBe(true);
  });

  test('is for a job only where it says exactly so', async () => {
    const { find, signIn } = await finding();
    const admit = jest.spyOn(signIn, 'admit');
    for (const forJob of [true, 'false', undefined])
      await find({ username: 'kim' }, { tenant: 'acme', forJob });
    expect(admit.mock.calls.map(([, , { forJob }]) => forJob)).toEqual([true, false, false]);
  });

  test("finds nobody by another's id, by no name, or by nothing", async () => {
    const { find, user, kim } = await finding();
    for (const who of [
      { id: user.id, username: 'kim' },
      { id: kim.id, username: '' },
      { username: 'lee' },
    ])
      expect(await outcomeOf(find(who))).toBe(INVALID);
    await expect(find({})).rejects.toThrow(/^Give an "id"/);
  });
});
