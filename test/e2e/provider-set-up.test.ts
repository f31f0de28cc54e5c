import { jest } from '@jest/globals';
import { Injectable, Scope } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { AuthModule, UserManager } from '../../src/index.js';
import { onBothPlatforms, PASSWORD, startApp } from '../support/app.js';
import { CLIENT, startMockProvider } from '../support/mock-provider.js';
import { documentOf, operationsOf, validate } from '../support/openapi.js';
import { newPerson, PUBLIC_URL, startWithProviders, Visitor } from '../support/provider-visitor.js';
import { importSample } from '../support/samples.js';

let acme;
beforeAll(async () => void (acme = await startMockProvider()));

const redirectUriOf = (url) => new URL(url).searchParams.get('redirect_uri');

describe('the option "oidc"', () => {
  const entry = { issuer: 'https://id.example', ...CLIENT };
  const userStore = { findByUsername: async () => null };

  test.each([
    [{}, { session: false }, '"oidc" needs "session"'],
    [{}, { publicUrl: undefined }, '"oidc" needs "publicUrl"'],
    [{}, { controllers: { auth: false } }, '"oidc" needs the routes of "controllers.auth"'],
    [{}, { oidc: { 'a/b': entry } }, 'has the name "a/b"'],
    [{}, { tenant: { header: 'X-Tenant' } }, '"oidc.acme.tenants" is required with "tenant"'],
    [{ tenants: ['north'] }, {}, '"oidc.acme.tenants" needs the "tenant" option'],
    [{ issuer: 'http://id.example' }, {}, '"oidc.acme.issuer" must be an https URL'],
    [{ issuer: 'http://127.0.0.1.id.example' }, {}, '"oidc.acme.issuer" must be an https URL'],
    [{ issuer: 'https://id.example/.well-known/openid-configuration' }, {}, 'the issuer alone'],
    [{ clientSecret: undefined }, {}, '"oidc.acme.clientSecret"'],
    [{ newUser: true }, {}, /"oidc.acme.newUser" is unknown.*newUsers/],
    [{ newUsers: { domains: ['*.acme.com'] } }, {}, '"oidc.acme.newUsers.domains[0]" must be'],
    [{ newUsers: { roles: ['EDITR'] } }, { roles: ['ADMIN', 'EDITOR'] }, /newUsers.roles.*EDITR/],
    [{ newUsers: true }, { userStore }, '"oidc.acme.newUsers" needs "accounts.store"'],
    [{ linkByEmail: true }, { userStore }, '"oidc.acme.linkByEmail" needs "accounts.store"'],
  ])('stops start-up with %j and %j', async (more, options, message) => {
    const starting = startWithProviders({ acme: { ...entry, ...more } }, { options });
    await expect(starting).rejects.toThrow(message);
  });

  test('warns when it makes an admin of anyone', async () => {
    const { logs } = await startWithProviders({
      acme: { ...entry, newUsers: { roles: ['ADMIN'] } },
    });
    expect(logs).toContainEqual({
      level: 'warn',
      message: expect.stringMatching(/admin of anyone/),
    });
  });

  test('adds four operations to a valid OpenAPI document, and none while it is unset', async () => {
    const ofOidc = (document) => operationsOf(document).filter(([name]) => name.includes('oidc'));
    const document = documentOf((await startWithProviders({ acme: entry })).app);
    expect(await validate(document)).toEqual({ valid: true });
    expect(ofOidc(document).map(([name, { security }]) => [name, security])).toEqual([
      ['GET /auth/oidc/{provider}', []],
      ['GET /auth/oidc/{provider}/callback', []],
      ['POST /auth/oidc/{provider}/link', [{ session: [] }]],
      ['DELETE /auth/oidc/{provider}/link', [{ session: [] }]],
    ]);
    const plain = await startApp({ options: { session: true } });
    expect(ofOidc(documentOf(plain.app))).toEqual([]);
    await plain.http.get('/auth/oidc/acme').expect(404).expect('Content-Type', /json/);
  });
});

test("the guide's app makes a user, and its onSignIn takes roles from groups", async () => {
  const GUIDE = 'docs/guides/sign-in-with-a-provider.md';
  const variables = {
    ACME_ISSUER: acme.url,
    ACME_CLIENT_ID: CLIENT.clientId,
    ACME_CLIENT_SECRET: CLIENT.clientSecret,
  };
  const environment = jest.replaceProperty(process, 'env', { ...process.env, ...variables });
  const { AppModule } = await importSample(GUIDE, 'app.module.ts');
  const sample = await importSample(GUIDE, 'acme.ts');
  const auth = AuthModule.forRootAsync({
    inject: [ModuleRef],
    useFactory: (moduleRef) => {
      const entry = sample.acme(() => moduleRef.get(UserManager, { strict: false }));
      return {
        publicUrl: PUBLIC_URL,
        session: true,
        oidc: { acme: { ...entry, issuer: acme.url } },
      };
    },
  });
  const apps = [await startApp({ auth: AppModule }), await startApp({ auth })];
  environment.restore();

  const rolesOf = async (app, groups) => {
    const visitor = new Visitor(app);
    await visitor.signIn('acme', acme, { ...newPerson({ groups }), sub: 'k', email: 'k@acme.com' });
    return (await visitor.me())?.roles;
  };
  expect(await rolesOf(apps[0], [])).toEqual(['USER']);
  expect(await rolesOf(apps[1], ['staff', 'editors'])).toEqual(['EDITOR']);
  expect(await rolesOf(apps[1], ['editors'])).toBeUndefined();
});

onBothPlatforms('a provider', (start) => {
  test("works behind a proxy's prefix and a global one, with a strict cookie", async () => {
    const app = await startWithProviders(
      { acme: { ...acme.entry, newUsers: true } },
      {
        options: { publicUrl: `${PUBLIC_URL}/shop`, session: { sameSite: 'strict' } },
        setup: (app) => app.setGlobalPrefix('api'),
      },
      start,
    );
    const visitor = new Visitor(app, { 'Sec-Fetch-Site': 'same-origin' }, '/api/auth');
    const url = await visitor.begin('acme', '?returnTo=/cart');
    expect(redirectUriOf(url)).toBe(`${PUBLIC_URL}/shop/api/auth/oidc/acme/callback`);
    const { pathname, search } = acme.approve(url, newPerson());
    const page = await visitor.get(pathname.slice('/shop'.length) + search);
    expect(page.headers.refresh).toBe(`0; url=${pathname}${search}&sameSite=true`);
    const answer = await visitor.get(page.headers.refresh.slice('0; url=/shop'.length));
    expect([answer.status, answer.headers.location]).toEqual([303, '/shop/cart']);
    expect(await visitor.me()).toBeDefined();
  });

  test('takes the tenant from a path', async () => {
    const app = await startWithProviders(
      { acme: { ...acme.entry, newUsers: true, tenants: ['north'] } },
      { options: { tenant: { param: 'org' }, controllers: { prefix: ':org' } } },
      start,
    );
    const visitor = new Visitor(app, {}, '/north/auth');
    expect((await visitor.get('/south/auth/oidc/acme')).status).toBe(404);
    const url = await visitor.begin('acme');
    expect(redirectUriOf(url)).toBe(`${PUBLIC_URL}/north/auth/oidc/acme/callback`);
    await visitor.get(acme.approve(url, newPerson()));
    expect((await visitor.me()).tenant).toBe('north');
  });
});

describe('with tenants', () => {
  const open = new Set<string>();
  const inTenant = (tenant) => new Visitor(app, { 'X-Tenant': tenant });
  let app;
  beforeAll(async () => {
    const tenants = async (tenant) => open.has(tenant);
    app = await startWithProviders(
      { acme: { ...acme.entry, newUsers: true, tenants }, closed: { ...acme.entry, tenants } },
      { options: { tenant: { header: 'X-Tenant' }, publicUrl: 'https://{tenant}.app.example' } },
    );
  });
  beforeEach(() => void open.add('north').add('south'));

  test('one identity is another user in each', async () => {
    const [north, south, person] = [inTenant('north'), inTenant('south'), newPerson()];
    const url = await north.begin('acme');
    expect(redirectUriOf(url)).toBe('https://north.app.example/auth/oidc/acme/callback');
    await north.get(acme.approve(url, person));
    expect((await south.signIn('closed', acme, person)).status).toBe(403);
    await south.signIn('acme', acme, person);
    const users = [await north.me(), await south.me()];
    expect(users.map(({ tenant }) => tenant)).toEqual(['north', 'south']);
    expect(users[0].id).not.toBe(users[1].id);
  });

  test.each([{}, { 'X-Tenant': 'south' }])(
    'the state names its tenant, though the callback has %j',
    async (headers) => {
      const visitor = inTenant('north');
      const callback = acme.approve(await visitor.begin('acme'), newPerson());
      visitor.headers = headers;
      expect((await visitor.get(callback)).status).toBe(303);
      expect(await visitor.me()).toBeUndefined();
      visitor.headers = { 'X-Tenant': 'north' };
      expect((await visitor.me()).tenant).toBe('north');
    },
  );

  test('a tenant that is not open has no button and no sign-in, also one that was begun', async () => {
    const visitor = inTenant('south');
    expect((await visitor.get('/auth/login')).text).toContain('Continue with');
    const callback = acme.approve(await visitor.begin('acme'), newPerson());
    open.delete('south');
    expect((await visitor.get(callback)).status).toBe(404);
    for (const outsider of [visitor, new Visitor(app)]) {
      expect((await outsider.get('/auth/login')).text).not.toContain('Continue with');
      expect((await outsider.get('/auth/oidc/acme')).status).toBe(404);
    }
  });

  test("a session links nothing in another tenant, even where it has a user's name", async () => {
    for (const tenant of open)
      await app.app.get(UserManager).create({ username: 'kim', password: PASSWORD }, { tenant });
    const [visitor, person] = [await inTenant('north').usePassword('kim'), newPerson()];
    const url = await visitor.beginLink('closed');
    visitor.headers = { 'X-Tenant': 'south' };
    expect((await visitor.send('post', '/auth/oidc/closed/link')).status).toBe(401);
    await visitor.get(acme.approve(url, person));
    expect((await inTenant('south').signIn('closed', acme, person)).status).toBe(403);
    expect((await inTenant('north').signIn('closed', acme, person)).status).toBe(303);
  });
});

describe("with the app's own, request-scoped store", () => {
  const rows: any[] = [];
  let app;
  let lastId = 0;

  @Injectable({ scope: Scope.REQUEST })
  class People {
    findByUsername = async (name) => rows.find((row) => row.username === name);
    findByUserId = async (id) => rows.find((row) => String(row.id) === id);
    findByEmail = async (email) => rows.find((row) => row.email === email);
    async create(fields) {
      rows.push({ ...fields, id: ++lastId, emailVerified: true });
      return rows.at(-1);
    }
    async setPassword() {}
    async setEmail() {}
  }

  beforeAll(async () => {
    const accounts = { mailer: { send: async () => {} }, store: People };
    app = await startWithProviders(
      { acme: { ...acme.entry, newUsers: { roles: ['USER'] }, linkByEmail: true } },
      { options: { userStore: People, accounts } },
    );
  });

  async function signIn(person) {
    const visitor = new Visitor(app);
    await visitor.signIn('acme', acme, person);
    return visitor.me();
  }

  test('a new user is made through accounts.store, and found again under a new name', async () => {
    const person = newPerson();
    const { id } = await signIn(person);
    expect(rows).toMatchObject([{ username: person.email, passwordHash: null, roles: ['USER'] }]);
    Object.assign(rows[0], { username: 'renamed', email: null });
    expect(await signIn(person)).toMatchObject({ id, username: 'renamed' });
  });

  test('a link whose user is gone gives way to a new one', async () => {
    const person = newPerson();
    const removed = await signIn(person);
    rows.pop();
    const { id } = await signIn(person);
    expect(id).not.toBe(removed.id);
    expect((await signIn(person)).id).toBe(id);
  });

  test('linkByEmail finds a verified address there', async () => {
    const person = newPerson();
    rows.push({ id: 900, username: 'kim', roles: [], email: person.email, emailVerified: true });
    expect(await signIn(person)).toMatchObject({ id: '900', username: 'kim' });
  });
});
