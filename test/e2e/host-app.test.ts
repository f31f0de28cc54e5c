import { jest } from '@jest/globals';
import { Body, Catch, ClassSerializerInterceptor, Controller, Get, Post } from '@nestjs/common';
import { UseGuards, ValidationPipe, VersioningType } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { map } from 'rxjs';
import { AuthGuard, AuthModule, CurrentUser, PermitAll, RolesAllowed } from '../../src/index.js';
import { invalidPaths, refused, withQuickHasher } from '../support/answers.js';
import { basic, key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import { importSample } from '../support/samples.js';

class Caller {}

@Controller('reports')
class ReportsController {
  @Get() @RolesAllowed('EDITOR') @UseGuards(AuthGuard) read(@CurrentUser() user: Caller) {
    return user;
  }
  @Get('default') undecorated() {}
  @Get('meddle') meddle(@CurrentUser() user) {
    Reflect.set(user.roles, 0, 'ADMIN');
    Reflect.set(user.attributes, 'meddled', true);
  }
  @Post() @PermitAll echo(@Body() body) {
    return body;
  }
}

const shared = { controllers: [ReportsController], override: withQuickHasher };
const ADMIN = key('ada-key');
const ITEM = { name: 'A', price: 1 };

onBothPlatforms('as a guest', (start) => {
  test.each([
    ['a global prefix', '/api', {}, (app) => app.setGlobalPrefix('api')],
    ['a prefix with a parameter', '/x', {}, (app) => app.setGlobalPrefix(':site')],
    [
      'a prefix and URI versioning',
      '/api/v2',
      {},
      (app) =>
        app
          .setGlobalPrefix('api')
          .enableVersioning({ type: VersioningType.URI, defaultVersion: ['1', '2'] }),
    ],
    ['URI versioning with no default', '', {}, (app) => app.enableVersioning()],
    [
      'header versioning',
      '',
      { Version: '1' },
      (app) =>
        app.enableVersioning({
          type: VersioningType.HEADER,
          header: 'Version',
          defaultVersion: '1',
        }),
    ],
  ])(
    'under %s, routes are guarded and each Location leads to its resource',
    async (_, base, version, setup) => {
      const { http } = await start({ ...shared, setup });
      const call = (method, path, caller = {}) => http[method](path).set({ ...version, ...caller });
      await call('get', `${base}/reports`).expect(401);
      await call('get', `${base}/reports`, key('bob-key')).expect(403);
      for (const [path, fields] of Object.entries({ items: ITEM, users: { username: 'kim' } })) {
        const { body, headers } = await call('post', `${base}/${path}`, ADMIN).send(fields);
        expect(headers.location).toBe(`${base}/${path}/${body.id}`);
        await call('get', headers.location, ADMIN).expect(200, body);
      }
      const { headers } = await call('post', `${base}/auth/api-key`, basic('bob')).expect(201);
      expect(headers.location).toMatch(new RegExp(`^${base}/users/`));
      await call('delete', headers.location, ADMIN).expect(204);
      const broken = call('post', `${base}/users`, ADMIN).type('json').send('{');
      await refused(broken, 400, 'VALIDATION_FAILED');
    },
  );

  test('a strict ValidationPipe and a serializer leave the bundled routes alone', async () => {
    const setup = (app) =>
      app
        .useGlobalPipes(
          new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, transform: true }),
        )
        .useGlobalInterceptors(new ClassSerializerInterceptor(app.get(Reflector)));
    const { http } = await start({ ...shared, setup });
    const user = { username: 'kim', attributes: { a: 1 } };
    const { body, headers } = await http.post('/users').set(ADMIN).send(user).expect(201);
    expect(body).toMatchObject(user);
    expect(body).not.toHaveProperty('etag');
    await http.put(headers.location).set(ADMIN).send(body).expect(200, body);
    await http.get('/users?limit=1').set(ADMIN).expect(200);
    await http.post('/auth/api-key').send({ username: 'bob', password: PASSWORD }).expect(201);
    expect(
      await invalidPaths(
        http
          .post('/items')
          .set(ADMIN)
          .send({ ...ITEM, x: 1 }),
      ),
    ).toEqual(['x']);
    expect((await http.get('/reports').set(key('eve-key'))).body.username).toBe('eve');
  });

  test("the host's filter and interceptor shape every answer, and the headers stay", async () => {
    @Catch()
    class Filter {
      catch(error, host) {
        const body = { kind: error.name, code: error.getResponse().errorCode };
        host.switchToHttp().getResponse().status(error.getStatus()).send(body);
      }
    }
    const wrap = { intercept: (_, next) => next.handle().pipe(map((result) => ({ result }))) };
    const setup = (app) => app.useGlobalFilters(new Filter()).useGlobalInterceptors(wrap);
    const { http } = await start({ ...shared, setup });
    await http
      .get('/reports')
      .expect(401, { kind: 'UnauthorizedException', code: 'CREDENTIALS_REQUIRED' })
      .expect('WWW-Authenticate', /^Basic/);
    await http
      .get('/items/x')
      .set(ADMIN)
      .expect(404, { kind: 'NotFoundException', code: 'NOT_FOUND' });
    const broken = http.post('/items').set(ADMIN).type('json').send('{');
    await broken.expect(400, { kind: 'BadRequestException', code: 'VALIDATION_FAILED' });
    const { body, headers } = await http.post('/items').set(ADMIN).send(ITEM).expect('ETag', '"1"');
    expect(headers.location).toBe(`/items/${body.result.id}`);
  });

  test("the host's own bodies and errors are not touched", async () => {
    const { http } = await start(shared);
    await http
      .post('/reports')
      .send({ password: 'p', x: [1] })
      .expect(201, { password: 'p', x: [1] });
    const broken = await http.post('/reports').type('json').send('{').expect(400);
    expect(broken.body.errorCode).toBeUndefined();
    expect((await http.get('/nowhere').expect(404)).body.errorCode).toBeUndefined();
  });
});

test('a handler that changes its principal changes no stored user', async () => {
  const { http } = await startApp(shared);
  await http.get('/reports/meddle').set(key('eve-key')).expect(200);
  const { body } = await http.get('/reports').set(key('eve-key')).expect(200);
  expect([body.roles, body.attributes]).toEqual([['EDITOR'], {}]);
});

describe('two apps in one process', () => {
  test('with the same controllers keep their own rules, paths and users', async () => {
    const users = [{ username: 'ada', password: 'other', roles: ['BOSS'] }];
    const options = {
      users,
      adminRole: 'BOSS',
      defaultAccess: 'denyAll',
      controllers: { prefix: 'b' },
    };
    const [a, b] = await Promise.all([startApp(shared), startApp({ ...shared, options })]);
    await a.http.get('/users').set(basic('ada')).expect(200);
    await b.http.get('/b/users').set(basic('ada')).expect(401);
    await b.http.get('/b/users').set(basic('ada', 'other')).expect(200);
    await b.http.get('/users').expect(404);
    await b.http.get('/reports/default').expect(403);
    await b.close();
    await a.http.get('/reports/default').set(ADMIN).expect(200);
  });

  test('made from one module share no data', async () => {
    const auth = AuthModule.forRoot({ users: USERS });
    const [a, b] = [await startApp({ ...shared, auth }), await startApp({ ...shared, auth })];
    const { headers } = await a.http.post('/items').set(ADMIN).send(ITEM).expect(201);
    await b.http.get(headers.location).set(ADMIN).expect(404);
    const { body } = await a.http.post('/auth/api-key').set(basic('bob')).expect(201);
    await b.http.get('/items').set(key(body.apiKey)).expect(401);
  });
});

test('closing the app stops every timer that it started', async () => {
  const started = jest.spyOn(globalThis, 'setInterval');
  const stopped = jest.spyOn(globalThis, 'clearInterval');
  await (await startApp(shared)).close();
  const timers = started.mock.results.map(({ value }) => value);
  const left = timers.filter((timer) => !stopped.mock.calls.flat().includes(timer as any));
  jest.restoreAllMocks();
  expect([timers.length > 0, left]).toEqual([true, []]);
});

test("the manual's controllers work as it says", async () => {
  const { ArticlesController } = await importSample(
    'docs/guides/protect-routes.md',
    'articles.controller.ts',
  );
  const { AccountController } = await importSample(
    'docs/guides/manage-users.md',
    'account.controller.ts',
  );
  const { http } = await startApp({
    ...shared,
    controllers: [ArticlesController, AccountController],
  });
  await http.post('/account').send({ username: 'kim' }).expect(400);
  const { body } = await http.post('/account').send({ username: 'kim', password: PASSWORD });
  const kim = key((await http.post('/account/keys').set(basic('kim'))).body.apiKey);
  await http.get('/articles').set(kim).expect({ greeting: 'Hello, kim' });
  await http.post('/articles').set(kim).expect(403);
  await http.post('/articles/import').set(basic('eve')).expect(401);
  await http.delete(`/articles/drafts/${body.id}`).set(kim).expect(200);
});
