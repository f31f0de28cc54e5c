import { Controller, Get, Module } from '@nestjs/common';
import { AccountManager, AuthModule, TwoFactorManager } from '../../src/index.js';
import { basic, key, PASSWORD, startApp, USERS } from '../support/app.js';

const jwt = { secret: 'a secret for tests, of more than 32 bytes' };
const askForToken = ({ http }) =>
  http.post('/auth/token').send({ username: 'ada', password: PASSWORD });

test('two apps that start at once from one module both get its features', async () => {
  const auth = AuthModule.forRoot({ users: USERS, jwt });
  for (const app of await Promise.all([startApp({ auth }), startApp({ auth })]))
    await askForToken(app).expect(200);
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
  const auth = AuthModule.forRoot({ users: USERS, jwt });
  auth.controllers!.push(Added);
  const app = await startApp({ auth: { ...auth } });
  await app.http.get('/added').set(key('bob-key')).expect(200, 'here');
  await askForToken(app).expect(200);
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
    @Get('auth/*rest')
    show() {
      return 'fallback';
    }
  }
  @Module({ controllers: [Fallback] })
  class Later {}
  @Module({})
  class Wrapper {}
  const imports = [AuthModule.forRoot({ users: USERS, session: true }), Later];
  const { http } = await startApp({ auth: { module: Wrapper, imports } });
  await http.get('/auth/login').expect(200).expect('Content-Type', /html/);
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
