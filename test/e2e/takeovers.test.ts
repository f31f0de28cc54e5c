import { once } from 'node:events';
import { request as startRequest } from 'node:http';
import { jest } from '@jest/globals';
import { Controller, Patch } from '@nestjs/common';
import { AccountManager, TwoFactorManager, UserManager } from '../../src/index.js';
import { PasswordChange } from '../../src/nest/features/passwords/password-change.js';
import { DATABASE } from '../../src/nest/options/injection.js';
import { ownTableOptions, startWithAccounts } from '../support/accounts.js';
import { basic, bearer, key, PASSWORD, USERS } from '../support/app.js';
import { CLIENT, startMockProvider } from '../support/mock-provider.js';
import { visitor } from '../support/pages.js';
import { newPerson, Visitor } from '../support/provider-visitor.js';
import { cookieOf, NEW_PASSWORD, refusal, SECRET, until } from '../support/sign-in.js';
import { codeOf, enrol, logIn, twoFactor } from '../support/two-factor.js';

// Sequences that cross accounts, two-factor, providers and pages. Each feature has its own too.

const ALL = { session: true, pages: true, jwt: { secret: SECRET }, twoFactor };
const NO_PROVIDER = { acme: { issuer: 'http://127.0.0.1:1', ...CLIENT } };

const sessionOf = async ({ http }, username) => cookieOf(await logIn(http, username).expect(200));

async function reset({ mailFor, post }, email) {
  const { token } = await mailFor('/auth/password/forgot', { email });
  await post('/auth/password/reset', { token, newPassword: NEW_PASSWORD }).expect(204);
}

/** Sends the headers, and waits until they are accepted. Gives what sends the body. */
async function holdBack(site, method, path, credentials, fields) {
  const body = JSON.stringify(fields);
  const headers = { 'Content-Type': 'application/json', 'Content-Length': body.length };
  site.events.length = 0;
  const request = startRequest(site.url + path, {
    method,
    headers: { ...headers, ...credentials },
  });
  const answer = once(request, 'response');
  // A test that fails before it sends the body must not take the process down.
  answer.catch(() => undefined);
  request.flushHeaders();
  await until(() => site.events.some(({ type }) => type === 'authenticated'));
  return async () => {
    request.end(body);
    const [response] = await answer;
    return response.resume().statusCode;
  };
}

describe.each(['express', 'fastify'])('a body that is held back, on %s', (platform) => {
  let site;
  beforeAll(async () => {
    const rules = [{ path: '/*', methods: ['PATCH'], access: 'authenticated' }];
    rules.push({ path: '/auth/two-factor/*', methods: ['POST'], access: 'authenticated' });
    site = await startWithAccounts({ ...ALL, rules }, { platform });
  });

  test('does not let an admin who was demoted meanwhile take the role back', async () => {
    const users = site.app.get(UserManager);
    const { id } = await users.create({ username: 'mal', password: PASSWORD, roles: ['ADMIN'] });
    const held: (() => Promise<number>)[] = [];
    for (const credentials of [await sessionOf(site, 'mal'), basic('mal')])
      held.push(await holdBack(site, 'PATCH', `/users/${id}`, credentials, { roles: ['ADMIN'] }));
    await users.update(id, { roles: [] });
    expect(await Promise.all(held.map((finish) => finish()))).toEqual([403, 403]);
    expect((await users.get(id)).roles).toEqual([]);
  });

  test('does not let a session that a reset has ended set up a second factor', async () => {
    const email = 'ann@example.com';
    await site.join(email);
    const session = await sessionOf(site, email);
    const { secret } = (await site.post('/auth/two-factor', {}, session)).body;
    const otp = codeOf(secret);
    const finish = await holdBack(site, 'POST', '/auth/two-factor/confirm', session, { otp });
    await reset(site, email);
    expect(await finish()).toBe(401);
    await site.http.get('/auth/me').set(session).expect(401);
    await site.me(email, NEW_PASSWORD).expect(200);
  });

  test('passes if nothing has changed, with one event', async () => {
    const { id } = (await site.me('bob')).body;
    const finish = await holdBack(site, 'PATCH', `/users/${id}`, key('ada-key'), { lastName: 'B' });
    expect(await finish()).toBe(200);
    expect(site.events.filter(({ type }) => type === 'authenticated')).toHaveLength(1);
  });
});

test("a body that is held back does not make the app's mechanism spend a nonce twice", async () => {
  // Only on a wildcard route is such a mechanism asked before the body is read.
  @Controller('files')
  class Files {
    @Patch('*path') save() {}
  }
  const nonces = new Set(['first']);
  const authenticate = ({ headers }) =>
    nonces.delete(headers.nonce) ? { id: 1, username: 'partner', roles: [] } : undefined;
  const options = {
    rules: [{ path: '/files/*', access: 'authenticated' }],
    mechanisms: [{ scheme: 'signed', authenticate }],
  };
  const site = await startWithAccounts(options, { controllers: [Files] });
  const finish = await holdBack(site, 'PATCH', '/files/a', { Nonce: 'first' }, {});
  expect(await finish()).toBe(200);
});

describe.each([
  ['the bundled store', () => ({})],
  ['an own table', ownTableOptions],
])('with %s', (_, optionsOf) => {
  let site;
  beforeAll(async () => {
    site = await startWithAccounts({ ...ALL, ...(await optionsOf()) }, { setup: keepCallers });
  });

  const requests: any[] = [];
  function keepCallers(app) {
    app.use((request, _response, next) => (requests.push(request), next()));
  }
  /** The principal that a route of the app would have, and may hold while it waits for something. */
  async function callerWith(headers) {
    await site.http.get('/auth/me').set(headers).expect(200);
    return requests.at(-1).user;
  }
  const tokenOf = async (name) =>
    bearer((await site.post('/auth/token', {}, basic(name)).expect(200)).body.access_token);

  test.each([
    ['session', (name) => sessionOf(site, name)],
    ['token', tokenOf],
  ])('a call by a %s that a reset overtakes leaves no way back in', async (kind, signIn) => {
    const email = `${kind}@example.com`;
    await site.join(email);
    const credentials = await signIn(email);
    const caller = await callerWith(credentials);
    const factors = site.app.get(TwoFactorManager);
    const { secret } = await factors.begin(caller);
    await reset(site, email);

    const calls = [
      () => factors.confirm(caller, codeOf(secret)),
      () => site.app.get(AccountManager).changeEmail(caller, { email: 'mal@example.com' }),
    ];
    for (const call of calls) await expect(call()).rejects.toMatchObject({ status: 401 });
    await site.http.get('/auth/me').set(credentials).expect(401);
    await site.me(email, NEW_PASSWORD).expect(200);
  });

  test('a second factor ends the links that the password alone has asked for', async () => {
    const { mailFor, post, http } = site;
    const change = await mailFor('/auth/email', { email: 'mal@example.com' }, basic('ada'));
    const grant = { email: 'mal2@example.com', roles: ['ADMIN'] };
    const invitation = await mailFor('/users/invitations', grant, basic('ada'));
    const { session } = await enrol(http, 'ada');

    const accept = ({ token }) => post('/auth/sign-up/confirm', { token, password: PASSWORD });
    await accept(invitation).expect(refusal('INVALID_LINK'));
    await post('/auth/email/confirm', { token: change.token }).expect(refusal('INVALID_LINK'));
    await accept(await mailFor('/users/invitations', grant, session)).expect(201);
  });
});

test.each([
  ['before its user is marked', 'records', 'add', 200],
  ['before its session is kept', 'sessions', 'renew', 401],
])('a reset during a set-up, %s, ends that session', async (_, store, method, byPassword) => {
  const site = await startWithAccounts(ALL);
  const email = 'ann@example.com';
  await site.join(email);
  const session = await sessionOf(site, email);
  const { secret } = (await site.post('/auth/two-factor', {}, session)).body;

  const target = site.app.get(DATABASE)[store];
  const write = target[method].bind(target);
  target[method] = async (...call) => {
    target[method] = write;
    await reset(site, email);
    return write(...call);
  };
  await site.post('/auth/two-factor/confirm', { otp: codeOf(secret) }, session);
  expect(target[method]).toBe(write);
  await site.http.get('/auth/me').set(session).expect(401);
  await site.me(email, NEW_PASSWORD).expect(byPassword);
});

describe('roles that need a second factor', () => {
  let site, ids;
  const user = (username, ...roles) => ({ username, password: PASSWORD, roles });
  beforeAll(async () => {
    site = await startWithAccounts({
      ...ALL,
      users: [...USERS, user('hal', 'HR', 'PAYER'), user('hub', 'HR'), user('pat', 'PAYER')],
      controllers: { users: { write: ['HR'] } },
      twoFactor: { ...twoFactor, requiredFor: ['ADMIN', 'PAYER'] },
    });
    const { data } = await site.app.get(UserManager).list();
    ids = Object.fromEntries(data.map(({ username, id }) => [username, id]));
  });

  const changes = (headers) => [
    site.http.patch(`/users/${ids.pat}`).set(headers).send({ password: NEW_PASSWORD }),
    site.http.patch(`/users/${ids.pat}`).set(headers).send({ email: 'mal@example.com' }),
    site.http
      .patch(`/users/${ids.bob}`)
      .set(headers)
      .send({ roles: ['PAYER'] }),
    site.post('/users', { username: 'mal', roles: ['PAYER'], apiKey: true }, headers),
  ];
  const codesOf = async (requests) =>
    new Set((await Promise.all(requests)).map(({ body }: any) => body.errorCode));

  test('are neither granted nor taken over by a manager who has sent no code', async () => {
    const { apiKey } = (await site.post('/auth/api-key', {}, basic('hal'))).body;
    for (const headers of [basic('hal'), key(apiKey)])
      expect(await codesOf(changes(headers))).toEqual(new Set(['TWO_FACTOR_REQUIRED']));
    expect(await codesOf(changes(basic('hub')))).toEqual(new Set(['ACCESS_DENIED']));
  });

  test('open no route and no page of the admin to a password', async () => {
    const ada = await visitor(site.http).signIn('ada');
    const session = { Cookie: `sid=${ada.cookies.get('sid')}` };
    const requests = [
      ...changes(session),
      site.post('/users/invitations', { email: 'mal@example.com' }, session),
      site.post(`/users/${ids.pat}/api-keys`, {}, session),
      site.http.delete(`/users/${ids.pat}/two-factor`).set(session),
    ];
    expect(await codesOf(requests)).toEqual(new Set(['TWO_FACTOR_REQUIRED']));
    for (const form of ['password', 'keys', 'two-factor/reset'])
      expect((await ada.post(`/auth/console/users/${ids.pat}/${form}`)).status).toBe(403);
  });

  test("are not reached by a manager who sets an enrolled user's password and address", async () => {
    const { session } = await enrol(site.http, 'hal');
    await enrol(site.http, 'pat');
    const fields = { password: NEW_PASSWORD, email: 'mal@example.com' };
    await site.http.patch(`/users/${ids.pat}`).set(session).send(fields).expect(200);
    await site.me('pat', NEW_PASSWORD).expect(refusal('OTP_REQUIRED'));
    await site.http.delete(`/users/${ids.pat}/two-factor`).set(session).expect(403);
  });
});

describe('an address that was planted before its owner came', () => {
  let site, provider;
  beforeAll(async () => {
    provider = await startMockProvider();
    const oidc = { acme: { ...provider.entry, linkByEmail: true, newUsers: true } };
    site = await startWithAccounts({ ...ALL, oidc, accounts: { resetUnverified: true } });
  });
  const plant = async (fields) =>
    (await site.post('/users', { password: PASSWORD, ...fields }, key('ada-key')).expect(201)).body;
  const arrive = async (person) => {
    const browser = new Visitor(site);
    await browser.signIn('acme', provider, person);
    return browser.me();
  };

  test('catches neither a sign-in with a provider nor, after that, a reset', async () => {
    const person = newPerson();
    const planted = await plant({ username: 'trap', email: person.email });
    const owner = await arrive(person);
    expect(owner.username).toBe(person.email);
    expect(owner.id).not.toBe(planted.id);
    await site.post('/auth/password/forgot', { email: person.email }).expect(202);
    expect(await site.mails()).toEqual([]);
    await site.me(person.email).expect(401);
  });

  test('catches no provider and no invitation as a name', async () => {
    const person = newPerson();
    const { email } = person;
    const { token } = await site.mailFor(
      '/users/invitations',
      { email, roles: ['ADMIN'] },
      basic('ada'),
    );
    await plant({ username: email });
    expect(await arrive(person)).toBeUndefined();
    await site.post('/auth/sign-up/confirm', { token, password: PASSWORD }).expect(400);
    expect((await site.me(email)).body.roles).toEqual([]);
  });

  test('cannot become the name of another user once it is verified', async () => {
    await site.join('kim@example.com', { username: 'kim' });
    const { id } = await plant({ username: 'other' });
    const rename = site.http.patch(`/users/${id}`).set(key('ada-key'));
    await rename.send({ username: 'KIM@example.com' }).expect(409);
  });

  test("gives a removed user's provider, factor and links to nobody who takes the name", async () => {
    const person = newPerson();
    const { email } = person;
    const { id } = await site.join(email);
    expect((await arrive(person)).id).toBe(id);
    await enrol(site.http, email);
    const { token } = await site.mailFor('/auth/password/forgot', { email });
    await site.http.delete(`/users/${id}`).set(key('ada-key')).expect(204);

    await plant({ username: email, email });
    expect(await arrive(person)).toBeUndefined();
    await site.post('/auth/password/reset', { token, newPassword: NEW_PASSWORD }).expect(400);
    await site.me(email).expect(200);
  });
});

describe('a form is no way around a URL rule', () => {
  const start = (rule, options = {}) =>
    startWithAccounts({ ...ALL, oidc: NO_PROVIDER, rules: [rule], ...options });

  test.each([
    ['/auth/email', '/auth/account/email'],
    ['/auth/oidc/*', '/auth/account/providers/:provider/unlink'],
  ])('for %s', async (path, form) => {
    await expect(start({ path, access: 'denyAll' })).rejects.toThrow(`the form at ${form}`);
  });

  test('beside a wider rule that only happens to fit the form', async () => {
    const rules = [
      { path: '/auth/oidc/*', access: 'denyAll' },
      { path: '/:org/:team/:board/issues/:id', access: 'authenticated' },
    ];
    await expect(start(undefined, { rules })).rejects.toThrow(
      'the form at /auth/account/providers',
    );
  });

  test('for /users, where the console is left out', async () => {
    const controllers = { users: { read: 'denyAll' } };
    const { http } = await start({ path: '/users/*', access: 'denyAll' }, { controllers });
    const { id } = (await http.get('/auth/me').set(basic('bob'))).body;
    await enrol(http, 'bob');
    const ada = await visitor(http).signIn('ada');
    await ada.post(`/auth/console/users/${id}/two-factor/reset`);
    await logIn(http, 'bob').expect(refusal('OTP_REQUIRED'));
  });
});

test("the password form keeps no sign-in past an admin's password that comes right after it", async () => {
  const site = await startWithAccounts(ALL);
  const browser = await visitor(site.http).signIn('bob');
  const { id } = (await browser.get('/auth/me')).body;
  const { run } = PasswordChange.prototype;
  jest.spyOn(PasswordChange.prototype, 'run').mockImplementationOnce(async function (
    this: PasswordChange,
    ...given
  ) {
    await run.apply(this, given);
    await site.app.get(UserManager).update(id, { password: 'a password that the admin has set' });
  });
  await browser.post('/auth/account/password', { password: PASSWORD, newPassword: NEW_PASSWORD });
  await site.me('bob', 'a password that the admin has set').expect(200);
  await site.http
    .get('/auth/me')
    .set({ Cookie: `sid=${browser.cookies.get('sid')}` })
    .expect(401);
});
