import { createHmac } from 'node:crypto';
import { jest } from '@jest/globals';
import { Controller, ForbiddenException, Get } from '@nestjs/common';
import { FreshSignIn, RolesAllowed, UserManager } from '../../src/index.js';
import { Attempts } from '../../src/nest/features/oidc/attempts.js';
import { key, onBothPlatforms } from '../support/app.js';
import { MINUTE, SECOND, stopClock } from '../support/clock.js';
import { newKey } from '../support/issuers.js';
import { CLIENT, startMockProvider } from '../support/mock-provider.js';
import {
  addUser,
  newPerson,
  PUBLIC_URL,
  startWithProviders,
  Visitor,
} from '../support/provider-visitor.js';
import { from } from '../support/sign-in.js';

@Controller()
class BillingController {
  @Get('billing') @RolesAllowed('**') @FreshSignIn() billing() {}
}

const secondsAgo = (seconds) => Math.floor(Date.now() / 1000) - seconds;
const queryOf = (url) => Object.fromEntries(new URL(url).searchParams);
const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');

let acme, other;
beforeAll(async () => {
  acme = await startMockProvider();
  other = await startMockProvider({
    token_endpoint_auth_methods_supported: ['client_secret_basic', 'client_secret_post'],
  });
});

onBothPlatforms('signing in with a provider', (start) => {
  let app, visitor: Visitor;
  beforeAll(async () => {
    const newUsers = { roles: ['EDITOR'], domains: ['Acme.example'] };
    app = await startWithProviders(
      { acme: { ...acme.entry, label: 'Acme <&>', newUsers }, other: other.entry },
      { controllers: [BillingController], options: { session: { landing: { EDITOR: '/desk' } } } },
      start,
    );
  });
  beforeEach(() => {
    visitor = new Visitor(app);
    app.events.length = 0;
  });

  test('sends the browser off with PKCE, a state and a nonce, whatever its Host says', async () => {
    const { headers } = await app.http.get('/auth/oidc/acme').set('Host', 'evil.example');
    const secret = expect.stringMatching(/^[\w-]{43}$/);
    expect(headers.location.split('?')[0]).toBe(`${acme.url}/authorize`);
    expect(queryOf(headers.location)).toEqual({
      response_type: 'code',
      client_id: CLIENT.clientId,
      redirect_uri: `${PUBLIC_URL}/auth/oidc/acme/callback`,
      scope: 'openid email profile',
      state: secret,
      nonce: secret,
      code_challenge: secret,
      code_challenge_method: 'S256',
      max_age: '31536000',
      claims: expect.stringContaining('auth_time'),
    });
    expect(headers['set-cookie']).toEqual([
      expect.stringMatching(
        /^__Host-sid\.oidc=[\w-]{43}; Max-Age=600; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
      ),
    ]);
    expect(headers['cache-control']).toBe('no-store');
  });

  test('makes a user once, and knows it afterwards by issuer and subject alone', async () => {
    const person = newPerson({ given_name: 'Kim', family_name: 'A\nB', roles: ['ADMIN'] });
    const answer = await visitor.signIn('acme', acme, person);
    expect([answer.status, answer.headers.location]).toEqual([303, '/desk']);
    expect(app.events.map(({ type }) => type)).toEqual([
      'userCreated',
      'providerLinked',
      'authenticated',
      'signedIn',
    ]);
    const me = await visitor.me();
    expect(me).toMatchObject({ username: person.email, roles: ['EDITOR'], scheme: 'session' });
    expect(await app.app.get(UserManager).get(me.id)).toMatchObject({
      email: person.email,
      emailVerified: true,
      firstName: 'Kim',
      lastName: null,
    });

    const again = new Visitor(app);
    await again.signIn('acme', acme, { sub: person.sub, email: 'new@elsewhere.example' });
    expect((await again.me()).id).toBe(me.id);
    const namesake = new Visitor(app);
    expect((await namesake.signIn('other', other, person)).status).toBe(403);
    expect(await namesake.me()).toBeUndefined();
    expect([acme.secretCameIn, other.secretCameIn]).toEqual(['header', 'body']);
  });

  test.each([
    ['/notes?a=1&b=2', '/notes?a=1&b=2'],
    ['https://evil.example/', '/desk'],
    ['//evil.example', '/desk'],
    [`/${'x'.repeat(2048)}`, '/desk'],
  ])('follows a returnTo only if it is local and short (%#)', async (returnTo, expected) => {
    const url = await visitor.begin('acme', `?returnTo=${encodeURIComponent(returnTo)}`);
    expect((await visitor.get(acme.approve(url, newPerson()))).headers.location).toBe(expected);
  });

  test('begins nothing for a link on another site, but offers a button', async () => {
    const { status, headers, text } = await visitor.send(
      'get',
      '/auth/oidc/acme?returnTo=/a',
      undefined,
      {
        'Sec-Fetch-Site': 'cross-site',
      },
    );
    expect([status, headers['set-cookie'], headers.refresh]).toEqual([200, undefined, undefined]);
    expect(text).toMatch(/href="\/auth\/oidc\/acme\?returnTo(=|&#61;)%2Fa"/);
  });

  test('lets two tabs of a browser each finish', async () => {
    const person = newPerson();
    for (const url of [await visitor.begin('acme'), await visitor.begin('acme')])
      expect((await visitor.get(acme.approve(url, person))).status).toBe(303);
  });

  test('shows a button for each provider, with its label as text', async () => {
    const { text } = await visitor.get('/auth/login?returnTo=/notes');
    expect(text).toMatch(/Continue with Acme &(lt|#60);/);
    expect(text).toMatch(/href="\/auth\/oidc\/other\?returnTo(=|&#61;)%2Fnotes"/);
    for (const name of ['nobody', 'constructor', '__proto__'])
      expect((await visitor.get(`/auth/oidc/${name}`)).status).toBe(404);
  });

  describe('signs nobody in', () => {
    // Linked already, so that only the fault under test can be what refuses.
    const person = newPerson();
    beforeAll(async () => {
      expect((await new Visitor(app).signIn('acme', acme, person)).status).toBe(303);
    });

    async function expectRefusal(answer, status, reason: RegExp) {
      expect([answer.status, answer.type]).toEqual([status, 'text/html']);
      expect(answer.text).toContain('Could not sign you in');
      expect(app.events).toEqual([
        expect.objectContaining({
          type: 'authenticationFailed',
          scheme: 'oidc',
          reason: expect.stringMatching(reason),
        }),
      ]);
      expect(await visitor.me()).toBeUndefined();
    }

    test.each([
      ['a wrong nonce', { nonce: 'another' }, /"nonce"/],
      ['no nonce', { nonce: undefined }, /"nonce"/],
      ['a wrong issuer', { iss: 'https://evil.example' }, /"iss"/],
      ['a wrong audience', { aud: 'another-app' }, /"aud"/],
      ['a token for another party', { aud: [CLIENT.clientId, 'x'], azp: 'x' }, /"azp"/],
      ['an expired token', { exp: secondsAgo(3600) }, /"exp"/],
      ['an empty subject', { sub: '' }, /"sub"/],
    ])('for %s', async (_, fault, reason) => {
      await expectRefusal(await visitor.signIn('acme', acme, { ...person, ...fault }), 403, reason);
    });

    test.each([
      ['a wrong signature', newKey('first').sign, /signature/],
      ['an unknown key', newKey('second').sign, /no applicable keys/],
      ['no signature', (claims) => `${encode({ alg: 'none' })}.${encode(claims)}.`, /alg/],
      [
        "a signature by the client's own secret",
        (claims) => {
          const signed = `${encode({ alg: 'HS256' })}.${encode(claims)}`;
          const hmac = createHmac('sha256', CLIENT.clientSecret).update(signed);
          return `${signed}.${hmac.digest('base64url')}`;
        },
        /alg/,
      ],
      ['no ID token', () => undefined, /id_token/],
    ])('for %s', async (_, sign, reason) => {
      await expectRefusal(await visitor.signIn('acme', acme, person, { sign }), 403, reason);
    });

    test.each([
      ['a wrong state', (query) => query.set('state', 'x'.repeat(43)), 400, /no such attempt/],
      ['no state', (query) => query.delete('state'), 400, /no such attempt/],
      ['two states', (query) => query.append('state', 'x'), 403, /"state"/],
      ['a wrong code', (query) => query.set('code', 'x'), 403, /invalid_grant/],
      [
        'a callback that names another issuer',
        (query) => query.set('iss', other.url),
        403,
        /"iss"/,
      ],
      ['a refusal', (query) => query.set('error', 'access_denied'), 403, /access_denied/],
    ])('for %s', async (_, change, status, reason) => {
      const callback = acme.approve(await visitor.begin('acme'), person);
      change(callback.searchParams);
      await expectRefusal(await visitor.get(callback), status, reason);
    });

    test('for a callback that is replayed, also at once', async () => {
      const callback = acme.approve(await visitor.begin('acme'), person);
      const answers = await Promise.all([1, 2, 3, 4].map(() => visitor.get(callback)));
      expect(answers.map(({ status }) => status).sort()).toEqual([303, 400, 400, 400]);
      visitor.cookies.delete('sid');
      app.events.length = 0;
      await expectRefusal(await visitor.get(callback), 400, /no such attempt/);
    });

    test("for another provider's callback", async () => {
      const callback = other.approve(await visitor.begin('other'), person);
      callback.pathname = '/auth/oidc/acme/callback';
      await expectRefusal(await visitor.get(callback), 400, /no such attempt/);
    });

    test("for a code from someone else's attempt", async () => {
      const stolen = acme.approve(await new Visitor(app).begin('acme'), person);
      stolen.searchParams.set('state', queryOf(await visitor.begin('acme')).state);
      await expectRefusal(await visitor.get(stolen), 403, /invalid_grant/);
    });

    test.each([false, true])(
      'in a browser that is led to the callback of another (with an attempt of its own: %s)',
      async (hasOwn) => {
        const attacker = new Visitor(app);
        const callback = acme.approve(await attacker.begin('acme'), person);
        if (hasOwn) await visitor.begin('acme');
        await expectRefusal(await visitor.get(callback), 400, /no such attempt/);
        expect((await attacker.get(callback)).status).toBe(303);
      },
    );

    test('after ten minutes', async () => {
      const pass = stopClock();
      const [early, late] = [await visitor.begin('acme'), await visitor.begin('acme')];
      pass(10 * MINUTE - SECOND);
      expect((await visitor.get(acme.approve(early, person))).status).toBe(303);
      visitor.cookies.delete('sid');
      app.events.length = 0;
      pass(SECOND);
      await expectRefusal(await visitor.get(acme.approve(late, person)), 400, /no such attempt/);
    });

    test.each([
      [{ email_verified: false }, /no verified address/],
      [{ email_verified: 'false' }, /no verified address/],
      [{ email_verified: undefined }, /no verified address/],
      [{ email: undefined }, /no verified address/],
      [{ email: 'ada' }, /no verified address/],
      [{ email: ' kim@acme.example' }, /no verified address/],
      [{ email: 'kim@acme.example\r\nBcc: x' }, /no verified address/],
      [{ email: 'kim@evil.example' }, /domains/],
      [{ email: 'kim@sub.acme.example' }, /domains/],
      [{ email: 'kim@notacme.example' }, /domains/],
    ])('who is new and has %j', async (claims, reason) => {
      await expectRefusal(await visitor.signIn('acme', acme, newPerson(claims)), 403, reason);
    });

    test('whose address is verified only in what is said of another', async () => {
      const userInfo = { email: 'kim@acme.example' };
      const answer = await visitor.signIn('acme', acme, newPerson({ email: undefined }), {
        userInfo,
      });
      await expectRefusal(answer, 403, /no verified address/);
    });

    test('whose details are those of another subject', async () => {
      const answer = await visitor.signIn('acme', acme, { sub: 'a' }, { userInfo: newPerson() });
      await expectRefusal(answer, 403, /"sub"/);
    });
  });

  test.each([
    ['a minute ago', () => secondsAgo(60), 200],
    ['eleven minutes ago', () => secondsAgo(660), 403],
    ['tomorrow', () => secondsAgo(-86_400), 403],
    ['absent', () => undefined, 403],
  ])('dates its proof from auth_time: %s', async (_, time, status) => {
    await visitor.signIn('acme', acme, newPerson({ auth_time: time() }));
    expect(await visitor.me()).toBeDefined();
    expect((await visitor.get('/billing')).status).toBe(status);
  });

  test('has the provider ask again when the browser has a session, which it then replaces', async () => {
    const person = newPerson();
    await visitor.signIn('acme', acme, { ...person, auth_time: secondsAgo(3600) });
    const stale = visitor.cookies.get('sid');
    const url = await visitor.begin('acme');
    expect(queryOf(url)).toMatchObject({ prompt: 'login', max_age: '0' });
    await visitor.get(acme.approve(url, person));
    expect((await visitor.get('/billing')).status).toBe(200);

    visitor.cookies.set('sid', stale!);
    expect(await visitor.me()).toBeUndefined();
    expect(queryOf(await visitor.begin('acme')).prompt).toBeUndefined();
  });
});

describe('an address that a local user has', () => {
  let app;
  beforeAll(async () => {
    app = await startWithProviders({
      acme: { ...acme.entry, newUsers: true },
      trusted: { ...other.entry, linkByEmail: true },
    });
  });

  /** A user whose address is verified. */
  async function verifiedUser(email = newPerson().email) {
    const visitor = new Visitor(app);
    await visitor.signIn('acme', acme, newPerson({ email }));
    return visitor.me();
  }

  async function attempt(name, provider, claims) {
    const visitor = new Visitor(app);
    const { status } = await visitor.signIn(name, provider, newPerson(claims));
    return [status, (await visitor.me())?.id];
  }

  test('is not linked by itself', async () => {
    const { username } = await verifiedUser();
    expect(await attempt('acme', acme, { email: username.toUpperCase() })).toEqual([
      409,
      undefined,
    ]);
    const named = await addUser(app, { username: newPerson().email });
    expect(await attempt('acme', acme, { email: named.username })).toEqual([409, undefined]);
  });

  test('is linked with linkByEmail, once the provider has verified it', async () => {
    const { id, username: email } = await verifiedUser();
    const unverified = { email, email_verified: false };
    expect(await attempt('trusted', other, unverified)).toEqual([403, undefined]);
    expect(await attempt('trusted', other, { email: email.toUpperCase() })).toEqual([303, id]);
    // The provider has given the address to someone else.
    expect(await attempt('trusted', other, { email })).toEqual([409, undefined]);
  });

  test('is not linked while it is unverified here, or after a manager has written it', async () => {
    const [{ email }, { email: written }] = [newPerson(), newPerson()];
    await addUser(app, { email, username: email });
    expect(await attempt('trusted', other, { email })).toEqual([403, undefined]);

    const { id } = await verifiedUser();
    await app.http.patch(`/users/${id}`).set(key('ada-key')).send({ email: written }).expect(200);
    expect(await attempt('trusted', other, { email: written })).toEqual([403, undefined]);
  });

  test('is not linked to one that only Unicode takes for the same', async () => {
    await verifiedUser('kim@acme.example');
    await verifiedUser('σοφία@acme.example');
    for (const email of ['\u212Aim@acme.example', 'ςοφία@acme.example'])
      expect(await attempt('trusted', other, { email })).toEqual([403, undefined]);
  });

  test.each(['disabled', 'serviceAccount'])('lets no user in that is %s', async (field) => {
    const [visitor, person] = [new Visitor(app), newPerson()];
    await visitor.signIn('acme', acme, person);
    const { id } = await visitor.me();
    await app.app.get(UserManager).update(id, { [field]: true });
    app.events.length = 0;
    expect(await attempt('acme', acme, person)).toEqual([403, undefined]);
    expect(await attempt('trusted', other, { email: person.email })).toEqual([403, undefined]);
    expect(app.events.map(({ type }) => type)).not.toContain('providerLinked');
  });
});

describe('onSignIn', () => {
  let app, onSignIn;
  beforeAll(async () => {
    app = await startWithProviders({
      acme: {
        ...acme.entry,
        newUsers: true,
        scopes: ['email', 'groups'],
        onSignIn: (user, claims) => onSignIn(user, claims),
      },
    });
  });

  test('is awaited, and gets the claims of the token and of the userinfo endpoint', async () => {
    onSignIn = (user, claims) => app.app.get(UserManager).update(user.id, { roles: claims.groups });
    const [visitor, { sub, ...address }] = [new Visitor(app), newPerson()];
    const url = await visitor.begin('acme');
    expect(queryOf(url).scope).toBe('openid email groups');
    await visitor.get(acme.approve(url, { sub }, { userInfo: { ...address, groups: ['EDITOR'] } }));
    expect(await visitor.me()).toMatchObject({ username: address.email, roles: ['EDITOR'] });
  });

  test.each([
    [new ForbiddenException('Ask for a seat'), 'Ask for a seat'],
    [new Error('the table is missing'), 'This account cannot sign in'],
  ])('refuses by throwing %s', async (error, shown) => {
    onSignIn = () => Promise.reject(error);
    const visitor = new Visitor(app);
    const { status, text } = await visitor.signIn('acme', acme, newPerson());
    expect([status, await visitor.me()]).toEqual([403, undefined]);
    expect(text).toContain(shown);
    expect(text).not.toContain('missing');
  });
});

describe('a provider that is down', () => {
  async function startWith(provider) {
    const entry = { ...provider.entry, label: 'Acme', newUsers: true };
    return new Visitor(await startWithProviders({ acme: entry }));
  }

  function expectPage({ status, text, headers }) {
    expect([status, headers['retry-after']]).toEqual([503, '5']);
    expect(text).toContain('Acme cannot be reached just now');
  }

  test('does not stop start-up, gets a page that says so, and is asked again', async () => {
    const pass = stopClock();
    const provider = Object.assign(await startMockProvider(), { isDown: true });
    const visitor = await startWith(provider);
    expect(provider.asked).toEqual([]);
    expectPage(await visitor.get('/auth/oidc/acme'));
    expectPage(await visitor.get('/auth/oidc/acme'));
    const warnings = visitor.app.logs.filter(({ message }) => message.includes('"oidc.acme"'));
    expect(warnings).toHaveLength(1);

    provider.isDown = false;
    const callback = provider.approve(await visitor.begin('acme'), newPerson());
    provider.status = 502;
    expectPage(await visitor.get(callback));
    pass(MINUTE);
    expectPage(await visitor.get('/auth/oidc/acme'));

    provider.status = undefined;
    expect((await visitor.signIn('acme', provider, newPerson())).status).toBe(303);
  });

  test('is given up on when it does not answer', async () => {
    const [provider, limit] = [await startMockProvider(), new AbortController()];
    const visitor = await startWith(provider);
    const timeout = jest.spyOn(AbortSignal, 'timeout').mockReturnValue(limit.signal);
    provider.handle = () => limit.abort();
    const answer = await visitor.get('/auth/oidc/acme');
    const { calls } = timeout.mock;
    timeout.mockRestore();
    expectPage(answer);
    expect(calls).toEqual([[5000]]);
  });

  test.each([
    { issuer: 'https://evil.example' },
    { authorization_endpoint: 'javascript:alert(1)' },
  ])('counts as such when its metadata has %j', async (metadata) => {
    const visitor = await startWith(await startMockProvider(metadata));
    expectPage(await visitor.get('/auth/oidc/acme'));
  });

  test('gets no secret by plain HTTP beyond loopback', async () => {
    const provider = await startMockProvider({ token_endpoint: 'http://provider.invalid/token' });
    const visitor = await startWith(provider);
    const callback = provider.approve(await visitor.begin('acme'), newPerson());
    const fetching = jest.spyOn(globalThis, 'fetch').mockRejectedValue(new Error('was sent'));
    const answer = await visitor.get(callback);
    const { calls } = fetching.mock;
    fetching.mockRestore();
    expectPage(answer);
    expect(calls).toEqual([]);
  });
});

test('one network may begin 1,000 attempts in ten minutes', async () => {
  const pass = stopClock();
  const app = await startWithProviders({ acme: acme.entry }, { trustProxy: true });
  const begin = (address) => app.http.get('/auth/oidc/acme').set(from(address));
  const attempts = app.app.get(Attempts);
  for (let count = 1; count < 1000; count++) await attempts.count({ ip: `2001:db8::${count}` });
  await begin('2001:db8::a').expect(303);
  const { headers } = await begin('2001:db8::b').expect(429).expect('Retry-After', '600');
  expect(headers['set-cookie']).toBeUndefined();
  await begin('2001:db8:1::a').expect(303);
  pass(10 * MINUTE);
  await begin('2001:db8::a').expect(303);
});
