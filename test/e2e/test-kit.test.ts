import { jest } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  AuthModule,
  AuthSchemes,
  CurrentUser,
  OwnerAllowed,
  PasswordHasher,
  RolesAllowed,
} from '../../src/index.js';
import { asUser, overrideAuth } from '../../src/testing/index.js';
import { key, onBothPlatforms } from '../support/app.js';
import { importSample } from '../support/samples.js';

// Declares the manual's own test.
await importSample('docs/guides/test-your-app.md', 'reports.spec.ts');

@Controller()
class Pages {
  @Get('me') me(@CurrentUser() user) {
    return user;
  }
  @Get('drafts') @RolesAllowed('EDITOR') drafts() {}
  @Get('feed') @AuthSchemes('apiKey') feed() {}
  @Get('homes/:id') @OwnerAllowed('id') home() {}
}

const admin = asUser({ roles: ['ADMIN'] });
afterEach(() => jest.restoreAllMocks());

onBothPlatforms('the test kit', (start) => {
  const startWith = (options, kit?) =>
    start({ options, controllers: [Pages], override: (builder) => overrideAuth(builder, kit) });

  test('asUser passes through the real guard, with no database and no hashing', async () => {
    const hasher = { hash: jest.fn(), verify: jest.fn() };
    const { http } = await start({
      controllers: [Pages],
      auth: AuthModule.forRootAsync({
        useFactory: () => ({
          database: 'sqlite:/dev/null/cannot-exist.db',
          users: [{ username: 'ada', password: 'secret' }],
          roleHierarchy: { ADMIN: ['EDITOR'] },
          rules: [{ path: '/files/*', access: ['EDITOR'] }],
          tenant: { header: 'X-Tenant' },
        }),
      }),
      override: (builder) =>
        overrideAuth(builder, { users: [] }).overrideProvider(PasswordHasher).useValue(hasher),
      setup: (app) => app.use('/files', (_request, response) => response.end()),
    });
    for (const path of ['/drafts', '/files/a', '/users']) {
      await http.get(path).expect(401);
      await http.get(path).set(asUser()).expect(403);
      await http.get(path).set(admin).expect(200);
    }
    const user = { id: '7', username: 'zoë', tenant: 'a', scheme: 'apiKey', attributes: { b: 1 } };
    const inTenant = (path) => http.get(path).set('X-Tenant', 'a').set(asUser(user));
    await inTenant('/me').expect(200, { ...user, roles: [] });
    await inTenant('/feed').expect(200);
    await inTenant('/homes/7').expect(200);
    await inTenant('/homes/8').expect(403);
    await http.get('/me').set(asUser(user)).expect(401);
    await http.get('/feed').set(admin).expect(401);
    await http.get('/me').set(admin).set('x-test-secret', 'guess').expect(401);
    expect([hasher.hash.mock.calls, hasher.verify.mock.calls]).toEqual([[], []]);
  });

  test("the app's own store is replaced, unless keepStores", async () => {
    const kim = { id: 1, username: 'kim', roles: [] };
    const userStore = {
      findByUsername: async () => kim,
      findApiKey: async () => ({ key: { id: 'k' }, user: kim }),
    };
    const users = [{ username: 'lee', apiKeys: ['lee-key'] }];
    const replaced = await startWith({ userStore }, { users });
    await replaced.http.get('/me').set(key('any')).expect(401);
    expect((await replaced.http.get('/me').set(key('lee-key'))).body.username).toBe('lee');

    const kept = await startWith({ userStore }, { keepStores: true });
    expect((await kept.http.get('/me').set(key('any'))).body.username).toBe('kim');
    await kept.http.get('/me').set(admin).expect(200);
  });

  test.each(['test', 'development', 'production'])(
    'without overrideAuth the headers get 401 under NODE_ENV=%s',
    async (NODE_ENV) => {
      jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV });
      const { http } = await start({ options: {}, controllers: [Pages] });
      const { body } = await http.get('/me').set(admin).expect(401);
      expect(body.errorCode).toBe('CREDENTIALS_REQUIRED');
    },
  );
});

test('overrideAuth throws under NODE_ENV=production', () => {
  jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV: 'production' });
  expect(() => overrideAuth(Test.createTestingModule({}))).toThrow('NODE_ENV=production');
});
