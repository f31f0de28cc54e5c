import { jest } from '@jest/globals';
import { recordOf } from '../../src/core/enrolment.js';
import { EventHub } from '../../src/core/events.js';
import { ownerOfUser } from '../../src/core/user-lookup.js';
import { AccountService } from '../../src/management/accounts.js';
import { changeEmail, confirmEmail } from '../../src/nest/features/accounts/email-change.js';
import { MailedLinks } from '../../src/nest/features/accounts/mailed-links.js';
import {
  forgotPassword,
  openReset,
  resetPassword,
} from '../../src/nest/features/accounts/password-reset.js';
import {
  confirmSignUp,
  invite,
  openSignUp,
  signUp,
} from '../../src/nest/features/accounts/sign-up.js';

import { DAY, HOUR, stopClock } from '../support/clock.js';
import { buildParts } from '../support/parts.js';
import { outcomeOf } from '../support/requests.js';

const ENDED = 'INVALID_LINK';
const [EMAIL, OTHER] = ['kim@example.com', 'other@example.com'];
const password = 'a new long password';

function setUp(options: any = {}, kind = 'bundled') {
  const parts = buildParts({ roles: ['ADMIN', 'LEAD', 'USER'] }, { kind });
  const { database, directory, settings, users } = parts;
  const management: any = {
    ...{ database, userStore: users.store, isBundled: directory.isBundled, roles: settings.roles },
    ...{ minPasswordLength: 8, events: parts.get(EventHub) },
    hashPassword: async (text) => `hash of ${text}`,
  };
  const limits: any = { checkClient() {}, checkAddress() {}, admitsAddress: () => true };
  const posted: any[] = [];
  const base = {
    ...{ options: { signUp: { roles: ['USER'] }, ...options }, management, directory, limits },
    accounts: new AccountService(management, undefined),
    links: new MailedLinks(database.records),
    urls: { to: (purpose) => (token) => ({ token, purpose }) },
    outbox: { post: (_caller, _request, write) => posted.push(write()) },
  };
  const callBy = (caller = {}): any => ({ ...base, caller: { tenant: null, ...caller } });
  /** Runs a first step, and gives its mail, if any. */
  const mailOf = async (step): Promise<any> => (await step, posted.pop());
  const addKim = (fields = {}) =>
    users.add({ username: 'kim', email: EMAIL, emailVerified: true, ...fields });
  const read = ({ id, tenant }) => database.users.findById(id, { tenant });
  return { ...parts, ...base, call: callBy(), callBy, mailOf, addKim, read };
}

describe('a link', () => {
  const newLink = (purpose, fields = {}) => ({
    purpose,
    tenant: 'acme',
    email: EMAIL,
    details: () => ({}),
    ...fields,
  });

  test.each([
    ['reset', HOUR],
    ['signUp', DAY],
    ['email', DAY],
    ['invitation', 7 * DAY],
  ] as const)('for %s lasts %i ms', async (purpose, life) => {
    const pass = stopClock();
    const { links } = setUp();
    const token = await links.issue(newLink(purpose));
    pass(life - 1);
    expect((await links.find(token, [purpose], null)).tenant).toBe('acme');
    pass(1);
    expect(await outcomeOf(links.find(token, [purpose], null))).toBe(ENDED);
  });

  test('serves its own purpose and tenant, and is ended with those of its address', async () => {
    const { links } = setUp();
    const token = await links.issue(newLink('signUp'));
    const outcome = (purpose: any = 'signUp', tenant = 'acme') =>
      outcomeOf(links.find(token, [purpose], tenant));
    expect([await outcome('reset'), await outcome('signUp', 'other')]).toEqual([ENDED, ENDED]);
    await links.end('invitation', { email: EMAIL }, 'acme');
    await links.end('signUp', { email: OTHER }, 'acme');
    expect(await outcome()).toBe('allowed');
    await links.end('signUp', { email: EMAIL.toUpperCase() }, 'acme');
    expect(await outcome()).toBe(ENDED);
  });

  test('is spent by one of two, and works again only if its use fails', async () => {
    const { links } = setUp();
    const token = await links.issue(newLink('signUp'));
    const find = () => links.find(token, ['signUp'], null);
    await expect(
      links.spend(await find(), () => Promise.reject(new Error('failed'))),
    ).rejects.toThrow('failed');
    const link = await find();
    const spend = () => outcomeOf(links.spend(link, async () => {}));
    expect([...(await Promise.all([spend(), spend()])), await outcomeOf(find())]).toEqual([
      'allowed',
      ENDED,
      ENDED,
    ]);
  });
});

describe('a reset', () => {
  const ask = (app, email = EMAIL, call = app.call) => app.mailOf(forgotPassword(call, { email }));
  const reset = (app, { token }, newPassword = password) =>
    outcomeOf(resetPassword(app.call, { token, newPassword }));

  test('goes to the stored address, sets the password, and ends the lockout and other links', async () => {
    const app = setUp();
    const kim = await app.addKim({ tenant: 'acme' });
    const inTenant = () => ask(app, EMAIL.toUpperCase(), app.callBy({ tenant: 'acme' }));
    const [mail, other] = [await inTenant(), await inTenant()];
    const unlock = jest.spyOn(app.database.lockouts, 'unlock');
    expect(mail).toMatchObject({ kind: 'reset', purpose: 'reset', to: EMAIL });
    await expect(
      resetPassword(app.call, { token: mail.token, newPassword: 'short' }),
    ).rejects.toThrow(/^newPassword/);
    expect([await reset(app, mail), await reset(app, other)]).toEqual(['allowed', ENDED]);
    expect((await app.read(kim)).passwordHash).toBe(`hash of ${password}`);
    expect(unlock).toHaveBeenCalledWith({
      tenant: 'acme',
      subject: expect.stringContaining(kim.id),
    });
    expect(app.events).toMatchObject([{ changed: ['password'], tenant: 'acme' }]);
  });

  test.each([
    { passwordHash: null },
    { disabled: true },
    { emailVerified: false },
    { email: OTHER },
  ])('is ended by %j, and not sent again', async (changes) => {
    const app = setUp();
    const kim = await app.addKim();
    const { token } = await ask(app);
    await app.users.change(kim, changes);
    expect([await outcomeOf(openReset(app.call, token)), await ask(app)]).toEqual([
      ENDED,
      undefined,
    ]);
  });

  test("does not pass to the address's next holder, whatever its stamp", async () => {
    const app = setUp();
    const kim = await app.addKim();
    const mail = await ask(app);
    await app.users.change(kim, { email: OTHER });
    await app.addKim({ username: 'lee', stamp: kim.stamp });
    expect(await reset(app, mail)).toBe(ENDED);
  });

  test('sets nothing for a user who is disabled while the password is hashed', async () => {
    const app = setUp();
    const kim = await app.addKim();
    app.management.hashPassword = () => app.users.change(kim, { disabled: true }).then(() => 'new');
    expect(await reset(app, await ask(app))).toBe(ENDED);
  });

  test('with "resetUnverified" verifies an address that is nobody else\'s', async () => {
    const app = setUp({ resetUnverified: true });
    const kim = await app.addKim({ emailVerified: false });
    expect(await reset(app, await ask(app))).toBe('allowed');
    expect((await app.read(kim)).emailVerified).toBe(true);
    await app.addKim({ username: 'lee', email: OTHER, emailVerified: false });
    await app.users.add({ username: OTHER });
    expect(await ask(app, OTHER)).toBeUndefined();
  });

  test('and a sign-up send nothing beyond the limit of an address', async () => {
    const app = setUp();
    await app.addKim();
    const admits = jest.spyOn(app.limits, 'admitsAddress').mockReturnValue(false);
    expect([await ask(app), await app.mailOf(signUp(app.call, { email: OTHER }))]).toEqual([
      undefined,
      undefined,
    ]);
    expect(admits.mock.calls.map(([kind]) => kind)).toEqual(['reset', 'signUp']);
  });
});

const confirm = (app, { token }, fields = {}) =>
  confirmSignUp(app.call, { token, password, ...fields });

describe('a sign-up', () => {
  const begin = (app, tenant: any = null) =>
    app.mailOf(signUp(app.callBy({ tenant }), { email: EMAIL }));

  test('makes a verified user with the roles of the options, and ends the other links', async () => {
    const app = setUp();
    const [mail, other] = [await begin(app), await begin(app)];
    const invitation = await app.mailOf(invite(app.call, { email: EMAIL }));
    expect(mail).toMatchObject({ kind: 'signUp', purpose: 'signUp', to: EMAIL });
    await expect(confirm(app, mail, { password: 'short' })).rejects.toThrow(/^password/);
    const { id, ...user } = await confirm(app, mail, { username: 'kim' });
    expect(user).toMatchObject({ username: 'kim', roles: ['USER'], emailVerified: true });
    expect(await begin(app)).toEqual({ kind: 'alreadyRegistered', to: EMAIL });
    await app.database.users.update(id, { email: OTHER }, { version: 1 }, { tenant: null });
    for (const ended of [other, invitation])
      expect(await outcomeOf(confirm(app, ended))).toBe(ENDED);
  });

  test('works only while the options admit its tenant', async () => {
    const app = setUp({ signUp: { roles: [], tenants: ['acme'] } });
    expect(await outcomeOf(begin(app, 'other'))).toBe('ACCESS_DENIED');
    const mail = await begin(app, 'acme');
    const { signUp: open } = app.options;
    for (const closed of [{ tenants: ['other'] }, false]) {
      app.options.signUp = closed;
      expect(await outcomeOf(openSignUp(app.call, mail.token))).toBe(ENDED);
    }
    expect(await outcomeOf(begin(app, 'acme'))).toBe('NOT_SUPPORTED');
    app.options.signUp = open;
    expect(await app.read({ ...(await confirm(app, mail)), tenant: 'acme' })).toMatchObject({
      username: EMAIL,
    });
  });

  test('can try another name, and ends once the address is taken', async () => {
    const app = setUp();
    const mail = await begin(app);
    await app.users.add({ username: 'lee' });
    await expect(confirm(app, mail, { username: 'lee' })).rejects.toThrow(
      'That username is taken.',
    );
    await app.addKim();
    expect(await outcomeOf(openSignUp(app.call, mail.token))).toBe(ENDED);
  });

  test('of two at once for one address makes one user', async () => {
    const app = setUp();
    const outcomes = [await begin(app), await begin(app)].map((mail) =>
      outcomeOf(confirm(app, mail)),
    );
    expect(await Promise.all(outcomes)).toEqual(['allowed', ENDED]);
  });
});

describe('an invitation', () => {
  async function inviting(held: string[], kind?) {
    const app = setUp({}, kind);
    app.signIn.keepProofs();
    const sender = await app.users.add({ roles: held });
    const actor = await app.admit(sender);
    const send = (roles, fields = {}, by = { ...actor, ...fields }) =>
      app.mailOf(invite(app.callBy({ actor: by }), { email: EMAIL, roles }));
    const opens = ({ token }) => outcomeOf(openSignUp(app.call, token));
    return { ...app, app, sender, actor, send, opens };
  }

  test('gives its roles, and only the latest counts', async () => {
    const { app, send, opens, events } = await inviting(['ADMIN']);
    const [first, second] = [await send(['ADMIN']), await send(['LEAD'])];
    expect(second).toMatchObject({ kind: 'invitation', purpose: 'invitation', to: EMAIL });
    expect(events[1]).toMatchObject({ type: 'userInvited', roles: ['LEAD'] });
    expect([await opens(first), (await confirm(app, second)).roles]).toEqual([ENDED, ['LEAD']]);
    expect(await send([])).toEqual({ kind: 'alreadyRegistered', to: EMAIL });
  });

  test('is sent only with rights that both the caller and its user have now', async () => {
    const { send, users, sender } = await inviting(['LEAD']);
    for (const [roles, fields] of [
      [['LEAD'], { roles: [] }],
      [['ADMIN'], { roles: ['ADMIN'] }],
      [[], { scope: [] }],
      [[], { id: 'gone' }],
    ])
      expect(await outcomeOf(send(roles, fields))).toBe('ACCESS_DENIED');
    await users.setPassword(sender);
    expect(await outcomeOf(send([]))).toBe('INVALID_CREDENTIALS');
  });

  test.each([
    [['LEAD'], { roles: [] }],
    [['ADMIN'], { roles: ['LEAD'] }],
    [['ADMIN'], { disabled: true }],
    [['ADMIN'], { stamp: 'new' }],
  ])('of a sender with %j ends when that gets %j', async (held, changes) => {
    const { send, opens, users, sender } = await inviting(held);
    const mail = await send(['LEAD']);
    expect(await opens(mail)).toBe('allowed');
    await users.change(sender, changes);
    expect(await opens(mail)).toBe(ENDED);
  });

  test.each(['bundled', 'own'])(
    'ends with the key that sent it, with the %s store',
    async (kind) => {
      const pass = stopClock();
      const { send, opens, addKey, sender } = await inviting(['LEAD'], kind);
      const apiKeyId = await addKey(sender, 'hash', { expiresAt: new Date(Date.now() + 1) });
      const mail = await send([], { apiKeyId });
      expect(await opens(mail)).toBe('allowed');
      pass(1);
      expect([await opens(mail), await opens(await send([], { apiKeyId: 'gone' }))]).toEqual([
        ENDED,
        ENDED,
      ]);
    },
  );

  test("is bound to no key that the app's store keeps, and to no user of an outside caller", async () => {
    const { send, opens, users, actor } = await inviting(['LEAD'], 'own');
    users.store.findApiKey = () => {};
    expect(await opens(await send([], { apiKeyId: 'kept' }))).toBe('allowed');
    expect(await opens(await send([], { id: 'outside', issuer: 'idp' }))).toBe('allowed');
    const vouched = JSON.parse(JSON.stringify({ ...actor, id: 'vouched' }));
    expect(await opens(await send([], {}, vouched))).toBe('allowed');
  });

  test('stays in the tenant of its sender, and ends with that sender', async () => {
    const app = setUp();
    const sender = await app.users.add({ tenant: 'acme' });
    const actor = await app.admit(sender);
    const mail = await app.mailOf(invite(app.callBy({ actor, tenant: 'acme' }), { email: EMAIL }));
    await app.users.change(sender, { disabled: true });
    expect(await outcomeOf(confirm(app, mail))).toBe(ENDED);
    await app.users.change(sender, { disabled: false });
    expect(await app.read({ ...(await confirm(app, mail)), tenant: 'acme' })).toMatchObject({
      email: EMAIL,
    });
  });

  test('ends when its sender sets up a second factor', async () => {
    const { send, opens, sender, database } = await inviting(['LEAD'], 'own');
    const [before, owner] = [await send([]), ownerOfUser(sender, false)];
    const record = { ...recordOf(owner), tenant: null, owner, group: null, expiresAt: null };
    await database.records.add({ ...record, data: { id: 'new' } }, Date.now());
    expect([await opens(before), await opens(await send([]))]).toEqual([ENDED, 'allowed']);
  });

  test('ends when one of its roles is no longer declared', async () => {
    const { send, opens, settings } = await inviting(['ADMIN']);
    const mail = await send(['LEAD', 'USER']);
    (settings.roles.declared as string[]).pop();
    expect(await opens(mail)).toBe(ENDED);
  });
});

describe('a change of address', () => {
  async function changing(fields = {}) {
    const app = setUp();
    app.signIn.keepProofs();
    const kim = await app.addKim(fields);
    const ask = (email = OTHER, actor?, who = kim) =>
      app.mailOf(changeEmail(app.callBy({ actor, tenant: kim.tenant }), who, { email }));
    return { ...app, kim, ask, open: ({ token }) => confirmEmail(app.call, { token }) };
  }

  test('counts once its latest link is opened, and the old address is told', async () => {
    const { ask, open, mailOf, read, kim, events } = await changing({ tenant: 'acme' });
    const [mistyped, mail] = [await ask('mistyped@example.com'), await ask()];
    expect(mail).toMatchObject({ kind: 'email', purpose: 'email', to: OTHER });
    expect([await outcomeOf(open(mistyped)), (await read(kim)).email]).toEqual([ENDED, EMAIL]);
    expect(await mailOf(open(mail))).toMatchObject({ kind: 'emailChanged', to: EMAIL });
    expect([(await read(kim)).email, events[0].tenant]).toEqual([OTHER, 'acme']);
  });

  test.each([null, OTHER])('from %s tells nobody', async (email) => {
    const { ask, open, mailOf } = await changing({ email, emailVerified: false });
    expect(await mailOf(open(await ask()))).toBeUndefined();
  });

  test.each([{ stamp: 'new' }, { disabled: true }, { email: null }])(
    'is ended by %j',
    async (changes) => {
      const { ask, open, users, kim } = await changing();
      const mail = await ask();
      await users.change(kim, changes);
      expect(await outcomeOf(open(mail))).toBe(ENDED);
    },
  );

  test("never takes another user's address", async () => {
    const { ask, open, addKim } = await changing();
    const mail = await ask();
    await addKim({ username: 'lee', email: OTHER });
    expect(await outcomeOf(open(mail))).toBe('CONFLICT');
    expect(await ask()).toEqual({ kind: 'alreadyRegistered', to: OTHER });
  });

  test('is asked for by whoever could set the password, and not under an old one', async () => {
    const { ask, admit, users, kim } = await changing({ roles: ['LEAD'] });
    const [self, other] = [await admit(kim), await admit(await users.add())];
    const admin = await admit(await users.add({ roles: ['ADMIN'] }));
    const outcome = (actor?, who?) => outcomeOf(ask(OTHER, actor, who));
    expect([await outcome(self), await outcome(other)]).toEqual(['allowed', 'ACCESS_DENIED']);
    expect(await outcome(undefined, { ...kim, issuer: 'idp' })).toBe('ACCESS_DENIED');
    expect(await outcome(undefined, { id: 'gone' })).toBe('NOT_FOUND');
    await users.setPassword(kim);
    expect([await outcome(self), await outcome(admin)]).toEqual(['INVALID_CREDENTIALS', 'allowed']);
    expect(await outcome({ ...admin, id: kim.id, issuer: 'idp' })).toBe('allowed');
    await users.change(kim, { disabled: true });
    expect(await outcome()).toBe('CONFLICT');
  });
});

test("a user of the app's own store who has no lookup by id is found by its name", async () => {
  const { users, call, mailOf } = setUp({}, 'own');
  const kim = await users.add({ username: 'kim' });
  expect((await mailOf(changeEmail(call, kim, { email: EMAIL }))).username).toBe('kim');
  await expect(changeEmail(call, { id: kim.id }, { email: EMAIL })).rejects.toThrow('findByUserId');
});
