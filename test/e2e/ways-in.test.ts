// Every way to get a principal, a token, a session or a key, and what each does about a second
// factor. A new bundled route fails the last test here until it is listed in one of the tables.
import { Body, Controller, Get, Inject, Post, Req, Res } from '@nestjs/common';
import {
  accessMatrix,
  ApiKeyManager,
  Authenticator,
  PermitAll,
  RolesAllowed,
} from '../../src/index.js';
import { ownTableOptions, startWithAccounts } from '../support/accounts.js';
import { basic, bearer, key, PASSWORD, USERS } from '../support/app.js';
import { startMockProvider } from '../support/mock-provider.js';
import { newPerson, Visitor } from '../support/provider-visitor.js';
import { NEW_PASSWORD, SECRET } from '../support/sign-in.js';
import { enrol, logIn, postForm, ticketOf, twoFactor } from '../support/two-factor.js';

@Controller('own')
class OwnRoutes {
  constructor(
    @Inject(Authenticator) private readonly auth,
    @Inject(ApiKeyManager) private readonly keys,
  ) {}

  @Get('payments') @RolesAllowed('PAYER') payments() {}

  /** Gets a principal in one way, and buys something with it. */
  @Post(':from/:buy') @PermitAll() async buy(
    @Body() { username, otp },
    @Req() request,
    @Res({ passthrough: true }) response,
  ) {
    const { auth, keys } = this;
    const principal = await {
      verifyPassword: () => auth.verifyPassword(username, PASSWORD, request, { otp }),
      principalFor: async () => ({ ...(await auth.principalFor({ username }, { request, otp })) }),
    }[request.params.from]();
    return {
      issueToken: () => auth.issueToken(principal, request),
      delegate: () => auth.delegate(principal),
      startSession: () => auth.startSession(principal, request, response),
      createKey: () => keys.create(principal),
    }[request.params.buy]();
  }
}

/** The credential in an answer, as the headers that send it. */
function credentialIn({ body, text, headers }) {
  const cookie = headers['set-cookie']?.find((line) => /^(__Host-)?sid=[^;]/.test(line));
  const apiKey = /nra_[\w-]{43}/.exec(text)?.[0];
  if (body.access_token) return bearer(body.access_token);
  if (apiKey) return key(apiKey);
  return cookie && { Cookie: cookie.split(';')[0] };
}

/** `send` gives an answer that may hold a credential, or the headers of one. */
type Way = [name: string, routes: string[], send: (person, otp?: string) => Promise<any>];

let app, http, provider;

const fieldsOf = ({ username }, otp) => ({ username, password: PASSWORD, otp });
const byPassword = (path) => (person, otp) => http.post(path).send(fieldsOf(person, otp));
const byBasic = (path) => (person, otp) =>
  http.post(path).set(basic(person.username)).send({ otp });
const grant = (fields) => postForm(http, '/auth/token', fields);
const passwordGrant = (person, otp) => grant({ grant_type: 'password', ...fieldsOf(person, otp) });
const refresh = ({ refresh_token }) => grant({ grant_type: 'refresh_token', refresh_token });
const secondStep = (page, otp) =>
  ticketOf(page) ? postForm(http, '/auth/login/code', { ticket: ticketOf(page), otp }) : page;

/** A session by the password and any code, or else the one from before the user enrolled. */
async function sessionOf(person, otp) {
  return credentialIn(await logIn(http, person.username, { otp })) ?? person.earlier.session;
}

async function keyFor(person, otp) {
  return http.post(`/users/${person.id}/api-keys`).set(await sessionOf(person, otp));
}

/** With a code, each of these gives a credential that has passed the second factor. */
const WAYS: Way[] = [
  ...['login', 'token', 'api-key'].flatMap((path): Way[] => [
    [`a password at ${path}`, [`POST /auth/${path}`], byPassword(`/auth/${path}`)],
    [`Basic at ${path}`, [], byBasic(`/auth/${path}`)],
  ]),
  ['an address for the name', [], ({ email }, otp) => logIn(http, email, { otp })],
  ['the password grant', [], passwordGrant],
  [
    'a refresh token',
    [],
    async (person, otp) => {
      const { ok, body } = await passwordGrant(person, otp);
      return refresh(ok ? body : person.earlier.tokens);
    },
  ],
  [
    'the sign-in page',
    ['POST /auth/login/code'],
    async (person, otp) =>
      secondStep(await postForm(http, '/auth/login', fieldsOf(person, '')), otp),
  ],
  [
    'a provider',
    ['GET /auth/oidc/:provider/callback'],
    async ({ claims }, otp) =>
      secondStep(await new Visitor(app).signIn('acme', provider, claims), otp),
  ],
  ["a key for one's own", ['POST /users/:id/api-keys'], keyFor],
  [
    'a rotated key',
    ['POST /users/:id/api-keys/:keyId/rotate'],
    async (person, otp) => {
      const { id } = await app.app.get(ApiKeyManager).create(person.id);
      return http
        .post(`/users/${person.id}/api-keys/${id}/rotate`)
        .set(await sessionOf(person, otp));
    },
  ],
  [
    'a key from the account page',
    ['POST /auth/account/keys'],
    async (person, otp) => {
      const visitor = new Visitor(app);
      visitor.cookies.set(
        ...((await sessionOf(person, otp)).Cookie.split('=') as [string, string]),
      );
      await visitor.send('post', '/auth/account/keys', {});
      return visitor.get('/auth/account');
    },
  ],
  [
    'the client credentials grant',
    [],
    async (person, otp) => {
      const secret = (await keyFor(person, otp)).body.apiKey;
      return grant({
        grant_type: 'client_credentials',
        client_id: person.id,
        client_secret: secret,
      });
    },
  ],
  ...['verifyPassword', 'principalFor'].flatMap((from) =>
    ['issueToken', 'delegate', 'startSession', 'createKey'].map((buy): Way => [
      `${from}, then ${buy}`,
      [],
      byPassword(`/own/${from}/${buy}`),
    ]),
  ),
];

/** These set a password, and give no credential. Each has a test below. */
const SET_PASSWORDS = [
  'POST /auth/password',
  'POST /auth/password/reset',
  'POST /auth/account/password',
  'POST /auth/password/expired',
];

/** These set a password or make a key for another, and need an admin who has come in by a way above. */
const FOR_ADMINS = [
  'POST /users',
  'POST /auth/console/new-user',
  'POST /auth/console/users/:id/password',
  'PUT /users/:id',
  'PATCH /users/:id',
  'POST /auth/console/users/:id/keys',
];

/** These give nobody a credential. */
const OTHERS = Object.entries({
  '/auth/account': 'GET',
  '/auth/account/email': 'POST',
  '/auth/account/keys/:keyId/revoke': 'POST',
  '/auth/account/providers/:provider/unlink': 'POST',
  '/auth/account/sign-ins/:sessionId/end': 'POST',
  '/auth/account/sign-ins/end': 'POST',
  '/auth/account/two-factor': 'POST GET',
  '/auth/account/two-factor/confirm': 'POST',
  '/auth/account/two-factor/remove': 'POST',
  '/auth/console': 'GET',
  '/auth/console/invitation': 'GET POST',
  '/auth/console/new-user': 'GET',
  '/auth/console/routes': 'GET',
  '/auth/console/users/:id': 'GET POST',
  '/auth/console/users/:id/disable': 'POST',
  '/auth/console/users/:id/enable': 'POST',
  '/auth/console/users/:id/keys/:keyId/revoke': 'POST',
  '/auth/console/users/:id/providers/:provider/unlink': 'POST',
  '/auth/console/users/:id/remove': 'POST',
  '/auth/console/users/:id/sign-ins/:sessionId/end': 'POST',
  '/auth/console/users/:id/sign-ins/end': 'POST',
  '/auth/console/users/:id/two-factor/reset': 'POST',
  '/auth/console/users/:id/unlock': 'POST',
  '/auth/email': 'POST',
  '/auth/email/confirm': 'POST GET',
  '/auth/login': 'GET',
  '/auth/login/code': 'GET',
  '/auth/logout': 'POST',
  '/auth/me': 'GET',
  '/auth/oidc/:provider': 'GET',
  '/auth/oidc/:provider/link': 'POST DELETE',
  '/auth/password/expired': 'GET',
  '/auth/password/forgot': 'POST GET',
  '/auth/password/reset': 'GET',
  '/auth/revoke': 'POST',
  '/auth/sessions': 'GET DELETE',
  '/auth/sessions/:id': 'DELETE',
  '/auth/sign-up': 'POST GET',
  '/auth/sign-up/confirm': 'POST GET',
  '/auth/two-factor': 'POST DELETE',
  '/auth/two-factor/confirm': 'POST',
  '/items': 'GET POST',
  '/items/:id': 'GET PUT PATCH DELETE',
  '/users': 'GET',
  '/users/:id': 'GET DELETE',
  '/users/:id/api-keys': 'GET',
  '/users/:id/api-keys/:keyId': 'DELETE',
  '/users/:id/sessions': 'GET DELETE',
  '/users/:id/sessions/:sessionId': 'DELETE',
  '/users/:id/two-factor': 'DELETE',
  '/users/:id/unlock': 'POST',
  '/users/invitations': 'POST',
}).flatMap(([path, methods]) => methods.split(' ').map((method) => `${method} ${path}`));

describe.each([
  ['the bundled users', async () => ({ users: USERS })],
  ["the app's own table", ownTableOptions],
])('with %s', (_, usersOf) => {
  let enrolled, plain;
  let count = 0;

  /** A user with the required role, a linked provider, and credentials of every kind. */
  async function newUser() {
    const [username, claims] = [`user${++count}`, newPerson()];
    const { id, email } = await app.join(`${username}@example.com`, { username });
    await (await new Visitor(app).usePassword(username)).link('acme', provider, claims);
    const tokens = (await passwordGrant({ username }, undefined).expect(200)).body;
    const earlier = {
      tokens,
      session: credentialIn(await logIn(http, username)),
      delegated: credentialIn(await http.post('/own/principalFor/delegate').send({ username })),
      key: credentialIn(await http.post('/auth/api-key').set(basic(username))),
    };
    return { id: String(id), username, email, claims, earlier };
  }

  async function newEnrolled() {
    const person = await newUser();
    const { session, recoveryCodes } = await enrol(http, person.username);
    return { ...person, session, recoveryCodes };
  }

  /** A fresh user takes over when the recovery codes have run out. */
  async function withCode() {
    if (enrolled.recoveryCodes.length === 0) enrolled = await newEnrolled();
    return [enrolled, enrolled.recoveryCodes.pop()] as const;
  }

  const me = (headers) => http.get('/auth/me').set(headers);
  const pay = (headers) => http.get('/own/payments').set(headers);

  beforeAll(async () => {
    provider = await startMockProvider();
    const { accounts, ...users }: any = await usersOf();
    app = await startWithAccounts(
      {
        ...users,
        accounts: { ...accounts, signUp: { roles: ['PAYER'] } },
        twoFactor: { ...twoFactor, requiredFor: ['PAYER'] },
        session: true,
        jwt: { secret: SECRET, refresh: true, clientCredentials: true },
        oidc: { acme: provider.entry },
        pages: true,
        passwords: { maxAgeDays: 365 },
        controllers: { users: true, sessions: true, items: true },
      },
      { controllers: [OwnRoutes] },
    );
    ({ http } = app);
    [enrolled, plain] = [await newEnrolled(), await newUser()];
  });

  test.each(WAYS)(
    '%s needs the code, and gives no required role without one',
    async (_, __, send) => {
      const [person, otp] = await withCode();
      expect(credentialIn(await send(person))).toBeUndefined();

      const passed = credentialIn(await send(person, otp));
      expect((await me(passed)).body).toMatchObject({
        id: person.id,
        roles: ['PAYER'],
        twoFactor: true,
      });
      await pay(passed).expect(200);

      const single = credentialIn(await send(plain));
      expect((await me(single)).body).toMatchObject({ id: plain.id, roles: [] });
      expect((await pay(single).expect(403)).body.errorCode).toBe('TWO_FACTOR_REQUIRED');
    },
  );

  test('of what a user had before enrolling, only a key still works, and without the role', async () => {
    const person = await newUser();
    const { session, tokens, delegated, key } = person.earlier;
    const ending = [basic(person.username), session, bearer(tokens.access_token), delegated];
    for (const headers of ending) await me(headers).expect(200);
    await enrol(http, person.username);
    for (const headers of ending) await me(headers).expect(401);
    await me(key).expect(200);
    await pay(key).expect(403);
    await http.post(`/users/${person.id}/api-keys`).set(key).expect(403);
  });

  test('principalFor gives the user, without the role', async () => {
    const principal = await app.app.get(Authenticator).principalFor({ id: enrolled.id });
    expect([principal.id, principal.roles, principal.twoFactor]).toEqual([
      enrolled.id,
      [],
      undefined,
    ]);
  });

  test('a change of password needs the code, and a reset keeps the second factor', async () => {
    const person = await newEnrolled();
    const change = (otp?) =>
      http.post('/auth/password').send({ ...fieldsOf(person, otp), newPassword: NEW_PASSWORD });
    expect((await change().expect(401)).body.errorCode).toBe('OTP_REQUIRED');
    expect(credentialIn(await change(person.recoveryCodes[0]).expect(204))).toBeUndefined();

    for (let times = 0; times < 5; times++)
      await logIn(http, person.username, { password: NEW_PASSWORD, otp: 'wrong' }).expect(401);
    const { token } = await app.mailFor('/auth/password/forgot', { email: person.email });
    const reset = await app
      .post('/auth/password/reset', { token, newPassword: PASSWORD })
      .expect(204);
    expect(credentialIn(reset)).toBeUndefined();
    expect((await logIn(http, person.username).expect(401)).body.errorCode).toBe('OTP_REQUIRED');
    // Nor does it lift the lock on codes.
    await logIn(http, person.username, { otp: person.recoveryCodes[1] }).expect(429);
  });

  test.each(['/auth/account/password', '/auth/password/expired'])(
    'the form at %s needs the code',
    async (path) => {
      const person = await newEnrolled();
      const isChangedBy = async (otp?) => {
        const fields = { ...fieldsOf(person, otp), newPassword: NEW_PASSWORD };
        expect(
          credentialIn(await postForm(http, path, fields).set(person.session)),
        ).toBeUndefined();
        const { body } = await logIn(http, person.username, { password: NEW_PASSWORD });
        return body.errorCode === 'OTP_REQUIRED';
      };
      expect([await isChangedBy(), await isChangedBy(person.recoveryCodes[0])]).toEqual([
        false,
        true,
      ]);
    },
  );

  test('the user is mailed when it is set up and when it is removed', async () => {
    await app.mails();
    const { email, session } = await newEnrolled();
    expect(await app.mails()).toMatchObject([{ kind: 'twoFactorEnabled', to: email }]);
    await http.delete('/auth/two-factor').set(session).expect(204);
    expect(await app.mails()).toMatchObject([{ kind: 'twoFactorRemoved', to: email }]);
  });

  test('no other route gives a credential for a password or an earlier sign-in', async () => {
    const { id, earlier } = enrolled;
    for (const route of [...OTHERS, ...FOR_ADMINS]) {
      const [method, path] = route.replace(':provider', 'acme').replace(/:\w+/g, id).split(' ');
      for (const headers of [basic(enrolled.username), earlier.session]) {
        const call = http[method.toLowerCase()](path).set(headers);
        const answer = await (method === 'GET' ? call : call.send(fieldsOf(enrolled, undefined)));
        expect([route, credentialIn(answer)]).toEqual([route, undefined]);
      }
    }
  });

  test('every route is listed', () => {
    const mounted = accessMatrix(app.app).map(({ method, path }) => `${method} ${path}`);
    const listed = [
      ...WAYS.flatMap(([, routes]) => routes),
      ...SET_PASSWORDS,
      ...FOR_ADMINS,
      ...OTHERS,
    ];
    expect(mounted.filter((route) => !route.includes(' /own/') && !listed.includes(route))).toEqual(
      [],
    );
  });
});
