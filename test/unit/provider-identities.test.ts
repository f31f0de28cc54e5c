import { jest } from '@jest/globals';
import { ForbiddenException } from '@nestjs/common';
import { accessDenied, storeUnavailable } from '../../src/core/errors.js';
import { EventHub } from '../../src/core/events.js';
import { provedAtOf } from '../../src/core/principal.js';
import { AccountService } from '../../src/management/accounts.js';
import { Links } from '../../src/nest/endpoints/links.js';
import { AccountServices } from '../../src/nest/features/accounts/account-services.js';
import { AttemptCookie } from '../../src/nest/features/oidc/attempt-cookie.js';
import { Attempts } from '../../src/nest/features/oidc/attempts.js';
import { identityOf, Identities } from '../../src/nest/features/oidc/identities.js';
import { Linking } from '../../src/nest/features/oidc/linking.js';
import { LocalUsers } from '../../src/nest/features/oidc/local-users.js';
import { oidcOptions } from '../../src/nest/features/oidc/oidc-options.js';
import { ProviderClient, ProviderFailure } from '../../src/nest/features/oidc/provider-client.js';
import { ProviderSignIn } from '../../src/nest/features/oidc/provider-sign-in.js';
import { Providers } from '../../src/nest/features/oidc/providers.js';
import { isSafeUrl } from '../../src/nest/features/oidc/safe-url.js';
import { Visits } from '../../src/nest/features/oidc/visits.js';
import { PasswordRoutes } from '../../src/nest/features/passwords/password-routes.js';
import { sessionOptions } from '../../src/nest/features/sessions/session-options.js';
import { SessionMechanism } from '../../src/nest/features/sessions/session.mechanism.js';
import { log } from '../../src/nest/options/injection.js';
import { MINUTE, SECOND, stopClock } from '../support/clock.js';
import { newKey } from '../support/issuers.js';
import { buildParts, newResponse } from '../support/parts.js';
import { outcomeOf, requestWith } from '../support/requests.js';

const DENIED = 'ACCESS_DENIED';
const EMAIL = 'kim@acme.example';
const ISSUER = 'https://idp.example/';
const person = (fields = {}): any => ({
  iss: ISSUER,
  sub: 'kim',
  email: EMAIL,
  email_verified: true,
  ...fields,
});

let warn;
beforeEach(() => (warn = jest.spyOn(log, 'warn').mockImplementation(() => {})));
afterEach(() => jest.restoreAllMocks());

/** Two providers, whose clients ask nobody: a callback's claims are those that the test gives. */
function setUp(entry = {}, more = {}, options = {}) {
  const client = { clientId: 'app', clientSecret: 'secret' };
  const oidc = {
    idp: { issuer: ISSUER, ...client, ...entry },
    other: { issuer: 'https://other.example/', ...client },
  };
  const links = {
    absolute: () => 'https://app.example/callback',
    pathsFor: () => ({ ofPage: String }),
    returnToOf() {},
  };
  const accounts = { for: () => new AccountService(management, undefined) };
  const parts = buildParts(
    { oidc, session: true, tenant: { header: 'x-tenant' }, ...options },
    {
      schemas: { ...oidcOptions, ...sessionOptions },
      standIns: [
        [Links, links],
        [AccountServices, accounts],
        [PasswordRoutes, {}],
      ],
      ...more,
    },
  );
  const { get, database, directory } = parts;
  const management: any = {
    database,
    userStore: database.users,
    isBundled: true,
    events: get(EventHub),
  };
  const [idp, other] = ['idp', 'other'].map((name) => get(Providers).named(name));
  const [identities, sessions] = [get(Identities), get(SessionMechanism)];

  const userFor = (claims = person(), tenant: any = null) =>
    get(LocalUsers).userFor(idp!, claims, tenant, requestWith());
  const link = (user, claims = person(), provider = idp!) =>
    identities.link(
      provider,
      identityOf(claims, user.tenant),
      { user, directory },
      { tenant: user.tenant },
    );
  const holderOf = async (claims = person(), tenant: any = null) =>
    (await identities.userOf(identityOf(claims, tenant), directory))?.username;
  async function sessionOf(user) {
    const response = newResponse();
    await sessions.start(await parts.admit(user), requestWith(), response);
    return response.cookie();
  }
  const callerOf = (cookie): any => sessions.authenticate(requestWith({ cookie }));

  /** Sends a browser to the provider. Gives the attempt, as its callback then finds it. */
  async function visit(flow, headers = {}, fields = {}) {
    idp!.client.authorizationUrl = async ({ state }) => `/callback?state=${state}`;
    const response = newResponse();
    const url = await flow.begin(
      requestWith(headers, { params: { provider: 'idp' }, ...fields }),
      response,
    );
    return get(Visits).resume(idp!, requestWith({ cookie: response.cookie() }, { url }));
  }
  async function finish(flow, attempt, claims = person(), headers = {}) {
    idp!.client.claimsFor = async () => claims;
    const response = newResponse();
    await flow.finish(idp, attempt, requestWith(headers), response);
    return response;
  }
  return {
    ...parts,
    idp: idp!,
    other: other!,
    identities,
    userFor,
    link,
    holderOf,
    sessionOf,
    callerOf,
    visit,
    finish,
  };
}

describe('an attempt', () => {
  async function kept(fields = {}, options = {}) {
    const attempts = setUp({}, {}, options).get(Attempts);
    async function keep(state, headers = {}) {
      const response = newResponse();
      await attempts.keep(
        'idp',
        { state, tenant: 'acme', nonce: 'n', ...fields } as any,
        requestWith(headers),
        response,
      );
      return response;
    }
    const response = await keep('state');
    const take = ({ provider = 'idp', state = 'state', cookie = response.cookie() } = {}) =>
      attempts.take(provider, state, requestWith({ cookie }));
    return { attempts, keep, take, response };
  }

  test('works once, in its own browser, for its own provider and state', async () => {
    const { take, keep } = await kept();
    const cookie = (await keep('other browser')).cookie();
    for (const wrong of [{ provider: 'other' }, { state: 'other' }, { cookie }, { cookie: '' }])
      expect(await take(wrong)).toBeUndefined();
    expect([await take(), await take()]).toEqual([
      { state: 'state', tenant: 'acme', nonce: 'n' },
      undefined,
    ]);
  });

  test('lasts ten minutes, beside those of other tabs', async () => {
    const pass = stopClock();
    const { take, keep, response } = await kept();
    await keep('tab', { cookie: response.cookie() });
    pass(10 * MINUTE - 1);
    expect(await take({ state: 'tab' })).toBeDefined();
    pass(1);
    expect(await take()).toBeUndefined();
  });

  test.each([2048, 2049])(
    'keeps a return path of %i characters only up to 2048',
    async (length) => {
      const { take } = await kept({ returnTo: '/'.repeat(length) });
      expect((await take())!.returnTo?.length).toBe(length === 2048 ? length : undefined);
    },
  );

  test('is one of at most a thousand from a network', async () => {
    stopClock();
    const { get, database } = setUp();
    const count = (ip) => get(Attempts).count(requestWith({}, { ip }));
    const hit = jest.spyOn(database.counters, 'hit');
    await count('192.0.2.1');
    for (let more = 0; more < 998; more++) void database.counters.hit(...hit.mock.calls[0]!);
    await count('192.0.2.1');
    await expect(count('192.0.2.1')).rejects.toMatchObject({
      code: 'RATE_LIMITED',
      details: { retryAfterSeconds: 600 },
    });
    await count('192.0.2.2');
  });

  test('has a cookie that no script reads and no subdomain plants', async () => {
    const cookieOf = async (options) =>
      (await kept({}, options)).response.headers['Set-Cookie'].replace(/=[^;]*/, '');
    const attributes = 'Max-Age=600; Path=/; HttpOnly';
    expect(await cookieOf({})).toBe(`sid.oidc; ${attributes}; SameSite=Lax`);
    expect(await cookieOf({ publicUrl: 'https://app.example' })).toBe(
      `__Host-sid.oidc; ${attributes}; Secure; SameSite=Lax`,
    );
    const shared = new AttemptCookie(
      { cookieName: '__Secure-sid', domain: 'app.example' } as any,
      true,
    );
    const read = (value) => shared.secretOf(requestWith({ cookie: `sid.oidc=${value}` }));
    const secret = 'a'.repeat(43);
    expect([secret, `${secret}a`, `!${secret}`].map(read)).toEqual([secret, undefined, undefined]);
  });

  test('that is unknown is refused', async () => {
    const { get, idp } = setUp();
    expect(await outcomeOf(get(Visits).resume(idp, requestWith({}, { url: '/?state=a' })))).toBe(
      'INVALID_LINK',
    );
  });
});

describe('a visit', () => {
  test('has a new state, nonce and verifier, and needs a place to come back to', async () => {
    const { get, visit } = setUp({ tenants: ['acme'] });
    const begin = () => visit(get(ProviderSignIn), { 'x-tenant': 'acme' });
    const attempts = [await begin(), await begin()];
    const secrets = attempts.flatMap(({ state, nonce, verifier }) => [state, nonce, verifier]);
    expect(new Set(secrets).size).toBe(6);
    jest.spyOn(get(Links), 'absolute').mockReturnValue(undefined);
    expect(await outcomeOf(begin())).toBe('NOT_FOUND');
  });

  test('that fails gives no claims, and few lines in the log', async () => {
    const pass = stopClock();
    const { get, idp } = setUp();
    const failWith = (error) => {
      idp.client.claimsFor = () => Promise.reject(error);
      return outcomeOf(get(Visits).claimsOf(idp, { tenant: null } as any, requestWith()));
    };
    const failing = (kind) => failWith(new ProviderFailure(kind, 'why'));
    expect([await failing('cancelled'), warn.mock.calls]).toEqual([DENIED, []]);
    expect(await failing('unavailable')).toBe('STORE_UNAVAILABLE');
    for (const wait of [10 * SECOND - 1, 1])
      expect(await (pass(wait), failing('invalid'))).toBe('INVALID_CREDENTIALS');
    expect(warn).toHaveBeenCalledTimes(2);
    await expect(failWith(new TypeError())).rejects.toThrow(TypeError);
  });

  test('goes over HTTPS, or stays on this machine', () => {
    const urls = [ISSUER, 'http://127.0.0.1/', 'http://idp.example/', 'ftp://127.0.0.1/', 'idp'];
    expect(urls.filter(isSafeUrl)).toEqual(urls.slice(0, 2));
  });
});

describe('a link', () => {
  test.each(['bundled', 'own'])(
    'to a user of the %s store holds for one identity',
    async (kind) => {
      const { users, link, holderOf, events } = setUp({}, { kind });
      const kim = await users.add({ username: 'kim', tenant: 'acme' });
      await link(kim);
      await link(kim);
      expect(await holderOf(person(), 'acme')).toBe('kim');
      expect(await holderOf(person(), null)).toBeUndefined();
      for (const other of [{ sub: 'lee' }, { iss: 'other' }])
        expect(await holderOf(person(other), 'acme')).toBeUndefined();
      expect(events).toMatchObject([{ type: 'providerLinked', userId: String(kim.id) }]);
    },
  );

  test('is one for each identity, and one for each user and issuer', async () => {
    const { users, link, other } = setUp();
    const [kim, lee] = [await users.add(), await users.add()];
    await link(kim);
    await expect(link(lee)).rejects.toThrow('linked to another user');
    const both = ['one', 'two'].map((sub) => outcomeOf(link(lee, person({ sub }))));
    expect(await Promise.all(both)).toEqual(['allowed', 'CONFLICT']);
    expect(await outcomeOf(link(kim, person({ iss: other.issuer }), other))).toBe('allowed');
    expect(await outcomeOf(link({ ...kim, id: 'gone' }, person({ sub: 'three' })))).toBe(
      'CONFLICT',
    );
  });

  test('to a user of another store is none, and makes way', async () => {
    const { users, link, identities, directory, database } = setUp({}, { kind: 'own' });
    await link(await users.add());
    const bundled: any = {
      isBundled: true,
      findOwner: async () => ({ id: 1 }),
      store: database.users,
    };
    expect(await identities.userOf(identityOf(person(), null), bundled)).toBeNull();
    jest.spyOn(directory, 'findOwner').mockResolvedValueOnce(null);
    expect(await outcomeOf(link(await users.add()))).toBe('allowed');
  });

  test('is removed unless it is the last way in', async () => {
    const { users, link, identities, directory, idp, other, holderOf, events } = setUp(
      {},
      { kind: 'own' },
    );
    const user = await users.add({ passwordHash: null });
    const unlink = (provider, fields = {}) =>
      outcomeOf(
        identities.unlink(provider, { user: { ...user, ...fields }, directory }, { tenant: null }),
      );
    await link(user);
    expect([await unlink(idp), await unlink(other)]).toEqual(['CONFLICT', 'NOT_FOUND']);
    await link(user, person({ iss: other.issuer }), other);
    expect([await unlink(idp), await holderOf()]).toEqual(['allowed', undefined]);
    expect(events.at(-1)).toMatchObject({ type: 'providerUnlinked', provider: 'idp' });
    expect(await unlink(other, { passwordHash: 'a hash' })).toBe('allowed');
    await link(user);
    users.store.verifyPassword = () => {};
    expect(await unlink(idp)).toBe('allowed');
  });
});

describe('a person who is not linked', () => {
  const verified = { username: 'kim', email: EMAIL, emailVerified: true };

  test('gets in by no address unless the app says so', async () => {
    const { users, userFor, link } = setUp();
    const kim = await users.add(verified);
    await expect(userFor(person({ email: undefined }))).rejects.toThrow('is not linked');
    await link(kim);
    expect((await userFor()).username).toBe('kim');
    const open = setUp({ newUsers: true });
    await open.users.add(verified);
    await expect(open.userFor()).rejects.toMatchObject({
      code: 'CONFLICT',
      message: expect.stringContaining('already an account'),
    });
  });

  test.each<[object, object, string]>([
    [{}, {}, 'allowed'],
    [{ email_verified: 'true', email: 'KIM@acme.example' }, {}, 'allowed'],
    [{ email_verified: 'false' }, {}, DENIED],
    [{ email_verified: undefined }, {}, DENIED],
    [{ email: undefined }, {}, DENIED],
    [{ email: ` ${EMAIL}` }, {}, DENIED],
    [{}, { email: '\u212aim@acme.example' }, DENIED],
    [{}, { email: null, emailVerified: false }, DENIED],
    [{}, { emailVerified: false }, DENIED],
    [{}, { disabled: true }, DENIED],
    [{}, { serviceAccount: true }, DENIED],
  ])(
    'with "linkByEmail", the claims %j and a user with %j: %s',
    async (claims, fields, expected) => {
      const { users, userFor, holderOf } = setUp({ linkByEmail: true });
      await users.add({ ...verified, ...fields });
      expect(await outcomeOf(userFor(person(claims)))).toBe(expected);
      expect(await holderOf()).toBe(expected === 'allowed' ? 'kim' : undefined);
    },
  );

  test('becomes one new user with no password, if its domain is listed', async () => {
    const { userFor } = setUp({ newUsers: { roles: ['USER'], domains: ['acme.example'] } });
    expect(await outcomeOf(userFor(person({ email: 'kim@other.example' })))).toBe(DENIED);
    const claims = person({ email: 'kim@ACME.example', given_name: 'Kim' });
    const [first, second] = await Promise.all([userFor(claims, 'acme'), userFor(claims, 'acme')]);
    expect(first).toMatchObject({
      id: second.id,
      roles: ['USER'],
      passwordHash: null,
      tenant: 'acme',
      firstName: 'Kim',
    });
  });
});

describe('signing in', () => {
  async function signingIn(entry = {}, fields = {}) {
    const app = setUp(entry);
    const [flow, user] = [app.get(ProviderSignIn), await app.users.add(fields)];
    await app.link(user);
    const signIn = async (claims?) =>
      app.callerOf((await app.finish(flow, await app.visit(flow), claims)).cookie());
    return { ...app, flow, user, signIn };
  }

  test("is as fresh as the provider's word, and never from the future", async () => {
    const pass = stopClock();
    pass(SECOND - (Date.now() % SECOND));
    const { signIn } = await signingIn();
    const now = Date.now() / SECOND;
    const provedAt = async (auth_time) => provedAtOf(await signIn(person({ auth_time })), 0);
    expect([await provedAt(5), await provedAt(now + 60)]).toEqual([5000, Date.now()]);
    expect([await provedAt(now + 61), await provedAt('5')]).toEqual([undefined, undefined]);
    expect(warn).not.toHaveBeenCalled();
  });

  test('asks the provider again only for a browser with a session in that tenant', async () => {
    const { visit, flow, sessionOf, user, users, finish } = await signingIn();
    const elsewhere = await sessionOf(await users.add({ tenant: 'acme' }));
    expect((await visit(flow, { cookie: elsewhere })).asksAgain).toBe(false);
    const attempt = await visit(flow, { cookie: await sessionOf(user) });
    await finish(flow, attempt);
    expect([attempt.asksAgain, warn.mock.calls.length]).toEqual([true, 1]);
  });

  test('takes a session that is refused for none, but not one that cannot be read', async () => {
    const { visit, flow, get } = await signingIn();
    const failing = (error) => {
      jest.spyOn(get(SessionMechanism), 'authenticate').mockRejectedValue(error);
      return visit(flow);
    };
    expect((await failing(accessDenied('no'))).asksAgain).toBe(false);
    for (const error of [storeUnavailable('down'), new Error('a fault')])
      await expect(failing(error)).rejects.toBe(error);
  });

  test('is refused for a service account and a disabled user, and needs a code where one is due', async () => {
    const onSignIn = jest.fn();
    const outcome = async (fields) => outcomeOf((await signingIn({ onSignIn }, fields)).signIn());
    expect(await outcome({ serviceAccount: true })).toBe(DENIED);
    expect(await outcome({ disabled: true })).toBe('INVALID_CREDENTIALS');
    const { users, user, signIn } = await signingIn({ onSignIn });
    await users.change(user, { twoFactor: true });
    expect([await outcomeOf(signIn()), onSignIn.mock.calls]).toEqual(['OTP_REQUIRED', []]);
  });

  test("is refused by any throw of the app's hook, whose words show only if meant to", async () => {
    const throwing = async (error) =>
      (await signingIn({ onSignIn: () => Promise.reject(error) })).signIn();
    await expect(throwing(new ForbiddenException('Not today.'))).rejects.toMatchObject({
      code: DENIED,
      message: 'Not today.',
    });
    await expect(throwing(new Error('a fault'))).rejects.toMatchObject({
      code: DENIED,
      message: 'Access is denied.',
    });
  });

  test('works only in a tenant that is open to the provider, from start to end', async () => {
    const open = new Set(['acme']);
    const { visit, flow, finish, get } = await signingIn(
      { tenants: (name) => open.has(name) },
      { tenant: 'acme' },
    );
    for (const headers of [{}, { 'x-tenant': 'other' }])
      expect(await outcomeOf(visit(flow, headers))).toBe('NOT_FOUND');
    expect(await outcomeOf(visit(flow, {}, { params: { provider: 'unknown' } }))).toBe('NOT_FOUND');
    const attempt = await visit(flow, { 'x-tenant': 'acme' });
    expect(await outcomeOf(finish(flow, attempt))).toBe('allowed');
    expect(await get(Providers).of('acme')).toMatchObject([{ name: 'idp' }]);
    open.clear();
    expect(await outcomeOf(finish(flow, attempt))).toBe('NOT_FOUND');
  });
});

test('linking is finished only by the session that began it, and unlinking by its user', async () => {
  const { get, users, sessionOf, callerOf, visit, finish, holderOf, admit, events } = setUp();
  const [flow, kim] = [get(Linking), await users.add({ username: 'kim' })];
  const [cookie, other] = [await sessionOf(kim), await sessionOf(kim)];
  expect(await outcomeOf(visit(flow, {}, { user: await admit(kim) }))).toBe(DENIED);
  const user = await callerOf(cookie);
  const attempt = await visit(flow, {}, { user });
  expect(attempt.asksAgain).toBe(true);
  for (const headers of [{}, { cookie: other }])
    expect(await outcomeOf(finish(flow, attempt, person(), headers))).toBe(DENIED);
  await finish(flow, attempt, person(), { cookie });
  expect([await holderOf(), events.at(-1).actor.username]).toEqual(['kim', 'kim']);

  const request = requestWith({}, { user, params: { provider: 'idp' } });
  expect(await outcomeOf(flow.unlink(request, { ...user, id: 'gone' }))).toBe('NOT_FOUND');
  await flow.unlink(request);
  expect(await holderOf()).toBeUndefined();
});

describe("a provider's answer", () => {
  const checks = {
    state: 'state',
    nonce: 'nonce',
    verifier: 'v'.repeat(43),
    redirectUri: 'https://app.example/callback',
  };
  const key = newKey('first');

  /** Stands in for `fetch`, so that nothing leaves the process. A test changes `site`. */
  function providing(metadata = {}, issuer = ISSUER) {
    const site: any = { claims: {}, sign: key.sign, userInfo: {} };
    const now = Math.floor(Date.now() / SECOND);
    const standard = {
      ...person({ iss: issuer }),
      aud: 'app',
      iat: now,
      exp: now + 60,
      nonce: 'nonce',
    };
    const endpoints = [
      'authorization_endpoint',
      'token_endpoint',
      'userinfo_endpoint',
      'jwks_uri',
    ].map((name) => [name, issuer + name]);
    const documents = {
      token_endpoint: async () => ({
        token_type: 'Bearer',
        access_token: 'a',
        id_token: await site.sign({ ...standard, ...site.claims }),
      }),
      userinfo_endpoint: () => ({ sub: 'kim', ...site.userInfo }),
      jwks_uri: () => ({ keys: [key.publicJwk] }),
      'openid-configuration': () => ({
        issuer,
        id_token_signing_alg_values_supported: ['ES256'],
        ...Object.fromEntries(endpoints),
        ...metadata,
      }),
    };
    const fetched = jest
      .spyOn(globalThis, 'fetch')
      .mockImplementation(async (url: any, options) => {
        options!.signal!.throwIfAborted();
        return Response.json(await documents[url.split('/').at(-1)](), { status: site.status });
      });
    const closing = new AbortController();
    const client = new ProviderClient(
      { issuer, clientId: 'app', clientSecret: 'secret', scopes: ['email'] } as any,
      closing.signal,
    );
    const claimsFor = (search = '?code=c&state=state') => client.claimsFor(search, checks);
    const outcome = (search?) =>
      claimsFor(search).then(
        () => 'allowed',
        ({ kind }) => kind,
      );
    return { site, fetched, closing, client, claimsFor, outcome };
  }

  test('is asked for with a state, a nonce and a challenge, and anew if need be', async () => {
    const { client } = providing();
    const query = async (asksAgain) =>
      Object.fromEntries(new URL(await client.authorizationUrl(checks, asksAgain)).searchParams);
    expect(await query(true)).toMatchObject({
      state: 'state',
      nonce: 'nonce',
      code_challenge_method: 'S256',
      scope: 'openid email',
      prompt: 'login',
      max_age: '0',
    });
    const { max_age, claims } = await query(false);
    expect([max_age, JSON.parse(claims!)]).toEqual([
      '31536000',
      { id_token: { auth_time: { essential: true } } },
    ]);
  });

  test.each([
    { claims: { nonce: 'other' } },
    { claims: { sub: '' } },
    { claims: { aud: 'other' } },
    { sign: newKey('first').sign },
  ])('is invalid in case %#', async (changes) => {
    const { site, outcome } = providing();
    Object.assign(site, changes);
    expect(await outcome()).toBe('invalid');
  });

  test('is told apart from a refusal and from an outage', async () => {
    const { outcome, site, closing, claimsFor } = providing();
    const withError = (error) => outcome(`?error=${error}&state=state`);
    const kinds = await Promise.all(
      ['access_denied', 'server_error', 'temporarily_unavailable', 'other'].map(withError),
    );
    expect(kinds).toEqual(['cancelled', 'unavailable', 'unavailable', 'invalid']);
    await expect(claimsFor(`?error=${'x'.repeat(101)}&state=state`)).rejects.toThrow(/: "x{100}"$/);
    expect([await outcome(), await outcome('?code=c&state=other')]).toEqual(['allowed', 'invalid']);
    for (site.status of [429, 500]) expect(await outcome()).toBe('unavailable');
    site.status = 200;
    closing.abort();
    expect(await outcome()).toBe('unavailable');
  });

  test('has an address and the word on it from one source', async () => {
    const { site, claimsFor } = providing();
    const read = async (claims, userInfo) => {
      Object.assign(site, {
        claims: { auth_time: undefined, ...claims },
        userInfo: { auth_time: 1, ...userInfo },
      });
      const { email, email_verified, auth_time } = await claimsFor();
      return [email, email_verified, auth_time];
    };
    const other = { email: 'other@acme.example', email_verified: false };
    expect(await read({}, other)).toEqual([EMAIL, true, undefined]);
    for (const lacking of [{ email: undefined }, { email_verified: undefined }])
      expect(await read(lacking, other)).toEqual([other.email, false, undefined]);
    expect(await read({ email_verified: undefined }, { email_verified: true })).toEqual([
      EMAIL,
      undefined,
      undefined,
    ]);
    const without = providing({ userinfo_endpoint: undefined });
    without.site.claims = { email: undefined };
    expect(await without.outcome()).toBe('allowed');
  });

  test('comes over plain HTTP only on loopback', async () => {
    const outcome = (metadata) => providing(metadata, 'http://127.0.0.1/').outcome();
    expect(await outcome({})).toBe('allowed');
    for (const name of ['authorization_endpoint', 'token_endpoint'])
      expect(await outcome({ [name]: `http://idp.example/${name}` })).toBe('unavailable');
    expect(await providing({ token_endpoint: 'http://127.0.0.1/token_endpoint' }).outcome()).toBe(
      'invalid',
    );
  });

  test('goes by metadata that a new sign-in reads again after half a minute', async () => {
    const pass = stopClock();
    const { client, fetched } = providing();
    const counts: number[] = [];
    for (const wait of [0, 30 * SECOND - 1, 1]) {
      pass(wait);
      await client.authorizationUrl(checks, false);
      counts.push(fetched.mock.calls.length);
    }
    expect(counts).toEqual([1, 1, 2]);
  });

  test.each([
    [['client_secret_post'], true],
    [undefined, false],
  ])('is bought with the secret in the body, given %j: %s', async (methods, isInBody) => {
    const { claimsFor, fetched } = providing({ token_endpoint_auth_methods_supported: methods });
    await claimsFor();
    expect(String(fetched.mock.calls[1]![1]!.body).includes('client_secret=')).toBe(isInBody);
  });
});
