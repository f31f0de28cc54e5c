import { beforeAll, describe, expect, it } from '@jest/globals';
import { AccountManager, UserManager } from '../../src/index.js';
import { LINK_KIND } from '../../src/core/account-store.js';
import { DATABASE } from '../../src/nest/options/injection.js';
import {
  ownTableOptions,
  PUBLIC_URL,
  startWithAccounts,
  type AppWithAccounts,
} from '../support/accounts.js';
import { invalidPaths, refused } from '../support/answers.js';
import { basic, bearer, key, PASSWORD } from '../support/app.js';
import { DAY, HOUR, MINUTE, stopClock } from '../support/clock.js';
import { databasesUnderTest } from '../support/databases.js';
import { cookieOf, from, NEW_PASSWORD, SECRET } from '../support/sign-in.js';

const ada = basic('ada');
const invalidLink = (pending) => refused(pending, 400, 'INVALID_LINK');

const SET_UPS: [string, string, () => Promise<object>][] = [
  ...databasesUnderTest().map(({ name, createUrl }, at): (typeof SET_UPS)[0] => [
    `the ${name} store`,
    at % 2 ? 'fastify' : 'express',
    async () => ({ database: await createUrl() }),
  ]),
  ['an own table', 'express', ownTableOptions],
  ['an own table', 'fastify', ownTableOptions],
];

describe.each(SET_UPS)('accounts over %s on %s', (_store, platform, optionsOf) => {
  let t: AppWithAccounts;
  const confirm = (token, fields = {}) =>
    t.post('/auth/sign-up/confirm', { token, password: PASSWORD, ...fields });
  const reset = (token, newPassword = NEW_PASSWORD) =>
    t.post('/auth/password/reset', { token, newPassword });
  const forgot = (email) => t.mailFor('/auth/password/forgot', { email });
  const askToChange = (name, email) => t.mailFor('/auth/email', { email }, basic(name));
  const signIn = async (username) =>
    cookieOf(await t.post('/auth/login', { username, password: PASSWORD }).expect(200));

  beforeAll(async () => {
    const check = (password, { username }) =>
      !password.includes(username) || 'must not hold the name';
    const options = { session: true, jwt: { secret: SECRET }, passwords: { check } };
    t = await startWithAccounts({ ...options, ...(await optionsOf()) }, { platform });
  });

  it('makes a user only once the link is confirmed, named by the address', async () => {
    const mail = await t.mailFor('/auth/sign-up', { email: 'Ann@example.com' });
    expect(mail).toMatchObject({ kind: 'signUp', to: 'Ann@example.com', tenant: null });
    expect(mail.link).toBe(`${PUBLIC_URL}/auth/sign-up/confirm?token=${mail.token}`);
    expect(Buffer.from(mail.token!, 'base64url')).toHaveLength(32);
    expect(mail.text).toContain(`\n${mail.link}\n`);
    expect(t.events.filter(({ type }) => type === 'userCreated')).toEqual([]);

    const { body, headers } = await confirm(mail.token, { firstName: 'Ann' }).expect(201);
    expect(body).toMatchObject({ username: 'Ann@example.com', email: 'Ann@example.com' });
    expect(body).toMatchObject({ emailVerified: true, roles: ['USER'], firstName: 'Ann' });
    expect(JSON.stringify(body)).not.toMatch(/password|stamp/i);
    expect(headers['set-cookie']).toBeUndefined();
    expect(t.events.at(-1)).toMatchObject({ type: 'userCreated', user: { id: body.id } });
    expect((await t.me('ann@EXAMPLE.com').expect(200)).body.id).toBe(body.id);
    await invalidLink(confirm(mail.token));
  });

  it('signs in by the chosen name and by the address, and counts failures of both together', async () => {
    const { id } = await t.join('bea@example.com', { username: 'bea' });
    for (const name of ['bea', 'BEA@example.com']) expect((await t.me(name)).body.id).toBe(id);
    for (const name of ['bea', 'bea@example.com', 'bea', 'bea@example.com', 'bea'])
      await t.me(name, 'wrong').expect(401);
    for (const name of ['bea', 'bea@example.com']) await t.me(name).expect(429);

    await reset((await forgot('bea@example.com')).token).expect(204);
    await t.me('bea', NEW_PASSWORD).expect(200);
  });

  it('keeps a link through a GET, a refused password, a refused field and a taken name', async () => {
    const { token } = await t.mailFor('/auth/sign-up', { email: 'cat@example.com' });
    await t.http.get('/auth/sign-up/confirm').query({ token }).expect(200);
    expect(await invalidPaths(confirm(token, { password: 'short' }))).toEqual(['password']);
    expect(await invalidPaths(confirm(token, { username: 'horse' }))).toEqual(['password']);
    expect(await invalidPaths(confirm(token, { roles: ['ADMIN'] }))).toEqual(['roles']);
    for (const username of ['x@example.com', 'x＠example.com'])
      expect(await invalidPaths(confirm(token, { username }))).toEqual(['username']);
    await refused(confirm(token, { username: 'ADA' }), 409, 'CONFLICT');
    await confirm(token, { username: 'cat' }).expect(201);
  });

  it('answers alike for a taken address, and tells only its owner', async () => {
    await t.join('dan@example.com', { username: 'dan' });
    const answerTo = async (path, email) => {
      const { status, text, headers } = await t.post(path, { email });
      return { status, text, headers: { ...headers, date: '' } };
    };
    for (const path of ['/auth/sign-up', '/auth/password/forgot'])
      expect(await answerTo(path, 'DAN@example.com')).toEqual(
        await answerTo(path, 'no@example.com'),
      );
    const mails = (await t.mails()).map(({ kind, to, token }) => [kind, to, token !== undefined]);
    expect(mails.sort()).toEqual([
      ['alreadyRegistered', 'DAN@example.com', false],
      ['reset', 'dan@example.com', true],
      ['signUp', 'no@example.com', true],
    ]);
  });

  it('makes the user of an invitation, with its roles and attributes', async () => {
    const body = { email: 'eli@example.com', roles: ['EDITOR'], attributes: { team: 'a.b' } };
    await refused(t.post('/users/invitations', body), 401, 'CREDENTIALS_REQUIRED');
    const first = await t.mailFor('/users/invitations', { ...body, roles: ['ADMIN'] }, ada);
    const mail = await t.mailFor('/users/invitations', body, ada);
    expect(mail).toMatchObject({ kind: 'invitation', to: body.email });
    expect(t.events.at(-1)).toMatchObject({ type: 'userInvited', roles: ['EDITOR'] });
    await invalidLink(confirm(first.token));
    expect((await confirm(mail.token).expect(201)).body).toMatchObject(body);
    expect((await t.me(body.email)).body.roles).toEqual(['EDITOR']);
    await refused(t.post('/users/invitations', body, basic(body.email)), 403, 'ACCESS_DENIED');
    expect((await t.mailFor('/users/invitations', body, ada)).kind).toBe('alreadyRegistered');
  });

  it('resets a password: sessions, tokens and other links end, and nobody is signed in', async () => {
    await t.join('fay@example.com', { username: 'fay' });
    const session = await signIn('fay');
    const access = bearer((await t.post('/auth/token', undefined, basic('fay'))).body.access_token);
    for (const headers of [session, access]) await t.http.get('/auth/me').set(headers).expect(200);
    const change = await askToChange('fay', 'thief@example.com');
    const [older, { token, link }] = [
      await forgot('fay@example.com'),
      await forgot('fay@example.com'),
    ];
    expect(link).toBe(`${PUBLIC_URL}/auth/password/reset?token=${token}`);
    expect(await invalidPaths(reset(token, 'short'))).toEqual(['newPassword']);

    const { text, headers } = await reset(token).expect(204);
    expect([text, headers['set-cookie']]).toEqual(['', undefined]);
    expect(t.events.at(-1)).toMatchObject({ type: 'userUpdated', changed: ['password'] });
    for (const headers of [session, access, basic('fay')])
      await t.http.get('/auth/me').set(headers).expect(401);
    await t.me('fay', NEW_PASSWORD).expect(200);
    for (const spent of [token, older.token]) await invalidLink(reset(spent));
    await invalidLink(t.post('/auth/email/confirm', { token: change.token }));
  });

  it('changes a password at /auth/password, which ends the links', async () => {
    await t.join('gus@example.com', { username: 'gus' });
    const { token } = await forgot('gus@example.com');
    const change = (newPassword) => t.post('/auth/password', { newPassword }, basic('gus'));
    expect(await invalidPaths(change('a password of gus himself'))).toEqual(['newPassword']);
    await change(NEW_PASSWORD).expect(204);
    await t.me('gus').expect(401);
    await t.me('gus', NEW_PASSWORD).expect(200);
    await invalidLink(reset(token));
  });

  it('changes an address once confirmed, with the name, and tells the old one', async () => {
    await t.join('hal@example.com');
    const session = await signIn('hal@example.com');
    const mail = await t.mailFor('/auth/email', { email: 'hal@example.org' }, session);
    expect(mail).toMatchObject({ kind: 'email', to: 'hal@example.org' });
    await t.me('hal@example.org').expect(401);

    await t.post('/auth/email/confirm', { token: mail.token }).expect(204);
    const [notice] = await t.mails();
    expect(notice).toMatchObject({ kind: 'emailChanged', to: 'hal@example.com' });
    expect(notice.link).toBeUndefined();
    expect((await t.http.get('/auth/me').set(session)).body.username).toBe('hal@example.org');
    await t.me('hal@example.com').expect(401);
    await invalidLink(t.post('/auth/email/confirm', { token: mail.token }));
  });

  it('ends the links of an address for good, also should it come back', async () => {
    await t.join('ivy@example.com', { username: 'ivy' });
    const { token } = await forgot('ivy@example.com');
    for (const email of ['ivy@example.org', 'ivy@example.com'])
      await t
        .post('/auth/email/confirm', { token: (await askToChange('ivy', email)).token })
        .expect(204);
    await invalidLink(reset(token));
  });

  it('ends the link to a mistyped address when another is asked for', async () => {
    await t.join('jon@example.com', { username: 'jon' });
    const mistyped = await askToChange('jon', 'jno@example.org');
    await askToChange('jon', 'jon@example.org');
    await invalidLink(t.post('/auth/email/confirm', { token: mistyped.token }));
  });

  it('gives an address to the first who proves it', async () => {
    await t.join('kim@example.com', { username: 'kim' });
    const change = await askToChange('kim', 'shared@example.com');
    const invitation = await t.mailFor('/users/invitations', { email: 'shared@example.com' }, ada);
    await t.join('SHARED@example.com', { username: 'first' });
    await refused(t.post('/auth/email/confirm', { token: change.token }), 409, 'CONFLICT');
    await invalidLink(confirm(invitation.token));
    expect((await askToChange('kim', 'shared@example.com')).kind).toBe('alreadyRegistered');
    expect((await t.me('shared@example.com')).body.username).toBe('first');
  });

  it('changes an address only with a fresh sign-in', async () => {
    await t.join('lee@example.com', { username: 'lee' });
    const pass = stopClock();
    const session = await signIn('lee');
    const { apiKey } = (await t.post('/auth/api-key', undefined, basic('lee')).expect(201)).body;
    pass(11 * MINUTE);
    const ask = (headers) => t.post('/auth/email', { email: 'lee@example.org' }, headers);
    await refused(ask({}), 401, 'CREDENTIALS_REQUIRED');
    for (const headers of [session, key(apiKey)])
      await refused(ask(headers), 403, 'FRESH_SIGN_IN_REQUIRED');
    expect(await t.mails()).toEqual([]);
  });

  it('takes a token only for its purpose and its time, and stores none', async () => {
    const { id } = await t.join('max@example.com', { username: 'max' });
    const pass = stopClock();
    const links = [
      ['password/reset', HOUR, await forgot('max@example.com')],
      ['email/confirm', DAY, await askToChange('max', 'max@example.org')],
      ['sign-up/confirm', DAY, await t.mailFor('/auth/sign-up', { email: 'n@example.com' })],
      [
        'sign-up/confirm',
        7 * DAY,
        await t.mailFor('/users/invitations', { email: 'o@example.com' }, ada),
      ],
    ] as const;
    const uses = {
      'password/reset': reset,
      'sign-up/confirm': confirm,
      'email/confirm': (token) => t.post('/auth/email/confirm', { token }),
    };
    for (const [path, use] of Object.entries(uses)) {
      const others = links.filter(([own]) => own !== path).map(([, , { token }]) => token);
      for (const token of [...others, '', 'x'.repeat(43)]) await invalidLink(use(token));
    }
    const owner = { id, tenant: null, external: _store === 'an own table' };
    const stored = await t.app.get(DATABASE).records.list({ owner, kind: LINK_KIND }, Date.now());
    expect(stored).toHaveLength(2);
    for (const [, , { token }] of links)
      expect(JSON.stringify([stored, t.events, t.logs])).not.toContain(token);

    const start = Date.now();
    for (const [path, lifetime, { token }] of links) {
      pass(start + lifetime - 1 - Date.now());
      await t.http.get(`/auth/${path}`).query({ token }).expect(200);
      pass(1);
      await invalidLink(uses[path](token));
    }
  });

  it('lets one of twenty parallel uses through', async () => {
    const { token } = await t.mailFor('/auth/sign-up', { email: 'pam@example.com' });
    const uses = Array.from({ length: 20 }, (_, n) => confirm(token, { username: `pam${n}` }));
    const outcomes = (await Promise.all(uses)).map(({ status, body }) => body.errorCode ?? status);
    expect(outcomes.sort()).toEqual([201, ...Array(19).fill('INVALID_LINK')]);
  });

  it('limits the mail to one address in silence, and the requests of one client aloud', async () => {
    await t.join('quin@example.com');
    const pass = stopClock();
    for (let n = 0; n < 7; n++)
      await t
        .post('/auth/password/forgot', { email: `${n % 2 ? 'Q' : 'q'}uin@example.com` })
        .expect(202);
    expect(await t.mails()).toHaveLength(5);
    pass(HOUR);
    await forgot('quin@example.com');

    const ask = (n) =>
      t.post('/auth/password/forgot', { email: `${n}@example.com` }, from('192.0.2.1'));
    await Promise.all(Array.from({ length: 60 }, (_, n) => ask(n).expect(202)));
    await refused(ask(60).expect('Retry-After', '600'), 429, 'RATE_LIMITED');
    expect(t.events.at(-1)).toMatchObject({ type: 'rateLimited', name: 'accounts.client' });
  });

  it('does all of it through AccountManager', async () => {
    const manager = t.app.get(AccountManager);
    const tokenOf = async (pending) => (await pending, { token: (await t.mails()).at(-1)!.token! });
    const link = await tokenOf(manager.signUp({ email: 'ray@example.com' }));
    const user = await manager.confirmSignUp({ ...link, password: PASSWORD });
    await manager.confirmEmail(
      await tokenOf(manager.changeEmail(user.id, { email: 'ray@example.org' })),
    );
    await t.mails();
    const forgotten = await tokenOf(manager.forgotPassword({ email: 'ray@example.org' }));
    await manager.resetPassword({ ...forgotten, newPassword: NEW_PASSWORD });
    await t.me('ray@example.org', NEW_PASSWORD).expect(200);

    const invited = await tokenOf(manager.invite({ email: 'sue@example.com', roles: ['ADMIN'] }));
    expect((await manager.confirmSignUp({ ...invited, password: PASSWORD })).roles).toEqual([
      'ADMIN',
    ]);
    await expect(manager.confirmEmail(invited)).rejects.toMatchObject({ status: 400 });
    await expect(manager.changeEmail('0', { email: 'a@example.com' })).rejects.toMatchObject({
      status: 404,
    });
  });
});

describe('stored addresses', () => {
  const add = (t, username, fields = {}) =>
    t.app
      .get(UserManager)
      .create({ username, password: PASSWORD, email: `${username}@example.com`, ...fields });
  const forgotten = async (t, email) => {
    await t.post('/auth/password/forgot', { email }).expect(202);
    return t.mails();
  };

  it('start unverified, are verified by a link, and lose that when they are changed', async () => {
    const t = await startWithAccounts();
    const user = await add(t, 'ann');
    const patch = async (body) =>
      (await t.http.patch(`/users/${user.id}`).set(ada).send(body).expect(200)).body;
    expect(await patch({ ...user, emailVerified: true })).toMatchObject({ emailVerified: false });
    expect(await forgotten(t, user.email)).toEqual([]);
    await t.me(user.email).expect(401);

    const { token } = await t.mailFor('/auth/email', { email: user.email }, basic('ann'));
    await t.post('/auth/email/confirm', { token }).expect(204);
    expect(await t.mails()).toEqual([]);
    expect(await patch({ firstName: 'Ann' })).toMatchObject({ emailVerified: true });
    await refused(t.post('/users', { username: 'ANN@example.com' }, ada), 409, 'CONFLICT');
    expect(await patch({ email: 'ann@example.org' })).toMatchObject({ emailVerified: false });
    for (const email of [user.email, 'ann@example.org']) await t.me(email).expect(401);
  });

  it('get a reset with "resetUnverified" if one enabled user with a password has them', async () => {
    const t = await startWithAccounts({ accounts: { resetUnverified: true } });
    const { id } = await add(t, 'ann');
    await add(t, 'off', { disabled: true });
    await add(t, 'none', { password: null });
    for (const name of ['twin1', 'twin2']) await add(t, name, { email: 'twin@example.com' });
    await add(t, 'named@example.com', { email: null });
    await add(t, 'named');
    for (const name of ['off', 'none', 'twin', 'named'])
      expect(await forgotten(t, `${name}@example.com`)).toEqual([]);

    const [{ token }] = await forgotten(t, 'ann@example.com');
    await t.post('/auth/password/reset', { token, newPassword: NEW_PASSWORD }).expect(204);
    expect((await t.app.get(UserManager).get(id)).emailVerified).toBe(true);
    await t.me('ann@example.com', NEW_PASSWORD).expect(200);
  });
});
