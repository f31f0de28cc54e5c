import { jest } from '@jest/globals';
import { ForbiddenException, Scope, UnauthorizedException } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { hashApiKey } from '../../src/core/api-key.js';
import { recordOf } from '../../src/core/enrolment.js';
import { isAddressBound } from '../../src/core/narrowing.js';
import { originOf } from '../../src/core/origin.js';
import { Roles } from '../../src/core/roles.js';
import { ownerOfUser } from '../../src/core/user-lookup.js';
import { customMechanisms } from '../../src/nest/check/custom-mechanisms.js';
import { apiKeyOptions } from '../../src/nest/features/api-keys/api-key-options.js';
import { ApiKeyMechanism } from '../../src/nest/features/api-keys/api-key.mechanism.js';
import { KeySignIn } from '../../src/nest/features/api-keys/key-sign-in.js';
import { KeyUsage } from '../../src/nest/features/api-keys/key-usage.js';
import { AccountStores } from '../../src/nest/features/passwords/account-stores.js';
import { BasicMechanism } from '../../src/nest/features/passwords/basic.mechanism.js';
import { passwordOptions } from '../../src/nest/features/passwords/password-options.js';
import { PasswordSignIn } from '../../src/nest/features/passwords/password-sign-in.js';
import { log } from '../../src/nest/options/injection.js';
import { FairQueue } from '../../src/passwords/fair-queue.js';
import { PasswordHasher } from '../../src/passwords/password-hasher.js';
import { stopClock } from '../support/clock.js';
import { buildParts } from '../support/parts.js';
import { madeUp, outcomeOf, requestWith } from '../support/requests.js';
import { STORE_KINDS } from '../support/user-rows.js';

const INVALID = 'INVALID_CREDENTIALS';
const tenant = { header: 'x-tenant' };

afterEach(() => jest.restoreAllMocks());

describe('a key', () => {
  /** `server` is the platform's, whose requests say which proxies are trusted. */
  async function setUp(fields = {}, { options = {}, server = {}, kind }: any = {}) {
    const usage = { note: jest.fn() };
    const host = { httpAdapter: server && { getInstance: () => server } };
    const standIns = [
      [HttpAdapterHost, host],
      [KeyUsage, usage],
    ];
    const parts = buildParts({ tenant, ...options }, { schemas: apiKeyOptions, standIns, kind });
    const user = await parts.users.add({ username: 'kim', roles: ['A', 'B'] });
    const id = await parts.addKey(user, hashApiKey('nra_key'), fields);
    const send = async (headers = {}, fields = {}): Promise<any> =>
      parts
        .get(ApiKeyMechanism)
        .authenticate(requestWith({ 'x-api-key': 'nra_key', ...headers }, fields));
    return { ...parts, user, id, usage, send };
  }

  test.each(STORE_KINDS)('finds its user in the %s store, in its tenant only', async (kind) => {
    const { send, id, usage, get } = await setUp({}, { kind });
    const principal = await send();
    expect(principal).toMatchObject({ apiKeyId: id, scheme: 'apiKey', roles: ['A', 'B'] });
    expect(isAddressBound(principal)).toBe(false);
    expect(await outcomeOf(send({ 'x-api-key': 'wrong' }))).toBe(INVALID);
    expect(await outcomeOf(send({ 'x-tenant': 'other' }))).toBe(INVALID);
    expect(usage.note).toHaveBeenCalledTimes(1);
    await get(KeySignIn).bySecret('nra_key', madeUp('recheck'));
    expect(usage.note).toHaveBeenCalledTimes(1);
  });

  test('may come as Bearer, which is then told that it was refused', async () => {
    const { send, get } = await setUp();
    const asBearer = (value) => send({ 'x-api-key': undefined, authorization: `Bearer ${value}` });
    expect((await asBearer('nra_key')).username).toBe('kim');
    expect([await asBearer('a.b.c'), await send({ 'x-api-key': undefined })]).toEqual([
      undefined,
      undefined,
    ]);
    const challenge = (headers) => get(ApiKeyMechanism).challengeAfterRefusal(requestWith(headers));
    expect(challenge({})).toContain('invalid_token');
    expect(challenge({ 'x-api-key': 'wrong' })).toBeUndefined();
  });

  test('is asked for by its scheme and its headers', async () => {
    const mechanismOf = async (apiKey) =>
      (await setUp({}, { options: { apiKey } })).get(ApiKeyMechanism);
    const { scheme, challenge, security } = await mechanismOf({ clientIdHeader: 'X-Client' });
    expect([scheme, challenge]).toEqual([
      'apiKey',
      expect.stringMatching(/^ApiKey .*header="X-API-Key"/),
    ]);
    expect(security).toMatchObject({
      apiKey: { in: 'header' },
      clientId: { in: 'header', name: 'X-Client' },
    });
    expect(Object.keys((await mechanismOf(true)).security)).toEqual(['apiKey']);
  });

  test('is never empty, whatever is stored, and does not work with keys off', async () => {
    const { send, addKey, user } = await setUp();
    await addKey(user, hashApiKey(''));
    expect(await outcomeOf(send({ 'x-api-key': '' }))).toBe(INVALID);
    const off = await setUp({}, { options: { apiKey: false } });
    expect(await outcomeOf(off.get(KeySignIn).bySecret('nra_key', requestWith()))).toBe(INVALID);
  });

  test("needs its owner's name or id where the app asks for a client id", async () => {
    const { send, user } = await setUp({}, { options: { apiKey: { clientIdHeader: 'X-Client' } } });
    const outcomes = ['KIM', user.id, 'other', undefined].map((id) =>
      outcomeOf(send({ 'x-client': id })),
    );
    expect(await Promise.all(outcomes)).toEqual(['allowed', 'allowed', INVALID, INVALID]);
  });

  test('expires, though not with the password', async () => {
    const pass = stopClock();
    const options = { passwords: { maxAgeDays: 1 } };
    const { send, users, user } = await setUp({ expiresAt: new Date(Date.now() + 1) }, { options });
    await users.change(user, { passwordChangedAt: new Date(0) });
    expect(await outcomeOf(send())).toBe('allowed');
    pass(1);
    await expect(send()).rejects.toMatchObject({ code: INVALID, details: { username: 'kim' } });
  });

  test('has only its roles or its permissions', async () => {
    expect((await (await setUp({ roles: ['B'] })).send()).roles).toEqual(['B']);
    const options = { permissions: { A: ['read', 'write'] } };
    const { send, signIn } = await setUp({ permissions: ['read'] }, { options });
    signIn.keepProofs();
    expect(await send()).toMatchObject({ roles: [], permissions: ['read'] });
    expect(originOf(await send())!.key).toEqual({ hash: hashApiKey('nra_key'), scope: ['read'] });
  });

  test.each(STORE_KINDS)('of the %s store lacks roles that nobody vouched for', async (kind) => {
    const { send, settings } = await setUp({}, { kind });
    (settings.roles.needingTwoFactor as Set<string>).add('A');
    expect((await send()).roles).toEqual(['B']);
  });

  test("that the app's store keeps is vouched for by the app, and needs both halves", async () => {
    const { send, settings, users, user, usage } = await setUp({}, { kind: 'own' });
    (settings.roles.needingTwoFactor as Set<string>).add('A');
    const answers = [{ key: { id: 7 }, user }, { user }, { key: { id: 7 } }];
    users.store.findApiKey = async () => answers.shift();
    expect(await send()).toMatchObject({ apiKeyId: '7', roles: ['A', 'B'] });
    expect([await outcomeOf(send()), await outcomeOf(send())]).toEqual([INVALID, INVALID]);
    expect(usage.note).not.toHaveBeenCalled();
  });

  describe('with "onlyFrom"', () => {
    const onlyFrom = ['192.0.2.0/24', 'no range'];

    test('works from those addresses only', async () => {
      const { send, addKey, user } = await setUp({ onlyFrom });
      await addKey(user, hashApiKey('nowhere'), { onlyFrom: [] });
      expect(isAddressBound(await send())).toBe(true);
      const refusal = { code: 'ACCESS_DENIED', details: { username: 'kim' } };
      await expect(send({}, { ip: '192.0.3.1' })).rejects.toMatchObject(refusal);
      await expect(send({ 'x-api-key': 'nowhere' })).rejects.toMatchObject(refusal);
    });

    test('works nowhere in an app that trusts every proxy, or has no server', async () => {
      const warn = jest.spyOn(log, 'warn').mockImplementation(() => {});
      const request = {
        get ip() {
          return (this as any).headers['x-forwarded-for'].split(',')[0];
        },
      };
      for (const server of [{ request }, null]) {
        const { send } = await setUp({ onlyFrom }, { server });
        expect([await outcomeOf(send()), await outcomeOf(send())]).toEqual(
          Array(2).fill('ACCESS_DENIED'),
        );
      }
      expect(warn).toHaveBeenCalledTimes(1);
    });
  });
});

describe('a password', () => {
  async function setUp(kind, options = {}, accountStore?) {
    const hasher = {
      hash: async (password) => `hash of ${password}`,
      verify: jest.fn(async (password, stored) => stored === `hash of ${password}`),
    };
    const standIns = [
      [PasswordHasher, hasher],
      [FairQueue, new FairQueue(2)],
      [AccountStores, { for: async () => accountStore }],
    ];
    const parts = buildParts({ tenant, ...options }, { schemas: passwordOptions, standIns, kind });
    const add = (username, password = 'right', fields = {}) =>
      parts.users.add({ username, passwordHash: `hash of ${password}`, ...fields });
    const verify = (username, password = 'right', headers = {}, extras?) =>
      parts.get(PasswordSignIn).verify({ username, password }, requestWith(headers), extras);
    const outcome = (...given: Parameters<typeof verify>) => outcomeOf(verify(...given));
    const detailsOf = (...given: Parameters<typeof verify>) =>
      verify(...given).catch(({ details }) => details);
    return { ...parts, hasher, add, verify, outcome, detailsOf, kim: await add('kim') };
  }

  describe.each(STORE_KINDS)('in the %s store', (kind) => {
    test('must be right, for an enabled user of the tenant', async () => {
      const { add, verify, outcome, detailsOf } = await setUp(kind);
      await add('off', 'right', { disabled: true });
      await add('none', 'right', { passwordHash: null });
      await add('lee', 'right', { tenant: 'acme' });
      expect((await verify('kim')).principal).toMatchObject({ username: 'kim', scheme: 'basic' });
      expect(await outcome('lee', 'right', { 'x-tenant': 'acme' })).toBe('allowed');
      expect(await detailsOf('kim', 'wrong')).toEqual({
        username: 'kim',
        reason: 'wrong password',
      });
      expect(await detailsOf('off')).toEqual({ username: 'off', reason: 'disabled user' });
      expect(await detailsOf('lee')).toEqual({ username: 'lee', reason: 'unknown user' });
      expect((await detailsOf('none')).reason).toBe('the user has no password');
    });

    test('is locked out for its user alone, whichever way the name is typed', async () => {
      const { add, outcome, events } = await setUp(kind, { lockout: { attempts: 2 } });
      await add('lee');
      await outcome('kim', 'first');
      await outcome('kim ', 'second');
      expect([await outcome('kim'), await outcome('lee')]).toEqual([
        'TOO_MANY_ATTEMPTS',
        'allowed',
      ]);
      expect(events).toMatchObject([{ type: 'lockedOut', username: 'kim', ip: '192.0.2.1' }]);
    });

    test('that has expired serves only to be changed', async () => {
      const { add, outcome } = await setUp(kind, { passwords: { maxAgeDays: 1 } });
      await add('old', 'right', { passwordChangedAt: new Date(0) });
      expect(await outcome('old')).toBe('PASSWORD_EXPIRED');
      expect(await outcome('old', 'right', {}, { mayBeExpired: true })).toBe('allowed');
    });
  });

  test.each([true, false])(
    'of an enrolled user needs a code, with lockout: %s',
    async (lockout) => {
      const { kim, database, verify, signIn } = await setUp('own', { lockout });
      const owner = ownerOfUser(kim, false);
      const record = { ...recordOf(owner), tenant: null, owner, group: null, expiresAt: null };
      await database.records.add({ ...record, data: { id: 'first' } }, Date.now());
      jest.spyOn(database.lockouts, 'read').mockResolvedValue({ twoFactor: {} } as never);
      await expect(verify('kim')).rejects.toMatchObject({
        code: 'OTP_REQUIRED',
        user: expect.any(Function),
      });
      const check = jest.fn(async (..._given) => {});
      signIn.secondFactor.checkBy(check);
      expect((await verify('kim', 'right', {}, { otp: '123456' })).principal.twoFactor).toBe(true);
      expect(check.mock.calls[0]![2]).toMatchObject({ text: '123456' });
    },
  );

  test('is not even hashed when it is too long or malformed, or the name is none', async () => {
    const { add, outcome, hasher } = await setUp('own');
    const tries = [
      ['kim', 'é'.repeat(513)],
      ['kim', '\ud800'],
      ['', 'right'],
      ['k\0m', 'right'],
    ];
    for (const [name, password] of tries) expect(await outcome(name, password)).toBe(INVALID);
    expect(await outcome('kim'.padEnd(256))).toBe(INVALID);
    expect(hasher.verify).not.toHaveBeenCalled();
    await add('long', 'a'.repeat(1024));
    expect(await outcome('long', 'a'.repeat(1024))).toBe('allowed');
  });

  test('goes with the name as typed, and only then with the trimmed one', async () => {
    const { add, verify } = await setUp('own');
    await add(' kim');
    expect((await verify(' kim')).user.username).toBe(' kim');
    expect((await verify('kim ')).user.username).toBe('kim');
  });

  test('buys a token, and costs no lookup of a second factor that nobody has', async () => {
    const { verify, signIn, database } = await setUp('own');
    const [trade, find] = [signIn.addIssuer(), jest.spyOn(database.records, 'find')];
    const { principal } = await verify('kim');
    expect(find).not.toHaveBeenCalled();
    expect(await outcomeOf(trade(principal, undefined))).toBe('allowed');
  });

  test("is looked for in the request's tenant, and a fault is no refusal", async () => {
    const { users, verify, signIn } = await setUp('own');
    const find = jest.spyOn(users.store, 'findByUsername');
    jest.spyOn(signIn, 'admit').mockRejectedValue(new TypeError('a fault'));
    await expect(verify('kim')).rejects.toThrow(TypeError);
    expect(find).toHaveBeenCalledWith('kim', { tenant: null });
  });

  test('goes with the verified address of a bundled user', async () => {
    const { add, outcome } = await setUp('bundled');
    await add('lee', 'right', { email: 'lee@example.com', emailVerified: true });
    expect(await outcome('lee@example.com')).toBe('allowed');
  });

  test('that no user can have is refused with its name only if that is at fault, and short', async () => {
    const { detailsOf, database } = await setUp('bundled');
    expect((await detailsOf('k\0m')).username).toBe('k\0m');
    expect((await detailsOf('kim', '\ud800')).username).toBeUndefined();
    expect((await detailsOf('k'.repeat(256))).username).toBeUndefined();
    jest.spyOn(database.users, 'findApiKey').mockRejectedValue(new Error('down') as never);
    expect((await detailsOf('may be a key')).username).toBeUndefined();
  });

  test('comes by Basic, from another site only with JSON', async () => {
    const basic = (await setUp('own')).get(BasicMechanism);
    const send = (headers) => basic.authenticate(requestWith(headers, { method: 'POST' }));
    const foreign = { authorization: `Basic ${btoa('kim:right')}`, 'sec-fetch-site': 'cross-site' };
    expect(await outcomeOf(() => send(foreign))).toBe('CROSS_SITE_REQUEST');
    expect(await send({ ...foreign, 'content-type': 'application/json' })).toMatchObject({
      username: 'kim',
      scheme: basic.scheme,
    });
    expect([await outcomeOf(() => send({ authorization: 'Basic !' })), send({})]).toEqual([
      INVALID,
      undefined,
    ]);
  });

  test.each([
    [true, true, 'Basic'],
    [{ challenge: false }, true, undefined],
    [false, false, undefined],
  ])('with "basic": %j is read: %s', async (basic, isOn, challenge) => {
    const mechanism = (await setUp('own', { basic })).get(BasicMechanism);
    expect([mechanism.isOn, mechanism.challenge?.split(' ')[0]]).toEqual([isOn, challenge]);
  });

  test('is never empty for a directory that checks it', async () => {
    const { users, outcome } = await setUp('own');
    users.store.verifyPassword = async (_user, password) => password !== 'right';
    const outcomes = [await outcome('kim', 'any'), await outcome('kim'), await outcome('kim', '')];
    expect(outcomes).toEqual(['allowed', INVALID, INVALID]);
  });

  test('goes with an address only if that very one is verified', async () => {
    const holder = { id: 1, username: 'kim', email: 'kim@example.com', emailVerified: true };
    const findByEmail = jest.fn(async (..._given) => holder);
    const { outcome } = await setUp('own', {}, { findByEmail });
    expect(await outcome('KIM@example.com')).toBe('allowed');
    expect([await outcome('kím@example.com'), await outcome('lee')]).toEqual([INVALID, INVALID]);
    expect(findByEmail.mock.calls.map(([, scope]) => scope)).toEqual(
      Array(2).fill({ tenant: null }),
    );
    holder.emailVerified = false;
    expect(await outcome('kim@example.com')).toBe(INVALID);
  });

  test('is refused without naming what may be a key', async () => {
    const { kim, addKey, detailsOf } = await setUp('bundled');
    await addKey(kim, hashApiKey('chosen'));
    const tries = [
      ['chosen', 'x'],
      [`nra_${'a'.repeat(43)}`, 'x'],
      ['other', ''],
      ['kim', ''],
    ];
    const named: unknown[] = [];
    for (const [name, password] of tries) named.push((await detailsOf(name, password)).username);
    expect(named).toEqual([undefined, undefined, undefined, 'kim']);
  });
});

describe("an app's own mechanism", () => {
  const mechanismsOf = (...mechanisms) => {
    const nest: any = {
      introspect: ({ scope = Scope.DEFAULT }) => ({ scope }),
      get: (Class) => new Class(),
    };
    return customMechanisms(
      { options: { mechanisms, realm: 'app' }, roles: new Roles() } as any,
      nest,
    );
  };
  const own = (fields = {}) => ({
    scheme: 'own',
    authenticate: ({ answer }) => answer(),
    ...fields,
  });

  test('gives a principal of its scheme or nothing, and refuses only by a 401', async () => {
    const [mechanism] = mechanismsOf(own());
    const ask = (answer) => mechanism!.authenticate(requestWith({}, { answer }))!;
    const principal = await ask(() => ({ id: 1, username: 'kim', roles: [], scheme: 'basic' }));
    expect([mechanism!.isOn, principal!.scheme, await ask(() => null)]).toEqual([
      true,
      'own',
      undefined,
    ]);
    expect(await outcomeOf(ask(() => Promise.reject(new UnauthorizedException())))).toBe(INVALID);
    for (const error of [new ForbiddenException(), new Error('a fault')])
      await expect(ask(() => Promise.reject(error))).rejects.toBe(error);
  });

  test('is asked once for a request, since it may spend a nonce', () => {
    expect(mechanismsOf(own())).toMatchObject([{ isAskedOnce: true }]);
  });

  test('takes no scheme that stands for another', () => {
    for (const scheme of ['basic', 'apiKey', 'bearer', 'session', 'password', 'runAs', 'own'])
      expect(() => mechanismsOf(own(), own({ scheme }))).toThrow(
        /"mechanisms\[1\]" has the scheme .* taken/,
      );
  });

  test('is a singleton with a method, a scheme and a challenge that a header can hold', () => {
    class Single {
      scheme = 'own';
      authenticate() {}
    }
    class PerRequest extends Single {
      static scope = Scope.REQUEST;
    }
    expect(mechanismsOf(Single)).toMatchObject([{ challenge: 'own realm="app"' }]);
    expect(() => mechanismsOf(PerRequest)).toThrow('(PerRequest) is request-scoped');
    for (const [field, value] of [
      ['authenticate', 1],
      ['scheme', 'a b'],
      ['challenge', 'a\nb'],
    ])
      expect(() => mechanismsOf(own({ [field!]: value }))).toThrow(`"${field}"`);
  });
});
