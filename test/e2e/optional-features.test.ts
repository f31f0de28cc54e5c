import { All, Controller, Get, Module } from '@nestjs/common';
import { AccountManager, AuthModule, TwoFactorManager } from '../../src/index.js';
import { basic, key, PASSWORD, startApp, USERS } from '../support/app.js';

const jwt = { secret: 'a secret for tests, of more than 32 bytes' };
const askForToken = ({ http }) =>
  http.post('/auth/token').send({ username: 'ada', password: PASSWORD });
const loadedOnUse = { twoFactor: { encryptionKeys: [jwt.secret] } };
const beginTwoFactor = ({ http }) =>
  http.post('/auth/two-factor').set(basic('ada')).send({ password: PASSWORD });

test('two apps that start at once from one module both get its features', async () => {
  const auth = AuthModule.forRoot({ users: USERS, ...loadedOnUse });
  for (const app of await Promise.all([startApp({ auth }), startApp({ auth })]))
    await beginTwoFactor(app).expect(201);
});

test('an option that is set between two starts counts for the second', async () => {
  const options: any = { users: USERS };
  const auth = AuthModule.forRoot(options);
  await askForToken(await startApp({ auth })).expect(404);
  options.jwt = jwt;
  await askForToken(await startApp({ auth })).expect(200);
  delete options.jwt;
  await askForToken(await startApp({ auth })).expect(404);
});

test('what the app has added to the module stays beside a feature', async () => {
  @Controller('added')
  class Added {
    @Get()
    show() {
      return 'here';
    }
  }
  const auth = AuthModule.forRoot({ users: USERS, ...loadedOnUse });
  auth.controllers!.push(Added);
  const app = await startApp({ auth: { ...auth } });
  await app.http.get('/added').set(key('bob-key')).expect(200, 'here');
  await beginTwoFactor(app).expect(201);
});

const ofVersionOne = { users: USERS, jwt, session: true };

test.each([
  ['forRoot', () => AuthModule.forRoot(ofVersionOne)],
  ['forRootAsync', () => AuthModule.forRootAsync({ useFactory: () => ofVersionOne })],
])('with the options of version 0.1.0, copies of the lists of %s work', async (_name, make) => {
  const auth = make();
  const copies = [
    { providers: [...auth.providers!] },
    { controllers: [...auth.controllers!] },
    { providers: [...auth.providers!], controllers: [...auth.controllers!] },
  ];
  for (const lists of copies) {
    const app = await startApp({ auth: { ...auth, ...lists } });
    await askForToken(app).expect(200);
    await app.http.get('/auth/login').expect(200);
  }
});

test('a copy of the providers fails start-up, and does not drop a rate limit', async () => {
  const auth = AuthModule.forRoot({ rateLimits: [{ limit: 1, seconds: 60 }] });
  await expect(startApp({ auth: { ...auth, providers: [...auth.providers!] } })).rejects.toThrow(
    /"rateLimits" needs providers .* without copying its "providers"/,
  );
});

test("a feature's routes come before those of a module that is imported later", async () => {
  @Controller()
  class Fallback {
    @All('auth/*rest')
    show() {
      return 'fallback';
    }
  }
  @Module({ controllers: [Fallback] })
  class Later {}
  @Module({})
  class Wrapper {}
  const imports = [AuthModule.forRoot({ users: USERS, ...loadedOnUse }), Later];
  const { http } = await startApp({ auth: { module: Wrapper, imports } });
  await beginTwoFactor({ http }).expect(201, /otpauth:/);
  await http.get('/auth/other').set(basic('bob')).expect(200, 'fallback');
});

test('a manager is there without its option, and names it', async () => {
  const { app } = await startApp();
  await expect(app.get(AccountManager).signUp({ email: 'ann@example.com' })).rejects.toThrow(
    'This needs the "accounts" option.',
  );
  await expect(app.get(TwoFactorManager).begin('1')).rejects.toThrow(
    'This needs the "twoFactor" option.',
  );
});
