import { Authenticator } from '../../src/index.js';
import { refused } from '../support/answers.js';
import { basic, bearer, key, PASSWORD, startApp, USERS } from '../support/app.js';
import { cliOn, scratchFile } from '../support/cli.js';
import { MINUTE, stopClock, withHeldTimers } from '../support/clock.js';
import {
  cookieOf,
  oneMethodUsers,
  quickHasher,
  SECRET,
  until,
  USER_STORES,
} from '../support/sign-in.js';
import { codeOf, ENCRYPTION_KEY, enrol, logIn, STEP, twoFactor } from '../support/two-factor.js';

/** Gives the function that starts one more instance on a new database. */
function instancesOf(common) {
  const database = `sqlite:${scratchFile('auth.db')}`;
  const options = { database, session: true, jwt: { secret: SECRET }, passwordHasher: quickHasher };
  const start = (own = {}) => startApp({ options: { ...options, ...common, ...own } });
  return Object.assign(start, { database });
}

const me = ({ http }, headers) => http.get('/auth/me').set(headers);

test.each(USER_STORES)(
  'with %s, an instance without the option refuses a user who enrols',
  async (_, makeUsers) => {
    const users = makeUsers();
    const start = instancesOf(users.options);
    const [without, passTime] = await withHeldTimers(() => start());
    // Nest has one logger, which is that of the latest app.
    const { http, logs } = await start({ twoFactor });
    await users.add(http, 'kim');
    const credentials = { username: 'kim', password: PASSWORD };
    await me(without, basic('kim')).expect(200);
    const earlier = cookieOf(await logIn(without.http, 'kim'));
    const token = (await without.http.post('/auth/token').send(credentials)).body.access_token;
    const { apiKey } = (await without.http.post('/auth/api-key').send(credentials)).body;

    const { session, recoveryCodes } = await enrol(http, 'kim');
    await refused(me(without, basic('kim')), 401, 'OTP_REQUIRED');
    for (const path of ['login', 'token', 'api-key', 'password'])
      await refused(without.http.post(`/auth/${path}`).send(credentials), 401, 'OTP_REQUIRED');
    await refused(logIn(without.http, 'kim', { otp: recoveryCodes[0] }), 401, 'OTP_REQUIRED');
    const authenticator = without.app.get(Authenticator);
    const bought = authenticator.issueToken(await authenticator.principalFor({ username: 'kim' }));
    await expect(bought).rejects.toMatchObject({ response: { errorCode: 'OTP_REQUIRED' } });
    await me(without, earlier).expect(401);
    for (const headers of [session, key(apiKey)]) await me(without, headers).expect(200);

    passTime(MINUTE);
    await until(() =>
      logs.some(({ message }) => message.includes('"twoFactor" option is missing')),
    );
    await me(without, bearer(token)).expect(401);
    await expect(start()).rejects.toThrow(/"twoFactor" option is missing.*"twoFactor: false"/);

    const waiving = await start({ twoFactor: false });
    await me(waiving, basic('kim')).expect(200);
    await waiving.http.post('/auth/api-key').send(credentials).expect(201);
    // What it has let in by the password alone passes nowhere else.
    const waived = cookieOf(await logIn(waiving.http, 'kim').expect(200));
    for (const instance of [{ http }, without]) await me(instance, waived).expect(401);

    await http.delete('/auth/two-factor').set(session).expect(204);
    await me(without, basic('kim')).expect(200);
    await start();
  },
);

test("also with no lockout, whose counters would have told of an own store's enrolment", async () => {
  const users = oneMethodUsers();
  const start = instancesOf({ ...users.options, lockout: false });
  const [without, { http }] = [await start(), await start({ twoFactor })];
  await users.add(http, 'kim');
  await enrol(http, 'kim');
  await refused(me(without, basic('kim')), 401, 'OTP_REQUIRED');
});

test('a new first key keeps everyone enrolled, and takes over each secret that is used', async () => {
  const pass = stopClock();
  const start = instancesOf({ users: USERS });
  const withKeys = (...encryptionKeys) => start({ twoFactor: { encryptionKeys } });
  const newKey = Buffer.alloc(32, 7);
  const old = await withKeys(ENCRYPTION_KEY);
  const [bob, eve] = [await enrol(old.http, 'bob'), await enrol(old.http, 'eve')];
  const signIn = ({ http }, { username, secret }) => {
    pass(STEP);
    return logIn(http, username, { otp: codeOf(secret) });
  };

  const both = await withKeys(newKey, ENCRYPTION_KEY);
  await signIn(both, bob).expect(200);
  const onlyNew = await withKeys(newKey);
  await signIn(onlyNew, bob).expect(200);

  await refused(signIn(onlyNew, eve), 503, 'STORE_UNAVAILABLE');
  expect(onlyNew.logs.at(-1)!.message).toMatch(
    /"twoFactor.encryptionKeys" opens the secret of "eve"/,
  );
  await refused(logIn(onlyNew.http, 'eve'), 401, 'OTP_REQUIRED');
  await logIn(onlyNew.http, 'eve', { otp: eve.recoveryCodes[0] }).expect(200);
  await signIn(both, eve).expect(200);
});

test('"users reset-two-factor" lets a password in again, and removing a user removes its factor', async () => {
  const start = instancesOf({ users: USERS });
  const [{ http }, { call }] = [await start({ twoFactor }), cliOn(start.database)];
  await enrol(http, 'ada');
  const reset = (name) => call(['users', 'reset-two-factor', name]);
  expect((await reset('ada')).stdout).toBe('Removed the second factor of "ada".\n');
  await logIn(http, 'ada').expect(200);
  expect((await reset('ada')).stdout).toBe('There is no second factor for "ada".\n');
  expect(await reset('nobody')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no user'),
  });

  await enrol(http, 'bob');
  await call(['users', 'remove', 'bob']);
  await start();
});
