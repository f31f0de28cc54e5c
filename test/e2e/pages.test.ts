import { jest } from '@jest/globals';
import { Controller, Get, Injectable, Post, Scope } from '@nestjs/common';
import { SwaggerModule } from '@nestjs/swagger';
import {
  accessMatrix,
  ApiKeyManager,
  AuthEvents,
  RolesAllowed,
  SessionManager,
  UserManager,
} from '../../src/index.js';
import { DATABASE } from '../../src/nest/options/injection.js';
import { basic, bearer, key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import { DAY, MINUTE, stopClock } from '../support/clock.js';
import { databasesUnderTest } from '../support/databases.js';
import {
  actionsOf,
  alertsOf,
  found,
  headingsOf,
  noticesOf,
  secretsOf,
  visitor,
} from '../support/pages.js';
import { NEW_PASSWORD, quickHasher, SECRET } from '../support/sign-in.js';
import { codeOf, enrol, STEP, twoFactor, wrongCode } from '../support/two-factor.js';

const ACCOUNT = '/auth/account';
const BASE = { users: USERS, session: true, pages: true, passwordHasher: quickHasher };
const TO_SIGN_IN = '/auth/login?returnTo=%2Fauth%2Faccount';

@Injectable()
class Vault {
  @RolesAllowed('ADMIN') async open() {}
}

@Controller()
class ReportsController {
  constructor(private readonly vault: Vault) {}
  @Get('reports') @RolesAllowed('ADMIN') list() {}
  @Post('reports') @RolesAllowed('ADMIN') write() {}
  @Get('vault') open() {
    return this.vault.open();
  }
}

const catchAll = {
  catch: (error, host) =>
    host.switchToHttp().getResponse().status(error.getStatus()).send({ caught: true }),
};

onBothPlatforms('pages', (start) => {
  let app, http;
  let count = 0;
  beforeAll(async () => {
    ({ app, http } = await start({
      options: {
        ...BASE,
        jwt: { secret: SECRET, refresh: true },
        rules: [{ path: '/files/*', access: ['ADMIN'] }],
      },
      controllers: [ReportsController],
      providers: [Vault],
      setup: (app) => app.useGlobalFilters(catchAll),
    }));
  });

  async function newPerson(roles: string[] = []) {
    const username = `person${++count}`;
    const user = await app.get(UserManager).create({ username, password: PASSWORD, roles });
    return { user, username, browser: await visitor(http).signIn(username) };
  }
  const keysOf = async ({ id }) => (await app.get(ApiKeyManager).list(id)).data;

  test('a page allows no script, frame or cache', async () => {
    const page = await (await visitor(http).signIn('eve')).get(ACCOUNT);
    expect(headingsOf(page)).toEqual(['Your account', 'Password', 'Sign-ins', 'API keys']);
    expect(page.headers).toMatchObject({
      'cache-control': 'no-store',
      'referrer-policy': 'strict-origin',
      'content-security-policy': expect.stringMatching(
        /^default-src 'none'; style-src 'sha256-[^']+'; img-src data:; base-uri 'none'; frame-ancestors 'none'$/,
      ),
    });
  });

  test('only a session opens the page or posts its forms', async () => {
    const { user, username } = await newPerson();
    const { apiKey } = await app.get(ApiKeyManager).create(user.id);
    const { body } = await http.post('/auth/token').set(basic(username)).expect(200);
    for (const credential of [key(apiKey), bearer(body.access_token), basic(username)]) {
      await http.get(ACCOUNT).set(credential).expect(401);
      await http.post(`${ACCOUNT}/keys`).set(credential).type('form').send('name=x').expect(401);
    }
    expect(await keysOf(user)).toHaveLength(1);
    expect((await visitor(http).get(ACCOUNT)).headers.location).toBe(TO_SIGN_IN);
  });

  test('a form from another origin changes nothing, and leaves nothing to show', async () => {
    const { user, browser } = await newPerson();
    const foreign = { 'Sec-Fetch-Site': 'same-site' };
    const page = await browser.post(`${ACCOUNT}/keys`, { name: 'theirs' }, foreign);
    expect([page.status, page.headers['set-cookie']]).toEqual([403, undefined]);
    expect(page.text).toContain('sent from another site');
    expect(await keysOf(user)).toEqual([]);
  });

  test('a new key has the limits asked for, and is shown once', async () => {
    const { user, browser } = await newPerson(['EDITOR', 'VIEWER']);
    const fields = {
      name: 'ci',
      expiresAt: '2999-01-01',
      roles: 'VIEWER',
      onlyFrom: '::1, 127.0.0.1',
    };
    await browser.post(`${ACCOUNT}/keys`, fields);
    const flash = browser.cookies.get('auth-flash')!;
    const [apiKey] = secretsOf(await browser.get(ACCOUNT));
    expect((await http.get('/auth/me').set(key(apiKey))).body.roles).toEqual(['VIEWER']);
    expect(await keysOf(user)).toMatchObject([
      { name: 'ci', expiresAt: '2999-01-01T00:00:00.000Z', onlyFrom: ['::1', '127.0.0.1'] },
    ]);
    expect(Buffer.from(flash, 'base64url').toString()).not.toContain(apiKey);

    browser.cookies.set('auth-flash', flash);
    expect((await browser.get(ACCOUNT)).text).not.toContain(apiKey);
  });

  test('the database never holds a new key in the clear', async () => {
    const { browser } = await newPerson();
    const add = jest.spyOn(app.get(DATABASE).records, 'add');
    const [apiKey] = secretsOf(await browser.submit(`${ACCOUNT}/keys`));
    const [[{ data }]] = add.mock.calls as any;
    add.mockRestore();
    expect(JSON.stringify(data) + Buffer.from(data.text, 'base64')).not.toContain(apiKey);
  });

  test('the next person at the browser sees no key that was left, even by editing the cookie', async () => {
    const { browser } = await newPerson();
    await browser.post(`${ACCOUNT}/keys`);
    const { sessionId, ...note } = JSON.parse(atob(browser.cookies.get('auth-flash')!));
    await browser.signIn('bob');
    expect(secretsOf(await browser.get(ACCOUNT))).toEqual([]);
    browser.cookies.set('auth-flash', Buffer.from(JSON.stringify(note)).toString('base64url'));
    expect([typeof note.ticket, secretsOf(await browser.get(ACCOUNT))]).toEqual(['string', []]);
  });

  test('a damaged cookie is passed over, and a huge value does not cost the refusal', async () => {
    const { browser } = await newPerson();
    browser.cookies.set('auth-flash', btoa('{"path":"/auth/account","refused":7}'));
    expect((await browser.get(ACCOUNT)).status).toBe(200);
    await browser.post(`${ACCOUNT}/keys`, { name: 'é'.repeat(5000), onlyFrom: '10.0.0.1' });
    expect(browser.cookies.get('auth-flash')!.length).toBeLessThan(4000);
    const page = await browser.get(ACCOUNT);
    expect(alertsOf(page)).toEqual([expect.stringMatching(/^New key name must/)]);
    expect(page.text).toContain('value="10.0.0.1"');
  });

  test("a person cannot make a key beyond their roles, or touch another's keys and sign-ins", async () => {
    const [mine, theirs] = [await newPerson(), await newPerson()];
    const refused = await mine.browser.submit(`${ACCOUNT}/keys`, { roles: 'ADMIN' });
    expect([alertsOf(refused).length, await keysOf(mine.user)]).toEqual([1, []]);

    const { id } = await app.get(ApiKeyManager).create(theirs.user.id);
    const [{ id: sessionId }] = (await app.get(SessionManager).list(theirs.user.id)).data;
    expect(alertsOf(await mine.browser.submit(`${ACCOUNT}/keys/${id}/revoke`))).toEqual([
      'There is no such key.',
    ]);
    expect(alertsOf(await mine.browser.submit(`${ACCOUNT}/sign-ins/${sessionId}/end`))).toEqual([
      'There is no such sign-in.',
    ]);
    for (const form of ['keys', `keys/${id}/revoke`, 'sign-ins/end', `sign-ins/${sessionId}/end`]) {
      const path = `/auth/console/users/${theirs.user.id}/${form}`;
      expect((await mine.browser.post(path)).status).toBe(403);
    }
    expect(await keysOf(theirs.user)).toHaveLength(1);
    expect((await theirs.browser.get(ACCOUNT)).status).toBe(200);
  });

  test('a stale or ended sign-in leads from a form to signing in, and back', async () => {
    const pass = stopClock();
    const { user, username, browser } = await newPerson();
    const [action] = actionsOf(await browser.get(ACCOUNT), '/keys');
    pass(11 * MINUTE);
    expect((await browser.post(action)).headers.location).toBe(TO_SIGN_IN);
    expect(noticesOf(await browser.get(TO_SIGN_IN))).toEqual([
      `You are already signed in as ${username}. To go on, sign in again.`,
    ]);
    pass(DAY);
    expect((await browser.post(action)).headers.location).toBe(TO_SIGN_IN);
    expect(await keysOf(user)).toEqual([]);
    const elsewhere = await browser.post(`${ACCOUNT}/keys?_page=//host.example`);
    expect([elsewhere.status, elsewhere.headers.location]).toEqual([401, undefined]);
  });

  test('a new password keeps this sign-in and ends the others', async () => {
    const { username, browser } = await newPerson();
    const other = await visitor(http).signIn(username);
    const change = (password, newPassword) =>
      browser.submit(`${ACCOUNT}/password`, { username: 'ada', password, newPassword });
    expect(alertsOf(await change('wrong', NEW_PASSWORD))).toEqual(['That password is wrong.']);
    expect(alertsOf(await change(PASSWORD, 'short'))).toEqual([
      expect.stringMatching(/^New password must have at least \d+ characters\.$/),
    ]);
    expect(noticesOf(await change(PASSWORD, NEW_PASSWORD))).toEqual([
      expect.stringMatching(/^Your password is changed/),
    ]);
    expect((await other.get(ACCOUNT)).status).toBe(302);
    await http.get('/auth/me').set(basic(username, NEW_PASSWORD)).expect(200);
    await http.get('/auth/me').set(basic('ada')).expect(200);
  });

  test('guessing the current password meets the lockout', async () => {
    const { browser } = await newPerson();
    const change = (password) =>
      browser.submit(`${ACCOUNT}/password`, { password, newPassword: NEW_PASSWORD });
    for (let guess = 0; guess < 5; guess++) await change(`guess ${guess}`);
    expect(alertsOf(await change(PASSWORD))).toEqual([
      'Too many failed attempts. Try again in 5 minutes.',
    ]);
  });

  test('sign-ins are paged, and ending the others ends tokens too', async () => {
    const { username, browser } = await newPerson();
    let token;
    for (let made = 0; made < 26; made++)
      token = (await http.post('/auth/token').set(basic(username))).body.access_token;
    const first = await browser.get(ACCOUNT);
    const [newer] = found(first, /<a href="([^"]*)">Newer sign-ins/);
    const rows = [first, await browser.get(newer)].map((page) => found(page, /scope="row"(>)/));
    expect(rows.map(({ length }) => length)).toEqual([25, 2]);
    const after = await browser.submit(`${ACCOUNT}/sign-ins/end`);
    expect([after.status, actionsOf(after, 'sign-ins')]).toEqual([200, []]);
    await http.get('/auth/me').set(bearer(token)).expect(401);
  });

  test.each([
    ['the guard', '/reports'],
    ['a URL rule', '/files/a.txt'],
    ["a service's rule", '/vault'],
  ])('a 403 from %s is a page for a browser only', async (_, path) => {
    const browser = await visitor(http).signIn('eve');
    const denials: unknown[] = [];
    const listening = app
      .get(AuthEvents)
      .events$.subscribe((event) => event.type === 'accessDenied' && denials.push(event));
    const page = await browser.get(path);
    listening.unsubscribe();
    expect([page.status, headingsOf(page), denials.length]).toEqual([403, ['Access denied'], 1]);
    expect(found(page, /<a href="([^"]*)">Sign in with another account/)).toEqual([
      `/auth/login?returnTo=${encodeURIComponent(path)}&another=true`,
    ]);
    const script = await browser.get(path, { 'Sec-Fetch-Mode': 'cors' });
    expect([script.status, script.body]).toEqual([403, { caught: true }]);
  });

  test("a refused form of the app's own gets that page too", async () => {
    const page = await (await visitor(http).signIn('eve')).post('/reports');
    expect([page.status, headingsOf(page)]).toEqual([403, ['Access denied']]);
  });

  test('pages are in the access matrix, and not in OpenAPI', () => {
    const rows = accessMatrix(app).filter(({ path }) => path.startsWith(ACCOUNT));
    expect(rows).toContainEqual(
      expect.objectContaining({
        method: 'GET',
        access: [{ access: 'authenticated', schemes: ['session'] }],
      }),
    );
    const { paths } = SwaggerModule.createDocument(app, { openapi: '3.0.0', info: {} as any });
    expect(Object.keys(paths).filter((path) => /account|console/.test(path))).toEqual([]);
  });
});

describe('what the options turn on', () => {
  const accountPageWith = async (options, path = ACCOUNT) => {
    const { http } = await startApp({ options: { ...BASE, ...options } });
    const browser = await visitor(http).signIn('eve');
    return { browser, page: await browser.get(path) };
  };

  test('without the option there is no route, and a 403 is JSON', async () => {
    const { browser, page } = await accountPageWith({ pages: undefined });
    expect(page.status).toBe(404);
    expect((await browser.get('/users')).body.errorCode).toBe('ACCESS_DENIED');
  });

  test.each([
    [{ session: false }, 'The option "pages" needs the "session" option.'],
    [{ controllers: { auth: false } }, 'The option "pages" needs the routes of "controllers.auth"'],
    [{ pages: { stylesheet: 'app.css' } }, '"pages.stylesheet" must be a path'],
    [{ pages: { stylesheet: 'https://a;b/app.css' } }, '"pages.stylesheet" must be a path'],
    [{ pages: { titel: 'Shop' } }, '"pages.titel" is unknown'],
  ])('%j fails start-up', async (options, message) => {
    await expect(startApp({ options: { ...BASE, ...options } })).rejects.toThrow(message);
  });

  test.each([
    [{ path: '/auth/api-key', access: ['ADMIN'] }, 'keys'],
    [{ path: '/auth/password', onlyFrom: ['10.0.0.0/8'] }, 'password'],
  ])('the rule %j needs one for its form too', async (rule, form) => {
    const path = `${ACCOUNT}/${form}`;
    const others = { path: '/auth/*', methods: ['POST'], access: 'permitAll' };
    await expect(startApp({ options: { ...BASE, rules: [rule, others] } })).rejects.toThrow(
      `limits ${rule.path}, and the form at ${path} would be a way around it.`,
    );
    const { browser } = await accountPageWith({ rules: [rule, { ...rule, path }] });
    expect((await browser.post(path)).status).toBe(403);
  });

  test('a route that is left out takes its form with it', async () => {
    const except = ['password', 'api-key', 'sessions', 'logout'];
    const { browser, page } = await accountPageWith({ controllers: { auth: { except } } });
    expect(headingsOf(page)).toEqual(['Your account', 'API keys']);
    expect(actionsOf(page)).toEqual([expect.stringContaining('/revoke')]);
    for (const form of ['password', 'keys', 'sign-ins/end'])
      expect((await browser.post(`${ACCOUNT}/${form}`)).status).toBe(404);
  });

  test('a request-scoped store with one method has sign-ins, and no form for its passwords', async () => {
    const passwordHash = await quickHasher.hash(PASSWORD);
    @Injectable({ scope: Scope.REQUEST })
    class Store {
      findByUsername = async (username) => ({ id: 7, username, passwordHash, roles: [] });
    }
    const { page } = await accountPageWith({ users: undefined, userStore: Store, apiKey: false });
    expect(headingsOf(page)).toEqual(['Your account', 'Sign-ins']);
  });

  test("an own store's user changes a password through accounts.store, and stays signed in", async () => {
    const eve = {
      id: 7,
      username: 'eve',
      passwordHash: await quickHasher.hash(PASSWORD),
      roles: [],
    };
    const unused = () => Promise.resolve(undefined);
    const setPassword = async (_, passwordHash) => void Object.assign(eve, { passwordHash });
    const { browser } = await accountPageWith({
      users: undefined,
      userStore: { findByUsername: async () => ({ ...eve }) },
      publicUrl: 'http://app.example',
      accounts: {
        mailer: { send: unused },
        from: 'app@example.com',
        store: { findByEmail: unused, create: unused, setEmail: unused, setPassword },
      },
    });
    const fields = { password: PASSWORD, newPassword: NEW_PASSWORD };
    const page = await browser.submit(`${ACCOUNT}/password`, fields);
    expect([page.status, eve.passwordHash]).toEqual([200, await quickHasher.hash(NEW_PASSWORD)]);
  });

  test('with permissions, a key is limited to those that are ticked', async () => {
    const permissions = { EDITOR: ['notes:read', 'notes:write'], ADMIN: ['notes:purge'] };
    const { browser, page } = await accountPageWith({ permissions });
    expect(found(page, /name="permissions" value="(.*?)"/)).toEqual(permissions.EDITOR);
    const made = await browser.submit(`${ACCOUNT}/keys`, { permissions: 'notes:read' });
    const { body } = await browser.http.get('/auth/me').set(key(secretsOf(made)[0]));
    expect(body.permissions).toEqual(['notes:read']);
  });

  test('an expired password is replaced on a page of its own', async () => {
    const pass = stopClock();
    const { http } = await startApp({ options: { ...BASE, passwords: { maxAgeDays: 1 } } });
    pass(2 * DAY);
    const browser = visitor(http);
    const fields = { username: 'eve', password: PASSWORD, returnTo: ACCOUNT };
    const page = await browser.submit('/auth/login', fields);
    expect([
      headingsOf(page),
      found(page, /name="(?:username|returnTo)"[^>]* value="(.*?)"/),
    ]).toEqual([['Your password has expired'], [ACCOUNT, 'eve']]);
    const change = (changes) => browser.post(actionsOf(page)[0], { ...fields, ...changes });
    const wrong = await change({ password: 'wrong', newPassword: NEW_PASSWORD });
    expect(alertsOf(await browser.get(wrong.headers.location))).toEqual([
      'The username or password is wrong.',
    ]);
    expect((await change({ newPassword: NEW_PASSWORD })).headers.location).toBe(TO_SIGN_IN);
    // The store dates a password by the real clock.
    pass(-2 * DAY);
    await browser.signIn('eve', NEW_PASSWORD);
  });

  test('with a second factor, neither password form works without a code', async () => {
    const pass = stopClock();
    const { http } = await startApp({
      options: { ...BASE, twoFactor, passwords: { maxAgeDays: 90 } },
    });
    const { session, secret } = await enrol(http, 'eve');
    const browser = visitor(http);
    browser.cookies.set('sid', session.Cookie.split('=')[1]);
    expect((await browser.get(ACCOUNT)).text).toContain('name="otp"');
    pass(STEP);
    const fields = { username: 'eve', password: PASSWORD, newPassword: NEW_PASSWORD };
    for (const path of [`${ACCOUNT}/password`, '/auth/password/expired']) {
      expect(alertsOf(await browser.submit(path, fields))).toEqual([
        'Enter a code from your authenticator app.',
      ]);
      expect(alertsOf(await browser.submit(path, { ...fields, otp: wrongCode(secret) }))).toEqual([
        expect.stringMatching(/code is wrong/),
      ]);
    }
    const withCode = { ...fields, otp: codeOf(secret) };
    await browser.submit(`${ACCOUNT}/password`, { ...withCode, newPassword: 'short' });
    expect(noticesOf(await browser.submit(`${ACCOUNT}/password`, withCode))).toContainEqual(
      expect.stringMatching(/^Your password is changed/),
    );
  });

  test('behind a proxy, links and the stylesheet have its prefix, and the cookie is for one host', async () => {
    const pages = { title: 'A <b> shop', stylesheet: '/app.css' };
    const { browser, page } = await accountPageWith({ pages, publicUrl: 'https://a.example/shop' });
    expect(page.text).toContain('<title>Your account · A &lt;b&gt; shop</title>');
    expect(page.text).toContain('<link rel="stylesheet" href="/shop/app.css">');
    expect(page.headers['content-security-policy']).toMatch(/style-src 'sha256-\S+ 'self';/);
    expect(actionsOf(page).filter((action) => !action.startsWith('/shop/auth/'))).toEqual([]);
    const { headers } = await browser.post(`${ACCOUNT}/keys`);
    expect(headers.location).toBe(`/shop${ACCOUNT}`);
    expect(headers['set-cookie']).toEqual([expect.stringMatching(/^__Host-auth-flash=.*; Secure/)]);
    expect(secretsOf(await browser.get(ACCOUNT))).toHaveLength(1);
  });

  test("with tenants in the path, an admin's forms reach no other tenant", async () => {
    const users = ['acme', 'umbra'].map((tenant) => ({ ...USERS[0], apiKeys: [], tenant }));
    const { app, http } = await startApp({
      options: { ...BASE, users, tenant: { param: 'org' }, controllers: { prefix: ':org' } },
      setup: (app) => app.setGlobalPrefix('api'),
    });
    const browser = await visitor(http).signIn('ada', PASSWORD, '/api/acme/auth/login');
    const page = await browser.get(`/api/acme${ACCOUNT}`);
    expect(secretsOf(await browser.submit(actionsOf(page, '/keys')[0]))).toHaveLength(1);
    const foreign = await browser.get(`/api/umbra${ACCOUNT}`);
    expect([foreign.status, headingsOf(foreign)]).toEqual([401, ['Sign in to go on']]);
    const signInPage = await browser.get(found(foreign, /<a href="([^"]*)">Sign in/)[0]);
    expect([actionsOf(signInPage), noticesOf(signInPage)]).toEqual([['/api/umbra/auth/login'], []]);

    const scope = { tenant: 'umbra' };
    const [{ id }] = (await app.get(UserManager).list({}, scope)).data;
    for (const tenant of ['acme', 'umbra'])
      await browser.post(`/api/${tenant}/auth/console/users/${id}/keys`);
    expect((await app.get(ApiKeyManager).list(id, {}, scope)).data).toEqual([]);
  });
});

test.each(databasesUnderTest().filter(({ name }) => name !== 'memory'))(
  'on $name, a key made on one instance is shown once, by another',
  async ({ createUrl }) => {
    const options = { ...BASE, database: await createUrl() };
    const [first, second] = [await startApp({ options }), await startApp({ options })];
    const browser = await visitor(first.http).signIn('eve');
    await browser.post(`${ACCOUNT}/keys`);
    browser.http = second.http;
    const pages = await Promise.all([browser.get(ACCOUNT), browser.get(ACCOUNT)]);
    const shown = pages.flatMap(secretsOf);
    expect(shown).toHaveLength(1);
    await first.http.get('/auth/me').set(key(shown[0])).expect(200);
    await Promise.all([first.close(), second.close()]);
  },
);
