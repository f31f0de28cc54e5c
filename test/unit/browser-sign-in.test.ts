import { jest } from '@jest/globals';
import { AuthError, invalidCredentials } from '../../src/core/errors.js';
import { provedAtOf } from '../../src/core/principal.js';
import { EnrolmentWrites } from '../../src/management/enrolments.js';
import { Links } from '../../src/nest/endpoints/links.js';
import { ManagementCalls } from '../../src/nest/endpoints/management-calls.js';
import { AccountStores } from '../../src/nest/features/passwords/account-stores.js';
import { BasicMechanism } from '../../src/nest/features/passwords/basic.mechanism.js';
import { PasswordChange } from '../../src/nest/features/passwords/password-change.js';
import { byPassword, PasswordRoutes } from '../../src/nest/features/passwords/password-routes.js';
import { PasswordSignIn } from '../../src/nest/features/passwords/password-sign-in.js';
import { BrowserSignIn } from '../../src/nest/features/sessions/browser-sign-in.js';
import { sessionOptions } from '../../src/nest/features/sessions/session-options.js';
import { SessionMechanism } from '../../src/nest/features/sessions/session.mechanism.js';
import { SecondStep } from '../../src/nest/features/two-factor/second-step.js';
import { twoFactorOptions } from '../../src/nest/features/two-factor/two-factor-options.js';
import { localPath, withQuery } from '../../src/nest/http/local-path.js';
import { RedirectCookie } from '../../src/nest/http/redirect-cookie.js';
import { Pages } from '../../src/nest/pages/pages.js';
import { MINUTE, stopClock } from '../support/clock.js';
import { answerTo } from '../support/handler-parts.js';
import { buildParts, newResponse } from '../support/parts.js';
import { outcomeOf, requestWith } from '../support/requests.js';

const [INVALID, CROSS_SITE] = ['INVALID_CREDENTIALS', 'CROSS_SITE_REQUEST'];
const [PASSWORD, CODE] = ['the right password', '123456'];
const KIM = { username: 'kim', password: PASSWORD };
const BROWSER = { 'sec-fetch-mode': 'navigate' };
const FOREIGN = { 'sec-fetch-site': 'cross-site' };

const post = (body, headers = {}) =>
  requestWith(
    { 'content-type': 'application/x-www-form-urlencoded', ...headers },
    { method: 'POST', body },
  );

/** With the user `kim`. A page is noted on its response, and a link is its parameters. */
async function setUp(fields = {}, options = {}, { kind = 'bundled', standIns = [] as any[] } = {}) {
  async function verify({ password }, request, { otp }) {
    if (password !== PASSWORD) throw invalidCredentials('a wrong password');
    return { user, principal: await parts.admit(user, { otp: otp && { text: otp, request } }) };
  }
  const basic = { isOn: true, read: ({ headers }) => headers.basic };
  const pages = {
    show: async (_request, response, { title, blocks }, more) =>
      void Object.assign(response, { title, ...blocks[0].hidden, ...more }),
    redirect: async (_request, response, location, feedback) =>
      void Object.assign(response, { location, feedback }),
  };
  const links = {
    to: (_link, _request, params = {}) => `/step${Object.entries(params).join()}`,
    pathsFor: () => ({ ofPage: String }),
  };
  const parts = buildParts(
    { session: true, twoFactor: { encryptionKeys: ['a'.repeat(32)] }, ...options },
    {
      kind,
      schemas: { ...sessionOptions, ...twoFactorOptions },
      standIns: [
        [PasswordSignIn, { verify }],
        [BasicMechanism, basic],
        [Pages, pages],
        [Links, links],
        ...standIns,
      ],
    },
  );
  const user = await parts.users.add({ username: 'kim', ...fields });
  const checkCode = jest.fn(async (_user, _directory, { text }) => {
    if (text !== CODE) throw invalidCredentials('a wrong code');
  });
  if (parts.settings.options.twoFactor) parts.signIn.secondFactor.checkBy(checkCode);
  const [browser, step] = [parts.get(BrowserSignIn), parts.get(SecondStep)];

  /** Gives the response, with what the call has returned and the session that it has started. */
  async function run(call: (response) => Promise<unknown>) {
    const [response, cookies] = [newResponse(), [] as string[]];
    response.append = (_name, cookie) => cookies.push(cookie.split(';')[0]);
    const result = await call(response);
    const cookie = cookies.join('; ');
    const caller = await parts.get(SessionMechanism).authenticate(requestWith({ cookie }));
    return { ...response, result, cookie, caller };
  }
  const signIn = (body: object = KIM, headers = {}, returnTo?) =>
    run((response) => browser.byPassword(returnTo, post(body, headers), response));
  const answer = (body, headers = {}) =>
    run((response) => step.answer(post(body, headers), response));
  return { ...parts, user, basic, checkCode, browser, step, run, signIn, answer };
}

describe('a route that takes a password', () => {
  test.each<[object, object, string, string[]]>([
    [{ ...KIM, name: 'ci' }, {}, 'allowed', ['authenticated']],
    [{ name: 'ci' }, { basic: KIM, ...FOREIGN }, 'allowed', ['authenticated']],
    [{ ...KIM, password: 'wrong' }, { basic: KIM }, INVALID, ['authenticationFailed']],
    [KIM, FOREIGN, CROSS_SITE, ['authenticationFailed', 'accessDenied']],
    [{ username: 'kim' }, { basic: KIM }, 'VALIDATION_FAILED', []],
    [{ password: PASSWORD }, { basic: KIM }, 'VALIDATION_FAILED', []],
    [{ ...KIM, otp: 123456 }, {}, 'VALIDATION_FAILED', []],
    [{}, {}, 'CREDENTIALS_REQUIRED', ['accessDenied']],
  ])('with %j and %j: %s', async (body, headers, expected, reported) => {
    const { get, events } = await setUp();
    const act = jest.fn(async (_caller) => {});
    expect(await answerTo(get(PasswordRoutes).run(post({ otp: '', ...body }, headers), act))).toBe(
      expected,
    );
    expect(events.map(({ type }) => type)).toEqual(reported);
    const callers = act.mock.calls.map(([{ password, fields }]: any) => [password, fields]);
    expect(callers).toEqual(expected === 'allowed' ? [[PASSWORD, { name: 'ci' }]] : []);
  });

  test('needs the code of an enrolled user', async () => {
    const { get, events } = await setUp({ twoFactor: true });
    const send = (otp) => answerTo(get(PasswordRoutes).run(post({ ...KIM, otp }), async () => {}));
    expect([await send(''), await send('000000'), await send(CODE)]).toEqual([
      'OTP_REQUIRED',
      INVALID,
      'allowed',
    ]);
    expect(events[0]).toMatchObject({ type: 'authenticationFailed', scheme: 'basic' });
  });

  test('takes no Basic where that is off, and no code that it cannot check', async () => {
    const { get, basic } = await setUp({}, { twoFactor: undefined });
    const run = (request) => get(PasswordRoutes).run(request, async ({ fields }) => fields);
    basic.isOn = false;
    expect(await answerTo(run(post({}, { basic: KIM })))).toBe('CREDENTIALS_REQUIRED');
    expect(await run(post({ ...KIM, otp: 7 }))).toEqual({ otp: 7 });
  });

  test('is left by the guard to its handler', () => {
    const { allow, errors, takesForm } = byPassword({ shape: {} } as any, 409);
    expect([allow, errors, takesForm]).toEqual([
      { access: 'permitAll', takesPassword: true },
      [409, 429],
      true,
    ]);
  });
});

describe('a change of password', () => {
  async function changing(kind, { maxAgeDays, hasAccountStore = false, store = {} }: any = {}) {
    const users = { requireOwnPasswords: jest.fn(), changeOwnPassword: jest.fn() };
    const setPassword = jest.fn();
    const calls = {
      forRoute: (_request, call) => call({ users, context: { tenant: null } }),
      managementFor: async () => ({
        userStore: app.users.store,
        hashPassword: async () => 'hash',
        minPasswordLength: 1,
        events: { emit() {} },
      }),
    };
    const stores = { for: async () => (hasAccountStore ? { setPassword } : undefined) };
    const standIns = [
      [ManagementCalls, calls],
      [AccountStores, stores],
    ];
    const app = await setUp({}, { passwords: { maxAgeDays } }, { kind, standIns });
    Object.assign(app.users.store, store);
    const change = app.get(PasswordChange);
    const to = (newPassword) =>
      outcomeOf(
        change.run(requestWith(), {
          user: app.user,
          password: PASSWORD,
          fields: { newPassword },
        } as any),
      );
    const writes = () =>
      [...Object.values(users), setPassword].map(({ mock }) => mock.calls.length);
    return { isPossible: await change.isPossible(requestWith()), to, writes };
  }

  test.each<[string, object, boolean, number[]]>([
    ['bundled', {}, true, [1, 1, 0]],
    ['bundled', { hasAccountStore: true }, true, [1, 1, 0]],
    ['own', {}, false, [1, 1, 0]],
    ['own', { hasAccountStore: true }, true, [0, 0, 1]],
    ['own', { hasAccountStore: true, store: { verifyPassword() {} } }, false, [1, 1, 0]],
  ])(
    'in the %s store goes where it will be checked (%#)',
    async (kind, given, possible, expected) => {
      const { isPossible, to, writes } = await changing(kind, given);
      expect([isPossible, await to(PASSWORD), writes()]).toEqual([possible, 'allowed', expected]);
    },
  );

  test('is to one that is long enough, and another where passwords expire', async () => {
    const { to } = await changing('bundled', { maxAgeDays: 90 });
    const outcomes = await Promise.all(['short', PASSWORD, `${PASSWORD}!`].map(to));
    expect(outcomes).toEqual(['VALIDATION_FAILED', 'VALIDATION_FAILED', 'allowed']);
  });
});

describe('a browser', () => {
  test('gets a session for the right password, and lands by its role', async () => {
    const landing = { ADMIN: '/admin', STAFF: '/staff', '**': '/home' };
    const { signIn } = await setUp({ roles: ['STAFF'] }, { session: { landing } });
    expect(await signIn()).toMatchObject({ result: '/staff', caller: { username: 'kim' } });
    expect((await signIn(KIM, {}, '/back')).result).toBe('/back');
    expect(await outcomeOf(signIn({ ...KIM, password: 'wrong' }))).toBe(INVALID);
    expect((await (await setUp()).signIn()).result).toBe('/');
  });

  test('of an enrolled user is refused where no code can be asked for', async () => {
    const { signIn } = await setUp({ twoFactor: true }, { twoFactor: undefined });
    expect(await outcomeOf(signIn())).toBe('OTP_REQUIRED');
  });

  test("of an enrolled user in the app's own store gets no further, whatever the options", async () => {
    const { browser, run, user, database } = await setUp(
      {},
      { twoFactor: undefined },
      { kind: 'own' },
    );
    const owner = { id: String(user.id), username: 'kim', tenant: null, external: true };
    await new EnrolmentWrites(database).add(owner, { id: 'first' }, undefined!);
    const hook = jest.fn(async () => {});
    browser.beforeSession('link', hook);
    const proof: any = { kind: 'provider', scheme: 'oidc', hook: { name: 'link' } };
    const finishing = run((response) => browser.finish(user, proof, post({}), response));
    expect([await outcomeOf(finishing), hook.mock.calls]).toEqual(['OTP_REQUIRED', []]);
  });

  test('gets a session only after the hook that its first step has named', async () => {
    const { browser, run, user, database } = await setUp();
    const add = jest.spyOn(database.sessions, 'add');
    browser.beforeSession('check', async (_user, { isRight }: any) => {
      if (!isRight) throw invalidCredentials('the hook refuses');
    });
    const finish = (name, data) =>
      outcomeOf(
        run((response) =>
          browser.finish(
            user,
            { kind: 'provider', scheme: 'oidc', hook: { name, data } } as any,
            post({}),
            response,
          ),
        ),
      );
    expect([await finish('unknown', {}), await finish('check', {}), add.mock.calls]).toEqual([
      'ACCESS_DENIED',
      INVALID,
      [],
    ]);
    expect(await finish('check', { isRight: true })).toBe('allowed');
  });
});

describe('the second step', () => {
  const enrolled = (options = {}, fields = {}) => setUp({ twoFactor: true, ...fields }, options);

  test('gives a session for a ticket and a code, as fresh as the password was', async () => {
    const pass = stopClock();
    const { signIn, answer, events } = await enrolled();
    const first = await signIn(KIM, {}, '/back');
    expect(first).toMatchObject({ result: undefined, caller: undefined, status: 401, cookie: '' });
    expect(first.headers).toStrictEqual({ 'WWW-Authenticate': expect.stringMatching(/^Session/) });
    pass(MINUTE);
    const { caller, location } = await answer({ ticket: first.ticket, otp: CODE });
    expect([location, caller.twoFactor, provedAtOf(caller, 0)]).toEqual([
      '/back',
      true,
      Date.now() - MINUTE,
    ]);
    expect(events.filter(({ type }) => type === 'authenticated')).toMatchObject([
      { actor: { scheme: 'basic' } },
    ]);
    const again = await answer({ ticket: first.ticket, otp: CODE });
    expect(again).toMatchObject({
      caller: undefined,
      status: 401,
      title: 'This sign-in has ended',
    });
  });

  test('asks again, by a new ticket, after a wrong code or none', async () => {
    const { signIn, answer, events, checkCode } = await enrolled();
    let { ticket } = await signIn();
    for (const otp of [' ', '000000']) {
      const answered = await answer({ ticket, otp });
      const refused = { problems: [{ field: 'otp' }] };
      expect(answered).toMatchObject({ caller: undefined, status: 401, feedback: { refused } });
      expect((await answer({ ticket, otp: CODE })).caller).toBeUndefined();
      ({ ticket } = answered);
    }
    expect([checkCode.mock.calls.length, events.at(-1).errorCode]).toEqual([1, INVALID]);
    expect(await outcomeOf(answer({ ticket, otp: CODE }, FOREIGN))).toBe(CROSS_SITE);
    expect((await answer({ ticket, otp: CODE })).caller.username).toBe('kim');
  });

  test.each<[any, number | undefined]>([
    ['TOO_MANY_ATTEMPTS', 429],
    ['STORE_UNAVAILABLE', 503],
    ['BUSY', 503],
    ['PASSWORD_EXPIRED', undefined],
  ])('after %s asks again with the status %s', async (code, status) => {
    const { signIn, answer, checkCode } = await enrolled();
    const error = new AuthError(code, 'No.', { retryAfterSeconds: 9 });
    checkCode.mockRejectedValueOnce(error);
    const answered = await answer({ ticket: (await signIn()).ticket, otp: CODE }).catch(
      (thrown) => thrown,
    );
    if (status)
      expect([answered.status, answered.headers]).toEqual([status, { 'Retry-After': '9' }]);
    else expect(answered).toBe(error);
  });

  test("takes a browser to its tenant's page, with a cookie that is no session", async () => {
    const { signIn, answer, step, run } = await enrolled(
      { tenant: { param: 'org' } },
      { tenant: 'acme' },
    );
    const { cookie, caller, location } = await signIn(KIM, BROWSER);
    expect([caller, location]).toEqual([undefined, '/steporg,acme']);
    const show = (headers) => run((response) => step.showPage(requestWith(headers), response));
    expect((await show({})).title).toBe('This sign-in has ended');
    const { ticket } = await show({ cookie });
    expect((await answer({ ticket: 'old', otp: CODE }, { ...BROWSER, cookie })).location).toBe(
      '/step',
    );
    const done = await answer({ ticket, otp: CODE }, { ...BROWSER, cookie });
    expect([done.caller.username, done.cookie.endsWith('; auth-step=')]).toEqual(['kim', true]);
  });

  test.each<[string | undefined, string, boolean]>([
    [undefined, 'http', false],
    ['http://app.example', 'https', true],
    ['https://app.example', 'http', true],
  ])(
    'has a cookie that no script reads and no subdomain plants (%#)',
    (url, protocol, isSecure) => {
      const [cookie, response] = [new RedirectCookie('step', url), newResponse()];
      const request = requestWith({ cookie: 'step=planted; __Host-step=own' }, { protocol });
      cookie.clear(requestWith(), response);
      expect(response.headers).toEqual({});
      cookie.set(request, response, 'a', 300);
      const [prefix, secure] = isSecure ? ['__Host-', ' Secure;'] : ['', ''];
      expect(response.headers['Set-Cookie']).toBe(
        `${prefix}step=a; Max-Age=300; Path=/; HttpOnly;${secure} SameSite=Lax`,
      );
      expect(cookie.read(request)).toBe(isSecure ? 'own' : 'planted');
    },
  );
});

test('a place to return to is a path of this site', () => {
  const local = ['/a/b?c=d#e', `/${'a'.repeat(8191)}`];
  expect(local.map(localPath)).toEqual(local);
  const foreign = [
    'a/b',
    '//a.example',
    '/\\a.example',
    '/\t/a.example',
    '/.//a.example',
    '/%2Fa.example',
    '/%',
    ['/a'],
  ];
  expect([...foreign, `${local[1]}a`].filter((text) => localPath(text) !== undefined)).toEqual([]);
  const query = { to: '/a&b', none: undefined, c: 'd' };
  expect([withQuery('/p#a?b', query), withQuery('/p?a', query), withQuery('/p', {})]).toEqual([
    '/p?to=%2Fa%26b&c=d#a?b',
    '/p?a&to=%2Fa%26b&c=d',
    '/p',
  ]);
});
