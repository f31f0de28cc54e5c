import { jest } from '@jest/globals';
import { findEnrolment, recordOf } from '../../src/core/enrolment.js';
import { invalidCredentials } from '../../src/core/errors.js';
import { originOf } from '../../src/core/origin.js';
import { passwordMarkOf, passwordStateOf } from '../../src/core/password-state.js';
import { proofOf, withProof } from '../../src/core/principal.js';
import { Roles } from '../../src/core/roles.js';
import { findOwner, findsById, ownerOfUser } from '../../src/core/user-lookup.js';
import { SignIn, toPrincipal } from '../../src/mechanisms/sign-in.js';
import {
  markBundled,
  UserDirectories,
  UserDirectory,
} from '../../src/mechanisms/user-directory.js';
import { createMemoryDatabase } from '../../src/stores/memory/memory-database.js';
import { DAY, stopClock } from '../support/clock.js';
import { outcomeOf } from '../support/requests.js';
import { STORE_KINDS, userRows } from '../support/user-rows.js';

const roles = new Roles({ twoFactor: { requiredFor: ['ADMIN'] } });

function setUp(kind: 'bundled' | 'own', maxAgeDays?: number) {
  const database = markBundled(createMemoryDatabase());
  const users = userRows(database, kind);
  const log: any = { warn: jest.fn() };
  const signIn = new SignIn(
    new UserDirectories(() => users.store, database),
    roles,
    maxAgeDays,
    log,
  );
  const directory = new UserDirectory(users.store, database);
  const admit = (user, credential = {}) =>
    signIn.admit(user, directory, { kind: 'password', scheme: 'basic', ...credential });

  async function addEnrolled() {
    const user = await users.add({ roles: ['ADMIN'] });
    const owner = ownerOfUser(user, directory.isBundled);
    const record = { ...recordOf(owner), tenant: null, owner, group: null, expiresAt: null };
    await database.records.add({ ...record, data: { id: 'on' } }, Date.now());
    return kind === 'own' ? user : users.change(user, { twoFactor: true });
  }
  return { database, users, log, signIn, directory, admit, addEnrolled };
}

describe.each(STORE_KINDS)('with the %s store', (kind) => {
  test('nobody is admitted who is unknown, disabled, or has a stamp of another password', async () => {
    const { users, admit, directory } = setUp(kind);
    const user = await users.add();
    const stamp = { value: directory.stampOf(user, 'key'), key: 'key' };
    expect(await admit(user, { stamp })).toMatchObject({ id: String(user.id), scheme: 'basic' });
    const refusal = (username) => ({ code: 'INVALID_CREDENTIALS', details: { username } });
    await expect(admit(null, { username: 'gone' })).rejects.toMatchObject(refusal('gone'));
    await expect(admit({ ...user, disabled: true })).rejects.toMatchObject(refusal(user.username));
    const changed = await users.setPassword(user);
    expect(await outcomeOf(admit(changed, { stamp }))).toBe('INVALID_CREDENTIALS');
  });

  test('an enrolled user needs a code, or a sign-in that had one', async () => {
    const { admit, addEnrolled, signIn } = setUp(kind);
    const user = await addEnrolled();
    const outcome = (credential) => outcomeOf(admit(user, { mayBeEnrolled: true, ...credential }));
    const otp = (text) => ({ otp: { text } });
    expect(signIn.secondFactor.checksCodes).toBe(false);
    expect(await outcome(otp('right'))).toBe('OTP_REQUIRED');
    expect(await outcome({ kind: 'app', ...otp('right') })).toBe('OTP_REQUIRED');

    signIn.secondFactor.checkBy(async (_user, _directory, { text }) => {
      if (text !== 'right') throw invalidCredentials('a wrong code');
    });
    expect(signIn.secondFactor.checksCodes).toBe(true);
    expect(await outcome({ mayBeEnrolled: false })).toBe('OTP_REQUIRED');
    expect(await outcome(otp('wrong'))).toBe('INVALID_CREDENTIALS');
    expect(await outcome({ kind: 'session' })).toBe('INVALID_CREDENTIALS');
    expect(await outcome({ kind: 'token', enrolment: 'earlier' })).toBe('INVALID_CREDENTIALS');
    for (const credential of [otp('right'), { kind: 'session', enrolment: 'on' }])
      expect(await admit(user, credential)).toMatchObject({ twoFactor: true, roles: ['ADMIN'] });
  });

  test('the app and a key need no code, and have the roles that were vouched for', async () => {
    const { admit, addEnrolled } = setUp(kind);
    const user = await addEnrolled();
    const standing = async (credential) => {
      const { twoFactor, roles } = await admit(user, { mayBeEnrolled: true, ...credential });
      return [twoFactor, roles];
    };
    expect(await standing({ kind: 'app' })).toEqual([undefined, []]);
    expect(await standing({ kind: 'key' })).toEqual([undefined, []]);
    expect(await standing({ kind: 'key', vouchedBy: 'app' })).toEqual([undefined, ['ADMIN']]);
    expect(await standing({ kind: 'key', vouchedBy: 'twoFactor' })).toEqual([true, ['ADMIN']]);
  });

  test('a job has the roles that need a second factor only if its user has one', async () => {
    const { admit, addEnrolled, users } = setUp(kind);
    const asJob = (user) => admit(user, { kind: 'app', mayBeEnrolled: true, forJob: true });
    expect((await asJob(await users.add({ roles: ['ADMIN'] }))).roles).toEqual([]);
    const job = await asJob(await addEnrolled());
    expect([job.roles, job.twoFactor]).toEqual([['ADMIN'], undefined]);
  });

  test('a call that began under an old password is no longer proved, unless by a key', async () => {
    const { users, admit, signIn, directory } = setUp(kind);
    signIn.keepProofs();
    const user = await users.add();
    const actor = await admit(user);
    const outcome = (who, now) => outcomeOf(() => directory.checkStillProved(who, now));
    expect(await outcome(actor, user)).toBe('allowed');
    const changed = await users.setPassword(user);
    expect([
      await outcome(actor, changed),
      await outcome({ ...actor, apiKeyId: 'k' }, changed),
    ]).toEqual(['INVALID_CREDENTIALS', 'allowed']);
  });

  test('an enrolment is looked for unless that costs a lookup or is waived', async () => {
    const { admit, addEnrolled, signIn, directory } = setUp(kind);
    const user = await addEnrolled();
    expect(await findEnrolment(user, directory)).toBe('on');
    expect(await outcomeOf(admit(user))).toBe(kind === 'own' ? 'allowed' : 'OTP_REQUIRED');
    signIn.secondFactor.waive();
    expect(await outcomeOf(admit(user, { mayBeEnrolled: true }))).toBe('allowed');
  });

  test('a proof is kept only once a feature asks', async () => {
    const { users, admit, signIn, directory } = setUp(kind);
    const user = await users.add();
    expect(originOf(await admit(user))).toBeUndefined();
    signIn.keepProofs();
    const principal = await admit(user);
    expect([proofOf(principal).kind, proofOf(principal).user!()]).toEqual(['password', user]);
    expect(originOf(principal)!.stampBy('key' as any)).toBe(directory.stampOf(user, 'key'));
    expect(proofOf(await admit(user, { kind: 'key' })).user).toBeUndefined();
  });

  describe('a token or a session', () => {
    test('is bought by a person or the app, and by no key, token or scoped caller', async () => {
      const { users, admit, signIn } = setUp(kind);
      const [trade, user] = [signIn.addIssuer(), await users.add({ tenant: 'acme' })];
      const principal = await admit(user);
      const outcome = (kind, fields = {}) =>
        outcomeOf(trade(withProof({ ...principal, ...fields }, { kind }), undefined));
      for (const kind of ['password', 'provider', 'session', 'app'])
        expect(await outcome(kind)).toBe('allowed');
      for (const kind of ['key', 'token', 'outsideToken'])
        expect(await outcome(kind)).toBe('ACCESS_DENIED');
      expect(await outcome('password', { scope: [] })).toBe('ACCESS_DENIED');
      const owner = { id: String(user.id), username: user.username, tenant: 'acme' };
      expect((await trade(principal, undefined)).owner).toEqual(owner);
    });

    test('is not bought with an old password, or for a user who is gone', async () => {
      const { users, admit, signIn, log } = setUp(kind);
      const [trade, user] = [signIn.addIssuer(), await users.add()];
      const principal = await admit(user);
      await users.setPassword(user);
      expect(await outcomeOf(trade(principal, undefined))).toBe('INVALID_CREDENTIALS');
      const gone = { ...principal, id: 'gone' };
      expect(await outcomeOf(trade(gone, undefined))).toBe('INVALID_CREDENTIALS');
      expect(log.warn).toHaveBeenCalledTimes(kind === 'own' ? 1 : 0);
    });

    test('is bought for an enrolled user only after a code', async () => {
      const { addEnrolled, signIn } = setUp(kind);
      const [trade, principal] = [
        signIn.addIssuer(),
        toPrincipal(await addEnrolled(), 'app', roles),
      ];
      expect(await outcomeOf(trade(principal, undefined))).toBe('OTP_REQUIRED');
      expect((await trade({ ...principal, twoFactor: true }, undefined)).enrolment).toBe('on');
    });
  });

  test('a key in the database leads only to a user of the store that it was made for', async () => {
    const { users, database, directory } = setUp('own');
    const { id, username } = await userRows(database, 'bundled').add();
    await users.add({ username });
    const external = kind === 'own';
    const key: any = { id: 'k', hash: 'h', expiresAt: null, createdAt: new Date() };
    const owner = { id: external ? '1' : id, username, tenant: null, external };
    expect(await database.keys.add(owner, key)).toBe('added');
    expect((await directory.findByKey('h'))?.user.username).toBe(external ? username : undefined);
    expect(await directory.findByKey('unknown')).toBeNull();
  });
});

test('an expired password admits only a key, or the change of it, and buys nothing', async () => {
  const pass = stopClock();
  const { users, admit, signIn } = setUp('own', 2);
  const user = await users.add({ passwordChangedAt: new Date(Date.now()) });
  pass(2 * DAY - 1);
  expect(await outcomeOf(admit(user))).toBe('allowed');
  pass(1);
  const refusal = { code: 'PASSWORD_EXPIRED', details: { username: user.username } };
  await expect(admit(user)).rejects.toMatchObject(refusal);
  expect(await outcomeOf(admit(user, { kind: 'key' }))).toBe('allowed');
  expect(await outcomeOf(admit({ ...user, passwordChangedAt: null }))).toBe('allowed');
  const trade = signIn.addIssuer();
  const principal = await admit(user, { mayBeExpired: true });
  await expect(trade(principal, undefined)).rejects.toMatchObject(refusal);
});

test("a new stamp ends a bundled user's sign-ins, also with the same password", async () => {
  const { users, admit, directory } = setUp('bundled');
  const user = await users.add();
  expect(directory.stampOf(user, 'key')).toBe(user.stamp);
  const changed = await users.change(user, { stamp: 'second' });
  const stamp = { value: user.stamp, key: 'key' };
  expect(await outcomeOf(admit(changed, { stamp }))).toBe('INVALID_CREDENTIALS');
});

test.each([
  ['at once', (store) => store],
  ['as a promise', async (store) => store],
])("no request gets the users of another's store, given %s", async (_, give) => {
  const directories = new UserDirectories(
    (request: any) => give(request.store),
    markBundled(createMemoryDatabase()),
  );
  const [first, second] = [{}, {}];
  for (const store of [first, first, second, first])
    expect((await directories.for({ store } as any)).store).toBe(store);
});

describe('a principal', () => {
  const identity: any = { id: 7, username: 'kim', roles: null };

  test('has text for numbers, and a list for null', async () => {
    const expected = { id: '7', username: 'kim', roles: [], tenant: '3', attributes: {} };
    const { admit } = setUp('own');
    expect(await admit({ ...identity, tenant: 3 })).toMatchObject(expected);
    expect(toPrincipal({ ...identity, roles: null }, 'app', roles).roles).toEqual([]);
    expect(toPrincipal({ ...identity, attributes: { a: 1 } }, 'app', roles).attributes).toEqual({
      a: 1,
    });
  });

  test('has the permissions of its roles', () => {
    const granting = new Roles({ permissions: { '**': ['read'] } });
    expect(toPrincipal(identity, 'app', granting).permissions).toEqual(['read']);
  });

  test.each([{ roles: 'ADMIN' }, { id: null }, { username: 7 }])('is not made of %j', (fields) => {
    expect(() => toPrincipal({ ...identity, ...fields }, 'app', roles)).toThrow('A user needs');
  });
});

describe("an app's own store", () => {
  const kim = { id: 7, username: 'kim', roles: [], tenant: 'acme' };
  const owner = { id: '7', username: 'kim', tenant: 'acme' };
  const byName = { findByUsername: jest.fn(async () => kim) };

  test('gives an owner only with the same id and tenant', async () => {
    expect(await findOwner(byName, owner)).toBe(kim);
    expect(byName.findByUsername).toHaveBeenCalledWith('kim', { tenant: 'acme' });
    for (const change of [{ id: '8' }, { tenant: null }, { username: undefined }])
      expect(await findOwner(byName, { ...owner, ...change })).toBeNull();
  });

  test('is asked by id where it can be', async () => {
    const byId = { findByUsername: async () => null, findByUserId: async () => kim };
    expect(await findOwner(byId, owner)).toBe(kim);
    expect([findsById(byId), findsById(byName)]).toEqual([true, false]);
  });

  test('is asked for the keys that it keeps', async () => {
    const store: any = { findApiKey: async (hash) => ({ key: { id: hash }, user: kim }) };
    const directory = new UserDirectory(store, markBundled(createMemoryDatabase()));
    expect(await directory.findByKey('h')).toEqual({ key: { id: 'h' }, user: kim });
  });

  test('ends sign-ins by a new hash or time, and by a stamp only if it is managed', () => {
    const managed = createMemoryDatabase().users;
    const changes = (fields, store: any = byName) =>
      passwordStateOf({ ...kim, ...fields }, store) !== passwordStateOf(kim, store);
    expect(changes({ passwordHash: 'new' })).toBe(true);
    expect(changes({ passwordChangedAt: new Date(1) })).toBe(true);
    expect([changes({ stamp: 'new' }), changes({ stamp: 'new' }, managed)]).toEqual([false, true]);
    expect(passwordMarkOf(kim, byName)).toMatch(/^[\da-f]{4}$/);
  });

  test("keeps a user's second factor apart from that of any other", () => {
    const owners = [
      ownerOfUser(kim, false),
      ownerOfUser(kim, true),
      ownerOfUser({ ...kim, id: 8 }, false),
      ownerOfUser({ ...kim, tenant: 'other' }, false),
    ];
    expect(new Set(owners.map((each) => recordOf(each).key)).size).toBe(4);
    expect(owners[0]).toEqual({ ...owner, external: true });
    expect(recordOf(owners[0]!)).toEqual({ kind: 'two-factor', key: expect.any(String) });
  });
});
