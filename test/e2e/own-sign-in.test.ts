import { hashPassword, SessionManager } from '../../src/index.js';
import { bearer, onBothPlatforms, PASSWORD } from '../support/app.js';
import { importSample, samplesOf } from '../support/samples.js';
import { NEW_PASSWORD, SECRET } from '../support/sign-in.js';

const PAGE = 'docs/guides/write-your-own-sign-in.md';
const { env } = process;

beforeAll(() => void (process.env = { ...env, JWT_SECRET: SECRET, DATABASE_URL: undefined }));
afterAll(() => void (process.env = env));

test('the four routes take under 60 lines', () => {
  const { code } = samplesOf(PAGE).find(({ name }) => name === 'auth.controller.ts')!;
  expect(code.trimEnd().split('\n').length).toBeLessThan(60);
});

onBothPlatforms("the manual's app with its own table", (start) => {
  async function startWithKim() {
    const { AppModule } = await importSample(PAGE, 'app.module.ts');
    const { http, app } = await start({ auth: AppModule });
    const [Controller] = Reflect.getMetadata('controllers', AppModule);
    const { db } = app.get(Controller).accounts;
    const insert = db.prepare("insert into accounts (email, hash, role) values (?, ?, 'USER')");
    insert.run('kim@example.com', await hashPassword(PASSWORD));
    const login = (email = 'kim@example.com', password = PASSWORD) =>
      http.post('/auth/login').send({ email, password });
    const post = (path, { access_token }) => http.post(path).set(bearer(access_token));
    return {
      ...{ app, db, login, post },
      signIn: async () => (await login().expect(201)).body,
      refresh: ({ refresh_token }) =>
        http.post('/auth/refresh').send({ refreshToken: refresh_token }),
    };
  }

  test('signs in, refreshes, and signs out one device alone', async () => {
    const { login, signIn, refresh, post } = await startWithKim();
    await login('kim@example.com', 'wrong').expect(401);
    const [phone, laptop] = [await signIn(), await signIn()];
    const next = (await refresh(phone).expect(201)).body;
    expect(next.refresh_token).not.toBe(phone.refresh_token);
    await refresh({ refresh_token: 'made up' }).expect(401);
    await refresh({ refresh_token: { $ne: null } }).expect(400);

    await post('/auth/logout', next).expect(201);
    await post('/auth/logout', phone).expect(401);
    await refresh(next).expect(401);
    await refresh(laptop).expect(201);
  });

  test('a new password ends every sign-in but the one that set it', async () => {
    const { app, login, signIn, refresh, post } = await startWithKim();
    const [phone, laptop] = [await signIn(), await signIn()];
    const change = (oldPassword, newPassword) =>
      post('/auth/password', phone).send({ oldPassword, newPassword });
    await change('wrong', NEW_PASSWORD).expect(401);
    await change(PASSWORD, 'short').expect(400);
    await change(PASSWORD, NEW_PASSWORD).expect(201);

    await post('/auth/logout', laptop).expect(401);
    await refresh(laptop).expect(401);
    await refresh(phone).expect(201);
    expect((await app.get(SessionManager).list('1')).data).toHaveLength(1);
    await post('/auth/logout', phone).expect(201);
    await login().expect(401);
    await login('kim@example.com', NEW_PASSWORD).expect(201);
  });

  test('a new address signs nobody out', async () => {
    const { db, login, signIn, refresh, post } = await startWithKim();
    const tokens = await signIn();
    db.exec("update accounts set email = 'kim@example.org'");
    await refresh(tokens).expect(201);
    await post('/auth/logout', tokens).expect(201);
    await login().expect(401);
    await login('kim@example.org').expect(201);
  });
});
