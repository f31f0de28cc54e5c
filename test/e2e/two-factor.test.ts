import { AuthEvents, TwoFactorManager, UserManager } from '../../src/index.js';
import { invalidPaths, refused, withQuickHasher } from '../support/answers.js';
import { basic, bearer, key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import { MINUTE, stopClock } from '../support/clock.js';
import { operationsOf, startDocumented, validate } from '../support/openapi.js';
import { importSample } from '../support/samples.js';
import {
  cookieOf,
  from,
  NEW_PASSWORD,
  quickHasher,
  SECRET,
  USER_STORES,
} from '../support/sign-in.js';
import {
  codeOf,
  ENCRYPTION_KEY,
  enrol,
  logIn,
  postForm,
  STEP,
  ticketOf,
  twoFactor,
  wrongCode,
} from '../support/two-factor.js';

const shared = { twoFactor, session: true, jwt: { secret: SECRET }, passwordHasher: quickHasher };
const wrong = (pending) => refused(pending, 401, 'INVALID_CREDENTIALS');
let count = 0;

onBothPlatforms('two-factor', (start, platform) => {
  // Each store meets one platform, which keeps this file short.
  const [store, makeUsers] = USER_STORES[platform === 'express' ? 0 : 1];
  const users = makeUsers();
  let app, http, pass, events;

  beforeAll(async () => {
    ({ app, http } = await start({ options: { ...users.options, ...shared }, trustProxy: true }));
    app.get(AuthEvents).events$.subscribe((event) => events.push(event));
    events = [];
  });
  beforeEach(() => void ([pass, events] = [stopClock(), []]));

  async function newUser() {
    const username = `user${++count}`;
    return { username, id: await users.add(http, username) };
  }
  async function enrolled() {
    const { id, username } = await newUser();
    const user = { id, ...(await enrol(http, username)) };
    pass(2 * STEP);
    return user;
  }
  const me = (headers) => http.get('/auth/me').set(headers);
  const begin = (headers) => http.post('/auth/two-factor').set(headers);
  const confirm = (headers, otp) =>
    http.post('/auth/two-factor/confirm').set(headers).send({ otp });
  const eventsOf = (...types) => events.filter(({ type }) => types.includes(type));

  describe(`setting up, with ${store}`, () => {
    test('changes nothing until a code of the latest secret confirms it', async () => {
      const { id, username } = await newUser();
      const as = basic(username);
      await refused(confirm(as, '123456'), 409, 'CONFLICT');
      const first = (await begin(as).expect(201)).body;
      const { body, headers } = await begin(as).expect(201);
      expect(body).toEqual({
        secret: expect.stringMatching(/^[A-Z2-7]{32}$/),
        uri: expect.stringContaining(`otpauth://totp/api:${username}?`),
        qrSvg: expect.stringMatching(/^<svg/),
      });
      expect(headers['cache-control']).toContain('no-store');
      for (const otp of [codeOf(first.secret), 123456, undefined])
        expect(await invalidPaths(confirm(as, otp))).toEqual(['otp']);
      expect((await me(as).expect(200)).body.twoFactor).toBeUndefined();

      const { recoveryCodes } = (await confirm(as, codeOf(body.secret)).expect(200)).body;
      expect(new Set(recoveryCodes).size).toBe(10);
      await refused(me(as), 401, 'OTP_REQUIRED');
      await wrong(logIn(http, username, { otp: codeOf(body.secret) }));
      expect(eventsOf('twoFactorEnabled')).toMatchObject([{ userId: id, actor: { id } }]);
      expect(JSON.stringify(events)).not.toContain(body.secret);
    });

    test('keeps the sign-in that confirmed, and ends the others', async () => {
      const { username } = await newUser();
      const other = cookieOf(await logIn(http, username));
      const { session } = await enrol(http, username);
      expect((await me(session).expect(200)).body.twoFactor).toBe(true);
      await refused(me(other), 401, 'CREDENTIALS_REQUIRED');
      expect(eventsOf('signedOut')).toHaveLength(1);
      await refused(begin(session), 409, 'CONFLICT');
    });

    test('needs a fresh sign-in, and expires', async () => {
      const { username } = await newUser();
      const session = cookieOf(await logIn(http, username));
      const { secret } = (await begin(session)).body;
      pass(16 * MINUTE);
      const remove = http.delete('/auth/two-factor').set(session);
      for (const send of [() => begin(session), () => confirm(session, '123456'), () => remove])
        await refused(send(), 403, 'FRESH_SIGN_IN_REQUIRED');
      await refused(confirm(basic(username), codeOf(secret)), 409, 'CONFLICT');
    });

    test('removal lets the password in again, and no old sign-in counts for a new factor', async () => {
      const { id, username, session, secret } = await enrolled();
      const credentials = { username, password: PASSWORD, otp: codeOf(secret) };
      const token = bearer((await http.post('/auth/token').send(credentials)).body.access_token);
      for (let times = 0; times < 2; times++)
        await http.delete('/auth/two-factor').set(session).expect(204);
      expect(eventsOf('twoFactorRemoved')).toMatchObject([{ userId: id }]);
      for (const headers of [basic(username), session, token])
        expect((await me(headers).expect(200)).body.twoFactor).toBeUndefined();
      await enrol(http, username);
      for (const headers of [session, token]) await me(headers).expect(401);
    });

    test('the manager does the same for the app itself', async () => {
      const [user, manager] = [await newUser(), app.get(TwoFactorManager)];
      const { secret } = await manager.begin(user);
      await expect(manager.confirm(user, wrongCode(secret))).rejects.toMatchObject({ status: 400 });
      expect((await manager.confirm(user, codeOf(secret))).recoveryCodes).toHaveLength(10);
      await refused(logIn(http, user.username), 401, 'OTP_REQUIRED');
      await manager.remove(user.id);
      await logIn(http, user.username).expect(200);
      const stranger = { id: '404', username: 'nobody' };
      await expect(manager.begin(stranger)).rejects.toMatchObject({ status: 404 });
    });
  });

  describe(`codes, with ${store}`, () => {
    test('pass one step either way, each once', async () => {
      const { username, secret } = await enrolled();
      pass(2 * STEP);
      const statuses: number[] = [];
      for (const steps of [-2, 2, 1, -1, 0, 1, -1, 0]) {
        const otp = codeOf(secret, Date.now() + steps * STEP);
        statuses.push((await logIn(http, username, { otp })).status);
      }
      expect(statuses).toEqual([401, 401, 200, 200, 200, 401, 401, 401]);
    });

    test('a recovery code works once, however it is typed, and only for its user', async () => {
      const [{ username, recoveryCodes }, other] = [await enrolled(), await enrolled()];
      const typed = ` ${recoveryCodes[0]!.toUpperCase().replaceAll('-', ' ')} `;
      expect((await logIn(http, username, { otp: typed }).expect(200)).body.twoFactor).toBe(true);
      await wrong(logIn(http, username, { otp: recoveryCodes[0] }));
      await wrong(logIn(http, username, { otp: other.recoveryCodes[1] }));
      await logIn(http, username, { otp: recoveryCodes[1] }).expect(200);
    });

    test('a wrong password neither spends nor counts a code, and shows no enrolment', async () => {
      const { username, secret } = await enrolled();
      const tries = [undefined, codeOf(secret), ...Array(5).fill(wrongCode(secret))];
      for (const [at, otp] of tries.entries())
        await wrong(logIn(http, username, { otp, password: 'wrong' }).set(from(`192.0.2.${at}`)));
      await logIn(http, username, { otp: codeOf(secret) }).expect(200);
    });

    test('a blank code is none, one that is no text is refused, and a needless one is ignored', async () => {
      const [{ username }, plain] = [await enrolled(), await newUser()];
      for (const otp of ['', null])
        await refused(logIn(http, username, { otp }), 401, 'OTP_REQUIRED');
      for (const otp of [123456, ['123456'], {}])
        expect(await invalidPaths(logIn(http, username, { otp }))).toEqual(['otp']);
      const { body } = await logIn(http, plain.username, { otp: '123456' }).expect(200);
      expect(body.twoFactor).toBeUndefined();
    });

    test('five wrong ones lock them for 15 minutes, from any address and in parallel', async () => {
      const { username, secret, recoveryCodes, session } = await enrolled();
      const guess = (_, at) =>
        logIn(http, username, { otp: wrongCode(secret) }).set(from(`192.0.2.${at}`));
      const answers = await Promise.all(Array.from({ length: 12 }, guess));
      expect(answers.map(({ status }) => status).sort()).toEqual([
        ...Array(5).fill(401),
        ...Array(7).fill(429),
      ]);
      expect(eventsOf('lockedOut')).toMatchObject([{ username, scope: 'account' }]);
      pass(14 * MINUTE);
      for (const otp of [codeOf(secret), recoveryCodes[0]])
        await logIn(http, username, { otp }).expect(429).expect('Retry-After', '60');
      await me(session).expect(200);
      pass(MINUTE);
      await logIn(http, username, { otp: recoveryCodes[0] }).expect(200);
    });

    test('failures lapse after 15 minutes, and a right code clears none', async () => {
      const { username, secret, recoveryCodes } = await enrolled();
      const guess = () => wrong(logIn(http, username, { otp: wrongCode(secret) }));
      await guess();
      pass(15 * MINUTE);
      for (let times = 0; times < 4; times++) await guess();
      await logIn(http, username, { otp: recoveryCodes[0] }).expect(200);
      await guess();
      await logIn(http, username, { otp: recoveryCodes[1] }).expect(429);
    });
  });

  describe(`the second step of the sign-in page, with ${store}`, () => {
    const firstStep = (username) =>
      postForm(http, '/auth/login', { username, password: PASSWORD, returnTo: '/notes' });
    const answer = (ticket, otp) => postForm(http, '/auth/login/code', { ticket, otp });
    const hasEnded = async (pending) => {
      const { status, text, headers } = await pending;
      expect([status, headers['set-cookie']]).toEqual([401, undefined]);
      expect(text).toContain('This sign-in has ended');
    };

    test('sets no cookie before the code, and each ticket works once', async () => {
      const { username, secret, recoveryCodes } = await enrolled();
      const first = await firstStep(username).expect(401);
      expect(first.headers['set-cookie']).toBeUndefined();
      expect(first.headers['www-authenticate']).toMatch(/^Session /);
      const second = await answer(ticketOf(first), wrongCode(secret)).expect(401);
      expect(second.text).toContain('That code is wrong');
      await hasEnded(answer(ticketOf(first), codeOf(secret)));
      const third = await answer(ticketOf(second), ' ').expect(401);

      const done = await answer(ticketOf(third), codeOf(secret))
        .expect(303)
        .expect('Location', '/notes');
      expect((await me(cookieOf(done))).body).toMatchObject({ username, twoFactor: true });
      await hasEnded(answer(ticketOf(third), recoveryCodes[0]));
    });

    test('a ticket ends after five minutes, with the password, and with its user', async () => {
      const {
        id,
        username,
        secret,
        recoveryCodes: [otp],
      } = await enrolled();
      const ticket = ticketOf(await firstStep(username));
      pass(4 * MINUTE);
      const renewed = ticketOf(await answer(ticket, wrongCode(secret)));
      pass(MINUTE);
      await hasEnded(answer(renewed, otp));

      for (const change of [{ disabled: true }, { password: NEW_PASSWORD }]) {
        const waiting = ticketOf(await firstStep(username).expect(401));
        await users.change(http, id, change);
        await hasEnded(answer(waiting, otp));
        await users.change(http, id, { disabled: false });
      }
    });

    test('another site cannot send it, and only the latest ten tickets wait', async () => {
      const { username, secret } = await enrolled();
      const tickets: unknown[] = [];
      for (let times = 0; times < 11; times++, pass(1))
        tickets.push(ticketOf(await firstStep(username)));
      await hasEnded(answer(tickets[0], codeOf(secret)));
      await answer(tickets[1], codeOf(secret)).set('Sec-Fetch-Site', 'cross-site').expect(403);
      await answer(tickets[1], codeOf(secret)).expect(303);
    });
  });
});

describe("another user's second factor", () => {
  let app, http, ids;
  const inTenant = (name) => ({ 'X-Tenant': name });
  const reset = (name, headers) => http.delete(`/users/${ids[name]}/two-factor`).set(headers);

  beforeAll(async () => {
    const user = (username, tenant, roles: string[] = []) => ({
      username,
      password: PASSWORD,
      tenant,
      roles,
    });
    const users = [
      ...USERS,
      user('root', null, ['ADMIN']),
      user('bob', 'acme'),
      user('boss', 'acme', ['ADMIN']),
    ];
    const controllers = { users: { read: ['EDITOR'], write: ['EDITOR'] } };
    ({ app, http } = await startApp({
      options: { ...shared, users, controllers, tenant: { header: 'X-Tenant' } },
    }));
    const { data } = (await http.get('/users').set(key('ada-key'))).body;
    ids = Object.fromEntries(data.map(({ username, id }) => [username, id]));
  });

  test('is removed by an admin, and by no key, manager of users or admin of another tenant', async () => {
    const { recoveryCodes } = await enrol(http, 'bob');
    await logIn(http, 'bob').set(inTenant('acme')).expect(200);
    for (const headers of [key('ada-key'), key('bob-key'), basic('eve')])
      await refused(reset('bob', headers), 403, 'ACCESS_DENIED');
    await refused(reset('bob', { ...basic('boss'), ...inTenant('acme') }), 404, 'NOT_FOUND');
    await http.delete('/auth/two-factor').set(key('bob-key')).expect(403);

    // Nor does a new password, a change of the user or an unlock take it away.
    const asAdmin = (call) => call.set(basic('ada'));
    await asAdmin(http.patch(`/users/${ids.bob}`))
      .send({ twoFactor: false })
      .expect(400);
    await asAdmin(http.put(`/users/${ids.bob}`))
      .send({ username: 'bob', password: PASSWORD })
      .expect(200);
    await refused(logIn(http, 'bob'), 401, 'OTP_REQUIRED');
    await logIn(http, 'bob', { otp: recoveryCodes[0] }).expect(200);

    await reset('bob', basic('ada')).expect(204);
    await logIn(http, 'bob').expect(200);
  });

  test("is no way for an admin's stale session to remove its own", async () => {
    const pass = stopClock();
    const { session } = await enrol(http, 'root');
    pass(11 * MINUTE);
    await refused(reset('root', session), 403, 'FRESH_SIGN_IN_REQUIRED');
  });

  test('is never set up by an actor other than its user', async () => {
    const actor = (await http.get('/auth/me').set(basic('ada'))).body;
    await expect(app.get(TwoFactorManager).begin(ids.eve, { actor })).rejects.toMatchObject({
      status: 403,
    });
  });

  test("a ticket of one tenant does not finish in another, and the app's label names the tenant", async () => {
    const acme = inTenant('acme');
    const { uri } = (await http.post('/auth/two-factor').set({ ...basic('boss'), ...acme })).body;
    expect(decodeURIComponent(uri)).toContain('api:boss (acme)?');
    const [otp] = (await enrol(http, 'boss', acme)).recoveryCodes;
    const finishIn = async (tenant) => {
      const page = await postForm(http, '/auth/login', {
        username: 'boss',
        password: PASSWORD,
      }).set(acme);
      const fields = { ticket: ticketOf(page), otp };
      return (await postForm(http, '/auth/login/code', fields).set(inTenant(tenant))).status;
    };
    expect([await finishIn('other'), await finishIn('acme')]).toEqual([401, 303]);
  });
});

describe('the option', () => {
  const startWith = (options) => startApp({ options: { passwordHasher: quickHasher, ...options } });

  test.each([
    [true, 'twoFactor.encryptionKeys'],
    [{ encryptionKeys: [] }, 'must list a key'],
    [{ encryptionKeys: ['short'] }, /twoFactor.encryptionKeys\[0\].*at least 32 bytes/],
    [{ encryptionKeys: [undefined] }, 'at least 32 bytes'],
    [{ ...twoFactor, appName: 'a:b' }, /twoFactor.appName.*colon/],
    [{ ...twoFactor, requiredFor: ['ADMN'] }, /twoFactor.requiredFor.*Did you mean "ADMIN"/],
    [{ ...twoFactor, requiredFor: ['**'] }, 'must be a role'],
    [{ ...twoFactor, requireFor: ['ADMIN'] }, 'requireFor'],
  ])('fails start-up for %j', (given, message) =>
    expect(startWith({ twoFactor: given, roles: ['ADMIN'] })).rejects.toThrow(message),
  );

  test('left out, adds no route and no field', async () => {
    const options = { ...shared, users: USERS, twoFactor: undefined };
    const { app, http, document } = await startDocumented({ options });
    await http.post('/auth/two-factor').set(basic('bob')).expect(404);
    await http.post('/auth/login/code').expect(404);
    await invalidPaths(logIn(http, 'bob', { otp: '123456' }));
    expect(JSON.stringify(document.paths)).not.toMatch(/otp|two-factor/);
    await expect(app.get(TwoFactorManager).begin('1')).rejects.toMatchObject({ status: 501 });
  });

  test('given, is described by OpenAPI', async () => {
    const { document } = await startDocumented({ options: shared });
    expect(await validate(document)).toEqual({ valid: true });
    const takesOtp = ([, { requestBody }]) => JSON.stringify(requestBody ?? '').includes('"otp"');
    expect(
      operationsOf(document)
        .filter(takesOtp)
        .map(([name]) => name)
        .sort(),
    ).toEqual(
      ['api-key', 'login', 'password', 'token', 'two-factor/confirm'].map(
        (path) => `POST /auth/${path}`,
      ),
    );
  });
});

test("the guide's app gives an admin its role once it has enrolled", async () => {
  const environment = { ...process.env };
  Object.assign(process.env, { DATABASE_URL: 'sqlite::memory:', TWO_FACTOR_KEY: ENCRYPTION_KEY });
  const { AppModule } = await importSample('docs/guides/two-factor.md', 'app.module.ts');
  process.env = environment;
  const { app, http } = await startApp({ auth: AppModule, override: withQuickHasher });
  await app.get(UserManager).create({ username: 'ada', password: PASSWORD, roles: ['ADMIN'] });
  await refused(http.get('/users').set(basic('ada')), 403, 'TWO_FACTOR_REQUIRED');
  await http
    .get('/users')
    .set((await enrol(http, 'ada')).session)
    .expect(200);
});
