import { beforeAll, describe, expect, it } from '@jest/globals';
import { AccountManager, ApiKeyManager, Authenticator, UserManager } from '../../src/index.js';
import {
  OwnTable,
  ownTableOptions,
  startWithAccounts,
  type AppWithAccounts,
} from '../support/accounts.js';
import { refused } from '../support/answers.js';
import { basic, key, PASSWORD, USERS } from '../support/app.js';
import { deferred } from '../support/clock.js';
import { NEW_PASSWORD, quickHasher } from '../support/sign-in.js';
import { enrol, logIn, twoFactor } from '../support/two-factor.js';

const ada = basic('ada');
const invalidLink = (pending) => refused(pending, 400, 'INVALID_LINK');
const denied = (pending) => refused(pending, 403, 'ACCESS_DENIED');
const confirm = (t, token, fields = {}, headers = {}) =>
  t.post('/auth/sign-up/confirm', { token, password: PASSWORD, ...fields }, headers);
const reset = (t, token, headers = {}, newPassword = NEW_PASSWORD) =>
  t.post('/auth/password/reset', { token, newPassword }, headers);

/** A hasher whose next hash or check can be held back. */
function heldHasher() {
  let gate: { reached: () => void; open: Promise<void> } | undefined;
  const pass = async () => {
    const held = gate;
    gate = undefined;
    held?.reached();
    await held?.open;
  };
  return {
    hash: async (password) => (await pass(), quickHasher.hash(password)),
    verify: async (password, hash) => (await pass(), quickHasher.verify(password, hash)),
    /** Starts the request, and gives what lets it finish. */
    async during(request) {
      const [reached, open] = [deferred(), deferred()];
      gate = { reached: reached.resolve, open: open.promise };
      const answer = Promise.resolve(request);
      await reached.promise;
      return () => (open.resolve(), answer);
    },
  };
}

describe('taking over an account', () => {
  let t: AppWithAccounts, users: UserManager, manager: AccountManager;
  let count = 0;
  const hasher = heldHasher();
  const patch = (id, body, headers) => t.http.patch(`/users/${id}`).set(headers).send(body);
  const add = async (roles: string[] = []) => {
    const username = `user${++count}`;
    const fields = { username, email: `${username}@example.com`, roles };
    return users.create({ ...fields, password: PASSWORD, apiKey: true });
  };
  const inviteAs = (headers, roles) =>
    t.mailFor('/users/invitations', { email: `guest${++count}@example.com`, roles }, headers);

  beforeAll(async () => {
    t = await startWithAccounts({
      accounts: { resetUnverified: true },
      controllers: { users: { write: ['MANAGER'] } },
      permissions: { ADMIN: ['users:write'] },
      passwordHasher: hasher,
    });
    [users, manager] = [t.app.get(UserManager), t.app.get(AccountManager)];
  });

  describe('by changing its address and then resetting', () => {
    const thief = { email: 'thief@example.com' };

    it('is refused to a manager who lacks one of its roles', async () => {
      const [{ username }, victim] = [await add(['MANAGER']), await add(['EDITOR'])];
      await denied(patch(victim.id, thief, basic(username)));
      const actor = await t.app.get(Authenticator).principalFor({ username });
      await expect(manager.changeEmail(victim.id, thief, { actor })).rejects.toMatchObject({
        status: 403,
      });
      await t.post('/auth/password/forgot', thief).expect(202);
      expect(await t.mails()).toEqual([]);
      await patch((await add()).id, { email: 'new@example.com' }, basic(username)).expect(200);
    });

    it("is refused to a key, for an admin and for the key's own owner", async () => {
      const [admin, other, boss] = [
        await add(['ADMIN']),
        await add(['ADMIN']),
        await add(['MANAGER']),
      ];
      for (const { id } of [admin, other]) {
        await denied(patch(id, thief, key(admin.apiKey)));
        await denied(t.http.put(`/users/${id}`).set(key(admin.apiKey)).send({ firstName: 'A' }));
        await patch(id, { firstName: 'A' }, key(admin.apiKey)).expect(200);
      }
      await denied(patch(boss.id, thief, key(boss.apiKey)));
      await refused(t.post('/auth/email', thief, key(boss.apiKey)), 403, 'FRESH_SIGN_IN_REQUIRED');
    });

    it('is refused to a key that is bound to an address, which a password would not be', async () => {
      const [admin, victim] = [await add(['ADMIN']), await add()];
      const { apiKey } = await t.app
        .get(ApiKeyManager)
        .create(admin.id, { onlyFrom: ['0.0.0.0/0'] });
      await denied(patch(victim.id, thief, key(apiKey)));
      await denied(t.post('/users', { username: 'planted', ...thief }, key(apiKey)));
      await denied(t.post('/users/invitations', thief, key(apiKey)));
    });

    it('stays allowed in an app where an address gives no access', async () => {
      const { http } = await startWithAccounts(
        {},
        { options: { users: USERS, passwordHasher: quickHasher } },
      );
      const { id } = (await http.get('/auth/me').set(key('ada-key'))).body;
      const { body } = await http.patch(`/users/${id}`).set(key('ada-key')).send(thief).expect(200);
      expect(body).not.toHaveProperty('emailVerified');
    });
  });

  describe('with an older link', () => {
    it.each([
      ['another address', [{ email: 'elsewhere@example.com' }]],
      ['another address and the old one again', [{ email: null }, { email: 'OLD' }]],
      ['a password from the admin', [{ password: 'a password from the admin' }]],
      ['being disabled for a while', [{ disabled: true }, { disabled: false }]],
    ])('fails after %s', async (_what, changes: any[]) => {
      const { id, username, email } = await add();
      const forgotten = await t.mailFor('/auth/password/forgot', { email });
      const change = await t.mailFor('/auth/email', { email: `new-${email}` }, basic(username));
      for (const body of changes)
        await patch(id, body.email === 'OLD' ? { email } : body, ada).expect(200);
      await invalidLink(reset(t, forgotten.token));
      await invalidLink(t.post('/auth/email/confirm', { token: change.token }));
    });

    it('fails on a later user of the same name and address', async () => {
      const { id, username, email } = await add();
      const { token } = await t.mailFor('/auth/password/forgot', { email });
      await users.remove(id);
      await users.create({ username, email, password: PASSWORD });
      await invalidLink(reset(t, token));
    });

    it('fails for a second sign-up or invitation, also once the user is gone', async () => {
      const email = 'twice@example.com';
      const others = [
        await t.mailFor('/auth/sign-up', { email }),
        await t.mailFor('/users/invitations', { email, roles: ['ADMIN'] }, ada),
      ];
      await users.remove((await t.join(email)).id);
      for (const { token } of others) await invalidLink(confirm(t, token));
    });

    it('fails where the address changes while the new password is hashed', async () => {
      const { id, username, email } = await add();
      const { token } = await t.mailFor('/auth/password/forgot', { email });
      const finish = await hasher.during(reset(t, token));
      await users.update(id, { email: 'moved@example.com' });
      await invalidLink(finish());
      await t.me(username).expect(200);
    });

    it('gives no link to a request whose user was shut out while its password was checked', async () => {
      const { id, username } = await add();
      const finish = await hasher.during(
        t.post('/auth/email', { email: 'late@example.com' }, basic(username)),
      );
      for (const disabled of [true, false]) await users.update(id, { disabled });
      await refused(finish(), 401, 'INVALID_CREDENTIALS');
      expect(await t.mails()).toEqual([]);
    });
  });

  describe('by an invitation', () => {
    it('cannot grant what its sender may not', async () => {
      const boss = await add(['MANAGER']);
      const body = { email: 'guest@example.com', roles: ['ADMIN'] };
      await denied(t.post('/users/invitations', body, key('ada-key')));
      await denied(t.post('/users/invitations', { ...body, roles: [] }, basic(boss.username)));
      const actor = await t.app.get(Authenticator).principalFor({ id: boss.id });
      await expect(manager.invite(body, { actor })).rejects.toMatchObject({ status: 403 });
      expect(await t.mails()).toEqual([]);
    });

    it.each([
      ['is demoted', (id) => users.update(id, { roles: ['EDITOR'] })],
      ['is disabled', (id) => users.update(id, { disabled: true })],
      ['is deleted', (id) => users.remove(id)],
      ['has got a new password', (id) => users.update(id, { password: NEW_PASSWORD })],
    ])('fails once its sender %s', async (_what, change) => {
      const sender = await add(['ADMIN']);
      const { token } = await inviteAs(basic(sender.username), ['EDITOR']);
      await t.http.get('/auth/sign-up/confirm').query({ token }).expect(200);
      await change(sender.id);
      await invalidLink(confirm(t, token));
    });

    it('fails once the key that sent it is revoked', async () => {
      const sender = await add(['ADMIN']);
      const [first, second] = [
        await inviteAs(key(sender.apiKey), []),
        await inviteAs(key(sender.apiKey), []),
      ];
      await confirm(t, first.token).expect(201);
      const keys = t.app.get(ApiKeyManager);
      await keys.revoke(sender.id, (await keys.list(sender.id)).data[0].id);
      await invalidLink(confirm(t, second.token));
    });

    it('fails once a manager has lost the role that it grants, even during the hash', async () => {
      const { id } = await add(['MANAGER', 'EDITOR']);
      const actor = await t.app.get(Authenticator).principalFor({ id });
      await manager.invite({ email: 'editor@example.com', roles: ['EDITOR'] }, { actor });
      const finish = await hasher.during(confirm(t, (await t.mails())[0].token));
      await users.update(id, { roles: ['MANAGER'] });
      await invalidLink(finish());
    });
  });

  it('gives a contested address to one user, whichever link comes first', async () => {
    const email = 'contested@example.com';
    const [a, b] = [await add(), await add()];
    const changes = [
      await t.mailFor('/auth/email', { email }, basic(a.username)),
      await t.mailFor('/auth/email', { email: email.toUpperCase() }, basic(b.username)),
    ];
    const signUp = await t.mailFor('/auth/sign-up', { email });
    const answers = await Promise.all([
      confirm(t, signUp.token, { username: 'contestant' }),
      t.post('/users', { username: email }, ada),
      ...changes.map(({ token }) => t.post('/auth/email/confirm', { token })),
    ]);
    expect(answers.filter(({ status }) => status < 300)).toHaveLength(1);
    expect(answers.filter(({ status }) => status === 400 || status === 409)).toHaveLength(3);
  });

  it('builds no link from the headers of a request', async () => {
    const { email } = await add();
    const forged = {
      Host: 'evil.example',
      'X-Forwarded-Host': 'evil.example',
      Origin: 'https://evil.example',
    };
    const mail = await t.mailFor('/auth/password/forgot', { email }, forged);
    expect(mail.link).toMatch(/^https:\/\/app\.example\.com\/auth\//);
    expect(JSON.stringify(mail)).not.toContain('evil');
  });
});

it('asks for the second factor after a reset, and mails that it was set up', async () => {
  const t = await startWithAccounts({ session: true, twoFactor });
  const email = 'ann@example.com';
  await t.join(email, { username: 'ann' });
  const { recoveryCodes } = await enrol(t.http, 'ann');
  expect(await t.mails()).toMatchObject([{ kind: 'twoFactorEnabled', to: email }]);

  await reset(t, (await t.mailFor('/auth/password/forgot', { email })).token).expect(204);
  await refused(logIn(t.http, email, { password: NEW_PASSWORD }), 401, 'OTP_REQUIRED');
  await logIn(t.http, email, { password: NEW_PASSWORD, otp: recoveryCodes[0] }).expect(200);
});

describe('over an own table', () => {
  it('mails no reset where the table matches a look-alike address, or another tenant', async () => {
    const table = new OwnTable();
    const t = await startWithAccounts(await ownTableOptions(table));
    await t.join('jose@example.com');
    const row = table.rows.at(-1);
    for (const [email, found] of [
      ['josé@example.com', row],
      [row.email, { ...row, tenant: 'other' }],
    ]) {
      table.findByEmail = async () => found;
      await t.post('/auth/password/forgot', { email }).expect(202);
      expect(await t.mails()).toEqual([]);
      await t.me('josé@example.com').expect(401);
    }
  });

  it('ends a link when the app itself changes the row, and keeps it through an outage', async () => {
    const table = new OwnTable();
    const t = await startWithAccounts(await ownTableOptions(table));
    await t.join('ann@example.com');
    const row = table.rows.at(-1);
    const { token } = await t.mailFor('/auth/password/forgot', { email: row.email });
    for (const change of [
      { disabled: true },
      { email: 'b@example.com' },
      { passwordHash: 'x' },
      { emailVerified: false },
    ]) {
      table.rows[1] = { ...row, ...change };
      await invalidLink(reset(t, token));
    }
    table.rows[1] = row;
    table.setPassword = () => Promise.reject(new Error('down'));
    await refused(reset(t, token), 503, 'STORE_UNAVAILABLE');
    delete (table as any).setPassword;
    await reset(t, token).expect(204);
  });

  it('tells the old address also where the user store gives it only as the name', async () => {
    const table = new OwnTable();
    const findByUsername = async (name, scope) => {
      const { email, emailVerified, ...user } = (await table.findByUsername(name, scope)) ?? {};
      return user.id && user;
    };
    const t = await startWithAccounts({
      ...(await ownTableOptions(table)),
      userStore: { findByUsername },
    });
    await t.join('ann@example.com');
    const { token } = await t.mailFor(
      '/auth/email',
      { email: 'ann@example.org' },
      basic('ann@example.com'),
    );
    await t.post('/auth/email/confirm', { token }).expect(204);
    expect(await t.mails()).toMatchObject([{ kind: 'emailChanged', to: 'ann@example.com' }]);
  });

  it('lets no change by the old password undo a reset', async () => {
    const [table, hasher] = [new OwnTable(), heldHasher()];
    const t = await startWithAccounts({
      ...(await ownTableOptions(table)),
      passwordHasher: hasher,
    });
    const finish = await hasher.during(
      t.post('/auth/password', { newPassword: 'the password of a thief' }, ada),
    );
    await table.setPassword({ id: 1 }, await quickHasher.hash(NEW_PASSWORD));
    await refused(finish(), 401, 'INVALID_CREDENTIALS');
    await t.me('ada', NEW_PASSWORD).expect(200);
  });
});

describe.each([
  ['the bundled store', 'express', () => ({})],
  ['an own table', 'fastify', () => ownTableOptions()],
])('tenants over %s on %s', (_store, platform, optionsOf) => {
  let t: AppWithAccounts;
  const open = new Set(['acme', 'globex', 'closing', 'evil.example/']);
  const tenant = (name) => ({ 'X-Tenant': name });
  const [acme, globex] = [tenant('acme'), tenant('globex')];

  beforeAll(async () => {
    const own: any = await optionsOf();
    const accounts = { ...own.accounts, signUp: { tenants: async (name) => open.has(name) } };
    const options = { tenant: { header: 'X-Tenant' }, publicUrl: 'https://{tenant}.example.com' };
    t = await startWithAccounts({ ...own, ...options, accounts, session: true }, { platform });
  });

  it("keeps one address apart in two tenants, and takes no tenant's link in the other", async () => {
    const email = 'ann@example.com';
    const mail = await t.mailFor('/auth/sign-up', { email }, acme);
    expect(mail).toMatchObject({
      tenant: 'acme',
      subject: 'Finish signing up at acme.example.com',
    });
    expect(mail.link).toMatch(/^https:\/\/acme\.example\.com\/auth\/sign-up\/confirm\?token=/);
    await invalidLink(confirm(t, mail.token, {}, globex));
    await confirm(t, mail.token, {}, acme).expect(201);
    await t.post('/auth/password/forgot', { email }, globex).expect(202);
    expect(await t.mails()).toEqual([]);

    await t.join(email, {}, globex);
    const { token } = await t.mailFor('/auth/password/forgot', { email }, acme);
    await invalidLink(reset(t, token, globex));
    await reset(t, token, acme).expect(204);
    await t.me(email, NEW_PASSWORD, globex).expect(401);
    await t.me(email, NEW_PASSWORD, acme).expect(200);
  });

  it("takes the link's tenant where the request names none, as from a browser", async () => {
    const { token } = await t.mailFor('/auth/sign-up', { email: 'bea@example.com' }, acme);
    await confirm(t, token).expect(201);
    expect(t.events.at(-1)).toMatchObject({ type: 'userCreated', tenant: 'acme' });
    await t.me('bea@example.com').expect(401);
    expect((await t.me('bea@example.com', PASSWORD, acme)).body.tenant).toBe('acme');
  });

  it('signs up only in a tenant that is open, also at confirmation', async () => {
    const body = { email: 'cat@example.com' };
    for (const headers of [tenant('initech'), {}])
      await denied(t.post('/auth/sign-up', body, headers));
    const { token } = await t.mailFor('/auth/sign-up', body, tenant('closing'));
    open.delete('closing');
    await invalidLink(confirm(t, token));
  });

  it('makes no link for a tenant that would lead it to another host', async () => {
    for (const path of ['/auth/sign-up', '/auth/password/forgot'])
      await t.post(path, { email: 'dan@example.com' }, tenant('evil.example/')).expect(400);
    expect(await t.mails()).toEqual([]);
  });

  it("counts a tenant's own origin as the app's, and another tenant's as foreign", async () => {
    await t.join('eli@example.com', {}, acme);
    const signInFrom = (Origin) =>
      t.post(
        '/auth/login',
        { username: 'eli@example.com', password: PASSWORD },
        { ...acme, Origin },
      );
    await signInFrom('https://acme.example.com').expect(200);
    await refused(signInFrom('https://globex.example.com'), 403, 'CROSS_SITE_REQUEST');
  });
});
