import { jest } from '@jest/globals';
import { LINK_KIND } from '../../src/core/account-store.js';
import { hashApiKey, RandomKeyGenerator } from '../../src/core/api-key.js';
import { findEnrolment } from '../../src/core/enrolment.js';
import { ownerOfUser } from '../../src/core/user-lookup.js';
import { EventHub } from '../../src/core/events.js';
import { userSubject } from '../../src/core/lockout-store.js';
import { passwordMarkOf } from '../../src/core/password-state.js';
import { Roles } from '../../src/core/roles.js';
import { AccountService } from '../../src/management/accounts.js';
import { ApiKeyService } from '../../src/management/api-keys.js';
import { EnrolmentWrites } from '../../src/management/enrolments.js';
import { newKeyRecord, newUserRecord } from '../../src/management/records.js';
import { SessionService } from '../../src/management/sessions.js';
import { UserService } from '../../src/management/users.js';
import { createMemoryDatabase } from '../../src/stores/memory/memory-database.js';
import { HOUR, SECOND, stopClock } from '../support/clock.js';
import { outcomeOf } from '../support/requests.js';

const [DENIED, INVALID, MISSING] = ['ACCESS_DENIED', 'VALIDATION_FAILED', 'NOT_FOUND'];
const [PASSWORD, EMAIL, TENANT] = ['long enough', 'kim@acme.example', 'acme'];

const roles = new Roles({
  roles: ['ROOT', 'ADMIN', 'LEAD', 'STAFF'],
  roleHierarchy: { ROOT: ['ADMIN'], LEAD: ['STAFF'] },
  permissions: { STAFF: ['read'] },
});

const APP = { tenant: TENANT };
const ELSEWHERE = { tenant: 'other' };
const by = (role, fields = {}): any => ({
  ...APP,
  actor: { id: 'actor', roles: roles.ofUser([role]), scheme: 'basic', ...fields },
});
const SCOPED = by('ADMIN', { scope: [] });

afterEach(() => jest.restoreAllMocks());

/** An app's table, which ignores tenants and accents as a careless query would. */
function ownStores(rows: any[]) {
  const loose = (text) => text?.replace('é', 'e');
  const find = (field) => async (text) => rows.find((row) => loose(row[field]) === loose(text));
  const findByUsername = find('username');
  const accountStore = {
    findByEmail: find('email'),
    create: async (user, { tenant }) => rows[rows.push({ ...user, id: rows.length, tenant }) - 1],
    setEmail: async (user, email) => void Object.assign(user, { email, emailVerified: true }),
    setPassword: async (user, passwordHash) => void Object.assign(user, { passwordHash }),
  };
  const findByUserId = async (id) => rows.find((row) => String(row.id) === id);
  return { accountStore, byName: { findByUsername }, byId: { findByUsername, findByUserId } };
}

/** `kind` is where the users are: the app's own stores are `managed`, `byId` and `byName`. */
function setUp(kind = 'bundled', fields = {}) {
  const [database, rows] = [createMemoryDatabase(), [] as any[]];
  const { accountStore, ...own } = ownStores(rows);
  const store: any =
    kind === 'bundled' ? database.users : (own[kind] ?? createMemoryDatabase().users);
  if (kind === 'managed') store.findApiKey = undefined;
  const [hub, events] = [new EventHub(), [] as any[]];
  hub.listen((event) => events.push(event));
  const management: any = {
    database,
    userStore: store,
    isBundled: kind === 'bundled',
    roles,
    minPasswordLength: 8,
    hashPassword: async (password) => `hash of ${password}`,
    keyGenerator: new RandomKeyGenerator(),
    events: hub,
    ...fields,
  };
  let count = 0;
  async function add({ tenant = TENANT, ...given }: any = {}) {
    const user = { ...newUserRecord({ username: `user${++count}` }, 'first hash'), ...given };
    return (store.create ? store : accountStore).create(user, { tenant });
  }
  const ownerOf = (user) => ownerOfUser(user, management.isBundled);
  async function addRecord(user, recordKind = LINK_KIND) {
    const id = { kind: recordKind, key: `key${++count}` };
    const record = { ...id, tenant: TENANT, owner: ownerOf(user), group: null, data: {} };
    await database.records.add({ ...record, expiresAt: null }, Date.now());
    return async () => (await database.records.find(id, Date.now())) !== null;
  }
  return {
    management,
    database,
    store,
    accountStore,
    events,
    add,
    addRecord,
    ownerOf,
    read: ({ id }) => store.findById(id, APP),
    keysOf: (user) => database.keys.list(ownerOf(user), { after: null, limit: 10 }),
    users: new UserService(management),
    keys: new ApiKeyService(management),
    sessions: new SessionService(management),
    accounts: new AccountService(management, accountStore as any),
    enrolments: new EnrolmentWrites(database),
  };
}

/** Lets another write come between the next call's reading and its writing. */
function beforeNext(store, method, write: () => unknown) {
  const original = store[method].bind(store);
  jest.spyOn(store, method).mockImplementationOnce(async (...args) => {
    await write();
    return original(...args);
  });
}

describe('a new user', () => {
  test('has only what it was given, in the tenant of the call', async () => {
    const { users, read, keysOf, events } = setUp();
    const bare = await users.create({ username: 'kim' }, by('LEAD'));
    const nothing = { roles: [], passwordHash: null, passwordChangedAt: null, email: null };
    expect(await read(bare)).toMatchObject({ ...nothing, disabled: false, serviceAccount: false });
    const given = { roles: ['STAFF'], disabled: true, serviceAccount: true };
    const full = await users.create({ username: 'lee', password: PASSWORD, ...given }, APP);
    expect(await read(full)).toMatchObject({
      ...given,
      passwordHash: `hash of ${PASSWORD}`,
      passwordChangedAt: expect.any(Date),
    });
    expect(await keysOf(await read(full))).toEqual([]);
    const user = { id: full.id, username: 'lee' };
    expect(events[1]).toMatchObject({ type: 'userCreated', user, roles: ['STAFF'] });
  });

  test.each<[object, any, object, string]>([
    [{ roles: ['ADMIN'] }, by('LEAD'), {}, DENIED],
    [{ roles: ['UNKNOWN'] }, APP, {}, INVALID],
    [{ password: 'short' }, APP, {}, INVALID],
    [{ password: PASSWORD }, APP, { checkPassword: () => 'is leaked' }, INVALID],
    [{ password: PASSWORD }, APP, { checkPassword: () => 1 }, INVALID],
    [
      { password: PASSWORD },
      APP,
      { checkPassword: (_, user) => user.username === 'kim' },
      'allowed',
    ],
    [{ password: PASSWORD }, SCOPED, {}, DENIED],
    [{ apiKey: true }, SCOPED, {}, DENIED],
    [{ apiKey: true }, APP, { keyGenerator: undefined }, 'NOT_SUPPORTED'],
    [{ email: EMAIL }, SCOPED, { verifiesEmail: true }, DENIED],
    [{ email: EMAIL }, SCOPED, {}, 'allowed'],
    [{ emailVerified: true }, APP, {}, INVALID],
    [{ username: 'user1' }, APP, {}, 'CONFLICT'],
    [{ username: 'user1', apiKey: true }, APP, {}, 'CONFLICT'],
  ])('with %j is checked (%#)', async (input, caller, fields, expected) => {
    const { users, add, events } = setUp('bundled', fields);
    await add();
    expect(await outcomeOf(users.create({ username: 'kim', ...input }, caller))).toBe(expected);
    expect(events).toHaveLength(expected === 'allowed' ? 1 : 0);
  });

  test.each(['bundled', 'managed'])('gets a key in the %s store', async (kind) => {
    const { users, read, keysOf, events } = setUp(kind);
    const user = await users.create({ username: 'kim', apiKey: true }, APP);
    expect(await keysOf(await read(user))).toMatchObject([
      { hash: hashApiKey(user.apiKey!), vouchedBy: 'app' },
    ]);
    expect(events.map(({ type }) => type)).toEqual(['userCreated', 'apiKeyCreated']);
    const again = users.create({ username: 'kim', apiKey: true }, APP);
    expect(await outcomeOf(again)).toBe('CONFLICT');
  });

  test("is taken back when the app's generator gives no usable key", async () => {
    const { users, events } = setUp('bundled', { keyGenerator: { generate: () => '' } });
    await expect(users.create({ username: 'kim', apiKey: true }, APP)).rejects.toThrow(TypeError);
    expect((await users.list(undefined, APP)).data).toEqual([]);
    expect(events[1]).toMatchObject({ type: 'userDeleted', user: { username: 'kim' } });
  });
});

describe('a user', () => {
  test('is out of reach from another tenant, even in a store that forgets tenants', async () => {
    const { users, keys, store, add } = setUp('managed');
    const user = await add();
    const calls = (caller) => [
      users.get(user.id, caller),
      users.unlock(user.id, caller),
      keys.list(user, undefined, caller),
      keys.create(user, undefined, caller),
    ];
    expect(await Promise.all(calls(APP).map(outcomeOf))).toEqual(Array(4).fill('allowed'));
    expect(await outcomeOf(users.get('unknown', APP))).toBe(MISSING);
    Object.assign(store, { findById: async () => user, list: async () => [user] });
    expect(await Promise.all(calls(ELSEWHERE).map(outcomeOf))).toEqual(Array(4).fill(MISSING));
    expect((await users.list({}, ELSEWHERE)).data).toEqual([]);
  });

  test('is listed by role and by the start of its name, with no hash', async () => {
    const { users, add } = setUp();
    await add({ username: 'kim' });
    await add({ username: 'lee', roles: ['LEAD'] });
    const pages = await Promise.all([{ role: 'LEAD' }, { q: 'l' }].map((q) => users.list(q, APP)));
    expect(pages).toMatchObject(Array(2).fill({ data: [{ username: 'lee' }] }));
    expect(JSON.stringify(pages)).not.toContain('hash');
  });

  test.each<[object, boolean, string[]]>([
    [{ password: PASSWORD }, true, ['password']],
    [{ password: null }, true, ['password']],
    [{ disabled: true }, true, ['disabled']],
    [{ username: 'kim' }, false, ['username']],
  ])('that is given %j loses its tokens and sessions: %s', async (input: any, ends, changed) => {
    const { users, add, read, events } = setUp();
    const user = await add({ roles: ['STAFF'], passwordChangedAt: new Date(0) });
    await users.update(user.id, input, APP);
    const { stamp, passwordHash, passwordChangedAt } = await read(user);
    expect(stamp !== user.stamp).toBe(ends);
    expect([passwordHash, passwordChangedAt && passwordChangedAt > new Date(0)]).toEqual(
      'password' in input
        ? [input.password && `hash of ${PASSWORD}`, input.password && true]
        : ['first hash', false],
    );
    const shown = { type: 'userUpdated', user: { id: user.id }, roles: ['STAFF'], changed };
    expect(events).toMatchObject([shown]);
  });

  const VERIFIED = { email: 'lee@acme.example', emailVerified: true };
  const KEY = by('ADMIN', { apiKeyId: 'k' });
  test.each<[object, object, any, string]>([
    [{ roles: ['ADMIN'] }, {}, by('LEAD'), DENIED],
    [{ firstName: 'Kim' }, { roles: ['ADMIN'] }, by('LEAD'), DENIED],
    [{ roles: ['UNKNOWN'] }, {}, APP, INVALID],
    [{ password: PASSWORD }, { roles: ['ADMIN'] }, KEY, DENIED],
    [{ password: null }, {}, SCOPED, DENIED],
    [{ firstName: 'Kim' }, VERIFIED, SCOPED, 'allowed'],
    [{ email: EMAIL }, VERIFIED, SCOPED, DENIED],
    [{ email: EMAIL }, {}, SCOPED, 'allowed'],
    [{ username: 'user1' }, {}, APP, 'CONFLICT'],
    [{ firstName: 'Kim' }, {}, { ...APP, ifMatch: '"2"' }, 'PRECONDITION_FAILED'],
    [{ roles: [] }, { roles: ['ROOT'] }, APP, 'CONFLICT'],
    [{ disabled: true }, { roles: ['ADMIN'] }, APP, 'CONFLICT'],
    [{ firstName: 'Kim' }, { roles: ['ADMIN'] }, APP, 'allowed'],
  ])('changed by %j, with %j, is checked (%#)', async (input, fields, caller, expected) => {
    const { users, add, read } = setUp();
    await add();
    const user = await add(fields);
    expect(await outcomeOf(users.update(user.id, input, caller))).toBe(expected);
    expect((await read(user)).version).toBe(expected === 'allowed' ? 2 : 1);
  });

  test('has a new address unverified, and the links to the old one end', async () => {
    const { users, add, read, addRecord, events } = setUp('bundled', { verifiesEmail: true });
    const user = await add({ email: EMAIL, emailVerified: true });
    const [hasLink, hasOther] = [await addRecord(user), await addRecord(user, 'other')];
    await users.update(user.id, { email: EMAIL, emailVerified: false }, APP);
    expect(events).toEqual([]);
    await users.update(user.id, { firstName: 'Kim' }, APP);
    expect([(await read(user)).emailVerified, await hasLink()]).toEqual([true, true]);
    await users.replace(user.id, { email: EMAIL.toUpperCase(), emailVerified: true }, APP);
    expect(await users.get(user.id, APP)).toMatchObject({ emailVerified: false, firstName: null });
    expect([await hasLink(), await hasOther()]).toEqual([false, true]);
    expect(await outcomeOf(users.update(user.id, { email: EMAIL }, SCOPED))).toBe(DENIED);
  });

  test.each(['update', 'remove'])('made an admin during an %s is checked again', async (method) => {
    const { users, store, add } = setUp();
    const { id } = await add();
    beforeNext(store, method, () => store.update(id, { roles: ['ADMIN'] }, { version: 1 }, APP));
    const lead = by('LEAD');
    const call =
      method === 'remove' ? users.remove(id, lead) : users.update(id, { password: PASSWORD }, lead);
    expect(await outcomeOf(call)).toBe(DENIED);
  });

  test.each(['bundled', 'managed'])(
    'takes its keys and records from the %s store',
    async (kind) => {
      const { users, keys, add, read, keysOf, addRecord, events } = setUp(kind);
      const [user, root] = [await add({ roles: ['ADMIN'] }), await add({ roles: ['ROOT'] })];
      for (const each of [user, user, root]) await keys.create(each, {}, APP);
      const [hasOwn, hasOthers] = [await addRecord(user), await addRecord(root)];
      await users.remove(user.id, APP);
      expect([await read(user), await keysOf(user), await hasOwn()]).toEqual([null, [], false]);
      expect(events.at(-1)).toMatchObject({ type: 'userDeleted', user: { username: 'user1' } });
      expect(await outcomeOf(users.remove(root.id, APP))).toBe('CONFLICT');
      expect([(await keysOf(root)).length, await hasOthers()]).toEqual([1, true]);
    },
  );

  test("is refused a password by the app's check, in its words or in ours", async () => {
    const checkPassword = (password, { username }) => password.includes(username) && 'is your name';
    const { users, add } = setUp('bundled', { checkPassword });
    const { id } = await add();
    const change = (password) => users.update(id, { password }, APP);
    await expect(change('I am user1')).rejects.toThrow('password: is your name');
    await expect(change(PASSWORD)).rejects.toThrow('password: is not allowed');
  });

  test('is unlocked by its id and tenant, also in a store that cannot find it', async () => {
    const { users, database } = setUp('byName');
    const unlock = jest.spyOn(database.lockouts, 'unlock');
    await users.unlock('7', APP);
    expect(await outcomeOf(users.unlock('', APP))).toBe(MISSING);
    expect(unlock.mock.calls).toEqual([[{ tenant: TENANT, subject: userSubject('7') }]]);
  });

  test('sets its own password only where that one will be checked', async () => {
    const [plain, directory] = [setUp(), setUp('managed')];
    directory.store.verifyPassword = () => true;
    const outcomes = [plain, directory, setUp('byId')].map(({ users }) =>
      outcomeOf(() => users.requireOwnPasswords()),
    );
    expect(await Promise.all(outcomes)).toEqual(['allowed', 'NOT_SUPPORTED', 'NOT_SUPPORTED']);
  });

  test.each(['bundled', 'byName'])('cannot undo a reset by an old password (%s)', async (kind) => {
    const { users, accounts, add, store } = setUp(kind);
    const service = kind === 'bundled' ? users : accounts;
    const verified = { ...(await add()) };
    const change = (password) => outcomeOf(service.changeOwnPassword(verified, password, APP));
    expect([await change('short'), await change(PASSWORD)]).toEqual([INVALID, 'allowed']);
    expect(await change('another password')).toBe('INVALID_CREDENTIALS');
    expect((await store.findByUsername('user1', APP)).passwordHash).toBe(`hash of ${PASSWORD}`);
  });
});

describe('a key', () => {
  test.each<[any, object, string]>([
    [by('LEAD'), { permissions: ['read'] }, 'allowed'],
    [by('STAFF'), {}, DENIED],
    [SCOPED, {}, DENIED],
    [APP, { roles: ['ADMIN'] }, INVALID],
    [APP, { permissions: ['write'] }, INVALID],
  ])('is made with no more than its user and its maker have (%#)', async (caller, input, code) => {
    const { keys, add, keysOf } = setUp();
    const user = await add({ roles: ['LEAD'] });
    expect(await outcomeOf(keys.create(user, input, caller))).toBe(code);
    expect(await keysOf(user)).toMatchObject(code === 'allowed' ? [input] : []);
  });

  test('from the command line has its roles checked, and not its permissions', async () => {
    const { keys, add, keysOf } = setUp('bundled', { roles: new Roles() });
    const user = await add({ roles: ['STAFF'] });
    const make = (input) => outcomeOf(keys.create(user, input, APP, { knowsPermissions: false }));
    const limits = { roles: ['STAFF'], permissions: ['write'] };
    expect([await make(limits), await make({ roles: ['ADMIN'] })]).toEqual(['allowed', INVALID]);
    expect(await keysOf(user)).toMatchObject([limits]);
  });

  test("of an enrolled user needs that user's code, and says who vouches for it", async () => {
    const { keys, add, keysOf, management } = setUp();
    const [user, plain] = [await add({ twoFactor: true }), await add()];
    const self = ({ id }, fields = {}) => by('STAFF', { id, ...fields });
    expect(await outcomeOf(keys.create(user, {}, self(user)))).toBe('OTP_REQUIRED');
    await keys.create(plain, {}, self(plain));
    for (const caller of [self(user, { twoFactor: true }), by('ADMIN'), APP])
      await keys.create(user, {}, caller);
    management.ignoresTwoFactor = true;
    await keys.create(user, {}, self(user));
    const vouchers = (await keysOf(user)).map(({ vouchedBy }) => vouchedBy);
    expect(vouchers.sort()).toEqual(['app', 'twoFactor', undefined, undefined]);
  });

  test('is rotated with its limits, and the old one lasts no longer than its grace', async () => {
    const pass = stopClock();
    const { keys, add, keysOf, events } = setUp();
    const user = await add({ roles: ['LEAD'] });
    const expiresAt = new Date(Date.now() + HOUR);
    const limits = { permissions: ['read'], onlyFrom: ['10.0.0.0/8'], expiresAt };
    const first = await keys.create(user, { ...limits, name: 'ci' }, APP);
    expect(await outcomeOf(keys.rotate(user, first.id, {}, by('STAFF')))).toBe(DENIED);
    const second = await keys.rotate(user, first.id, undefined, by('LEAD'));
    const [kept, ...others] = await keysOf(user);
    expect(kept).toMatchObject({ ...limits, name: 'ci', hash: hashApiKey(second.apiKey) });
    expect([kept!.vouchedBy, kept!.hint, others]).toEqual([undefined, second.apiKey.slice(-4), []]);
    expect(events.at(-1)).toMatchObject({ type: 'apiKeyRevoked', apiKeyId: first.id });

    await keys.rotate(user, second.id, { graceSeconds: 60 }, APP);
    const old = (await keysOf(user)).find(({ id }) => id === second.id);
    expect(old!.expiresAt).toEqual(new Date(Date.now() + 60 * SECOND));
    pass(60 * SECOND);
    expect(await outcomeOf(keys.rotate(user, second.id, {}, APP))).toBe('CONFLICT');
  });

  test.each(['bundled', 'byName'])('is reached only through its own user (%s)', async (kind) => {
    const { keys, add, ownerOf, events } = setUp(kind);
    const [user, other] = [ownerOf(await add()), ownerOf(await add())];
    const { id } = await keys.create(user, {}, APP);
    const calls = [
      keys.rotate(other, id, {}, APP),
      keys.revoke(other, id, APP),
      keys.revoke(user, id, ELSEWHERE),
      keys.list({ id: '' }, {}, APP),
    ];
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(Array(4).fill(MISSING));
    expect((await keys.list({ id: user.id }, { limit: 1 }, APP)).data).toMatchObject([{ id }]);
    await keys.revoke(user, id, APP);
    expect((await keys.list(user, {}, APP)).data).toEqual([]);
    expect(events.at(-1)).toMatchObject({ type: 'apiKeyRevoked', userId: user.id, apiKeyId: id });
  });

  test.each<[string, any, string]>([
    ['byId', { id: '0' }, 'allowed'],
    ['byId', { id: '1' }, MISSING],
    ['byName', { id: '1', username: 'user1' }, MISSING],
    ['byName', { id: '0', username: 'gone' }, MISSING],
    ['byName', { id: '0' }, 'NOT_SUPPORTED'],
  ])('in a store that finds %s, for %j: %s', async (kind, reference, expected) => {
    const { keys, add } = setUp(kind);
    await add();
    expect(await outcomeOf(keys.create(reference, {}, APP))).toBe(expected);
  });

  test.each([
    ['missing', MISSING],
    ['duplicate', 'CONFLICT'],
    ['full', 'CONFLICT'],
  ])('is not given out when the store answers %j', async (answer, expected) => {
    const { keys, add, database } = setUp();
    jest.spyOn(database.keys, 'add').mockResolvedValue(answer as any);
    expect(await outcomeOf(keys.create(await add(), {}, APP))).toBe(expected);
  });

  test('shows no more than a quarter of itself in its hint', () => {
    expect(['abc', 'abcdefgh'].map((key) => newKeyRecord(key).hint)).toEqual(['', 'gh']);
  });

  test('does not seem to be revoked where the app keeps the keys', async () => {
    const { keys, store } = setUp('byId');
    store.findApiKey = () => null;
    expect(await outcomeOf(keys.revoke({ id: '0' }, 'key', APP))).toBe('NOT_SUPPORTED');
  });
});

describe('an account', () => {
  test('is found by its address: the verified holder, in its own tenant', async () => {
    const { accounts, add } = setUp();
    const first = await add({ email: EMAIL });
    const found = (tenant = TENANT) => accounts.findByEmail(EMAIL.toUpperCase(), tenant);
    expect(await found()).toEqual({ user: first, email: EMAIL, emailVerified: false });
    const second = await add({ email: EMAIL, emailVerified: true });
    expect(await found()).toEqual({ user: second, email: EMAIL, emailVerified: true });
    expect(await found('other')).toBeNull();
  });

  test("in the app's table is not found by a likeness, nor without its user", async () => {
    const { accounts, add, store, management } = setUp('byName');
    const user = await add({ email: EMAIL });
    store.findByUsername = async () => ({ ...user, disabled: true });
    expect(await accounts.findByEmail(EMAIL, TENANT)).toMatchObject({ user: { disabled: true } });
    expect(await accounts.findByEmail('kim@acmé.example', TENANT)).toBeNull();
    expect(await accounts.findByEmail(EMAIL, 'other')).toBeNull();
    const without = new AccountService(management, undefined);
    expect(await without.findByEmail(EMAIL, TENANT)).toBeNull();
    expect(await without.isTaken(EMAIL, TENANT, user)).toBe(false);
    expect(await outcomeOf(without.update(user, { email: EMAIL }, APP))).toBe('NOT_SUPPORTED');
    store.findByUsername = async () => null;
    expect(await accounts.findByEmail(EMAIL, TENANT)).toBeNull();
  });

  test('has its name for an address only if that leads back to it', async () => {
    const { accounts, add } = setUp('byId');
    const { email, ...user } = await add({ username: EMAIL, email: EMAIL });
    const addressOf = (fields) => accounts.addressOf({ ...user, ...fields }, TENANT);
    expect(await addressOf({})).toMatchObject({ email });
    expect(await addressOf({ email: 'a@b' })).toMatchObject({ email: 'a@b', emailVerified: false });
    for (const fields of [{ email: null }, { id: 9 }, { username: 'kim' }])
      expect(await addressOf(fields)).toBeNull();
  });

  test.each(['bundled', 'byName'])('takes no name or verified address twice (%s)', async (kind) => {
    const { accounts, add, events } = setUp(kind);
    const holder = await add({ email: EMAIL, emailVerified: true });
    const other = await add({ email: 'lee@acme.example' });
    const taken = [
      accounts.isTaken('user1', TENANT),
      accounts.isTaken(EMAIL, TENANT, other),
      accounts.isTaken(EMAIL, TENANT, holder),
      accounts.isTaken(EMAIL, 'other'),
      accounts.isTaken(other.email, TENANT),
    ];
    expect(await Promise.all(taken)).toEqual([true, true, false, false, false]);
    const create = (fields) =>
      accounts.create({ passwordHash: 'h', roles: ['STAFF'], ...fields }, APP);
    expect(await create({ email: EMAIL, username: 'new' })).toBe('duplicate');
    expect(await create({ email: other.email, username: 'user1' })).toBe('duplicate');
    expect(await accounts.update(other, { email: EMAIL }, APP)).toBe('duplicate');
    expect(events).toEqual([]);
    const [username, given] = [other.email, { roles: ['STAFF'] }];
    expect(await create({ email: username })).toMatchObject({
      ...{ username, email: username, passwordHash: 'h', tenant: TENANT, ...given },
      ...(kind === 'bundled' && { emailVerified: true }),
    });
    expect(events).toMatchObject([{ type: 'userCreated', user: { username }, ...given }]);
  });

  test.each(['bundled', 'byName'])('loses its links only with its address (%s)', async (kind) => {
    const { accounts, add, addRecord, store, events } = setUp(kind);
    const hasLink = await addRecord(await add({ email: EMAIL, roles: ['STAFF'] }));
    async function update(changes) {
      const user = await store.findByUsername('user1', APP);
      expect(await accounts.update(user, changes, APP)).toBe('updated');
      return [events.pop()?.changed, await hasLink()];
    }
    expect(await update({ passwordHash: 'second' })).toEqual([['password'], true]);
    expect(await update({ email: EMAIL })).toEqual([['emailVerified'], true]);
    expect(await update({ email: EMAIL })).toEqual([undefined, true]);
    expect(await update({ email: 'a@b' })).toEqual([['email'], false]);
    const stored = { email: 'a@b', emailVerified: true, passwordHash: 'second' };
    expect(await store.findByUsername('user1', APP)).toMatchObject(stored);
  });

  test('gets a new stamp with its password, and no write that rests on an old reading', async () => {
    const { accounts, add, read, events } = setUp();
    const user = await add({ roles: ['STAFF'] });
    await accounts.update(user, { passwordHash: 'second' }, APP);
    expect(await accounts.update(user, { passwordHash: 'third' }, APP)).toBe('stale');
    const { stamp, passwordHash } = await read(user);
    expect([stamp === user.stamp, passwordHash]).toEqual([false, 'second']);
    expect(events).toMatchObject([
      { type: 'userUpdated', user: { id: user.id }, roles: ['STAFF'] },
    ]);
  });

  test("keeps its password when the app's table refuses the address", async () => {
    const { accounts, accountStore, add } = setUp('byName');
    const user = await add();
    Object.assign(accountStore, { setEmail: async () => 'duplicate' });
    expect(await accounts.update(user, { email: EMAIL, passwordHash: 'h' }, APP)).toBe('duplicate');
    expect(user.passwordHash).toBe('first hash');
  });
});

describe("a user's sign-ins", () => {
  async function signedIn(kind = 'bundled') {
    const app = setUp(kind);
    const user = await app.add({ roles: ['LEAD'] });
    const owner = app.ownerOf(user);
    let createdAt = 1000;
    const start = (hash, fields = {}) =>
      app.database.sessions.add({
        ...{ hash, owner, stamp: user.stamp, createdAt: createdAt++, lastSeenAt: 2000 },
        ...{ expiresAt: Number.MAX_SAFE_INTEGER, ...fields },
      });
    await start('a');
    await start('b', { scheme: 'bearer', ip: '192.0.2.1', userAgent: 'curl' });
    const ids = async (query?) =>
      (await app.sessions.list(owner, query, APP)).data.map(({ id }) => id);
    return { ...app, user, owner, start, ids };
  }

  test.each<[string, object, string]>([
    ['LEAD', {}, 'allowed'],
    ['LEAD', { apiKeyId: 'k' }, 'allowed'],
    ['STAFF', {}, DENIED],
    ['STAFF', { isSelf: true }, 'allowed'],
    ['LEAD', { isSelf: true, apiKeyId: 'k' }, DENIED],
    ['LEAD', { isSelf: true, scope: [] }, DENIED],
  ])('are listed and ended by %s with %j: %s', async (role, fields: any, expected) => {
    const { sessions, owner, ids } = await signedIn();
    const caller = by(role, { ...fields, ...(fields.isSelf && { id: owner.id }) });
    expect(await outcomeOf(sessions.list(owner, {}, caller))).toBe(expected);
    expect(await outcomeOf(sessions.revoke(owner, 'a', caller))).toBe(expected);
    expect(await outcomeOf(sessions.revokeAll(owner, undefined, caller))).toBe(expected);
    expect(await ids()).toEqual(expected === 'allowed' ? [] : ['a', 'b']);
  });

  test('include one that its own scoped token may end', async () => {
    const { sessions, owner, ids, events } = await signedIn();
    const scoped = (sessionId) => by('LEAD', { id: owner.id, scope: [], sessionId });
    expect(await outcomeOf(sessions.revoke(owner, undefined, scoped(undefined)))).toBe(DENIED);
    await sessions.revoke(owner, 'b', scoped('b'));
    expect(await ids()).toEqual(['a']);
    expect(events).toMatchObject([{ type: 'signedOut', userId: owner.id, sessionId: 'b' }]);
  });

  test('are not those of another user, tenant or store', async () => {
    const { sessions, owner, start } = await signedIn('byName');
    const others = [{ id: '9' }, { tenant: 'other' }, { external: false }];
    for (const [at, other] of others.entries())
      await start(`${at}`, { owner: { ...owner, ...other } });
    for (const id of ['0', '1', '2', 'unknown', ['a']])
      expect(await outcomeOf(sessions.revoke(owner, id, APP))).toBe(MISSING);
    expect(await outcomeOf(sessions.list({ id: '' }, {}, APP))).toBe(MISSING);
    expect(await outcomeOf(sessions.revoke(owner, 'a', APP))).toBe('allowed');
    expect(await outcomeOf(setUp().sessions.revokeAll({ id: 'gone' }, null, APP))).toBe(MISSING);
  });

  test('all end but the one that is named', async () => {
    const { sessions, owner, ids, events } = await signedIn();
    expect(await outcomeOf(sessions.revokeAll(owner, 7, APP))).toBe(INVALID);
    await sessions.revokeAll(owner, 'b', APP);
    expect([await ids(), events.map(({ sessionId }) => sessionId)]).toEqual([['b'], ['a']]);
  });

  test.each(['bundled', 'byName'])('are listed only while they work (%s)', async (kind) => {
    const { sessions, owner, user, store, start, ids } = await signedIn(kind);
    await start('old', kind === 'bundled' ? { stamp: 'old' } : { details: { mark: 'old' } });
    await start('c', { details: { mark: passwordMarkOf(user, store) } });
    const { data, nextCursor } = await sessions.list(
      owner,
      { limit: 2 },
      by('LEAD', { sessionId: 'b' }),
    );
    expect(data).toMatchObject([
      { id: 'a', scheme: 'session', ip: null, current: false },
      { id: 'b', scheme: 'bearer', ip: '192.0.2.1', userAgent: 'curl', current: true },
    ]);
    expect(await ids({ limit: 1, cursor: nextCursor })).toEqual(['c']);
    if (kind === 'bundled') await store.update(user.id, { serviceAccount: true }, user, APP);
    else user.id = 'a later user of that name';
    expect(await ids()).toEqual([]);
  });
});

describe('a second factor', () => {
  const attemptOf = ({ id }) => ({ tenant: TENANT, subject: userSubject(id), address: 'a' });

  test.each(['bundled', 'byName'])('shows to every instance until removed (%s)', async (kind) => {
    const { enrolments, management, database, store, add, ownerOf } = setUp(kind);
    const user = await add();
    const [owner, stamps] = [ownerOf(user), { before: user.stamp, after: 'after' }];
    async function state() {
      const now = await store.findByUsername('user1', APP);
      const { twoFactor: mark } = await database.lockouts.read(attemptOf(user));
      return [Boolean(await findEnrolment(now, management)), Boolean(mark), now.stamp === 'after'];
    }
    await enrolments.add(owner, { id: 'first' }, stamps);
    expect(await outcomeOf(enrolments.add(owner, { id: 'second' }, stamps))).toBe('CONFLICT');
    expect(await state()).toEqual([true, kind !== 'bundled', kind === 'bundled']);
    expect(await enrolments.remove(owner)).toEqual(owner);
    expect(await enrolments.remove(owner)).toBeUndefined();
    expect(await state()).toEqual([false, false, kind === 'bundled']);
  });

  test('is not set up by a password that was reset meanwhile, and can be afterwards', async () => {
    const { enrolments, store, add, read, ownerOf } = setUp();
    const user = await add();
    const enrol = (before, owner = ownerOf(user)) =>
      outcomeOf(enrolments.add(owner, {}, { before, after: 'after' }));
    beforeNext(store, 'update', () => store.update(user.id, { stamp: 'reset' }, user, APP));
    expect(await enrol(user.stamp)).toBe('INVALID_CREDENTIALS');
    expect(await enrol('reset')).toBe('allowed');
    expect((await read(user)).twoFactor).toBe(true);
    const gone = { ...ownerOf(user), id: 'gone' };
    expect([await enrol('', gone), await outcomeOf(enrolments.remove(gone))]).toEqual([
      MISSING,
      MISSING,
    ]);
  });
});
