import { join } from 'node:path';
import { Controller, Delete, Get, Post, VersioningType } from '@nestjs/common';
import { withQuickHasher } from '../support/answers.js';
import { basic, key, onBothPlatforms, onEveryProtocol, startApp, USERS } from '../support/app.js';
import { projectRoot } from '../support/build.js';
import { REWRITES } from '../support/rewrites.js';

const ADMIN = ['ADMIN'];

@Controller()
class Pages {
  @Get('admin/x') admin() {}
  @Delete('things') remove() {}
  @Post('things') add() {}
  @Get('health') health() {}
  @Get('other') other() {}
}

const statuses = (http, path) =>
  Promise.all(
    [{}, key('bob-key'), key('ada-key')].map(async (as) => (await http.get(path).set(as)).status),
  );

describe.each(REWRITES)('%s', (_name, front, settings) => {
  const startWith = (rules) =>
    startApp({
      ...settings,
      controllers: [Pages],
      options: { users: USERS, rules },
      override: withQuickHasher,
      async setup(app) {
        await settings.setup?.(app);
        const root = join(projectRoot, 'test/fixtures/site');
        if (settings.platform === 'fastify') app.useStaticAssets({ root, prefix: '/files' });
        else app.useStaticAssets(root, { prefix: '/files' });
      },
    });

  test.each(['', front])(
    'a rule with the prefix "%s" holds for routes and files',
    async (start) => {
      const { http } = await startWith([
        { path: `${start}/admin/*`, access: ADMIN },
        { path: `${start}/files/private/*`, access: ADMIN },
        { path: `${start}/health`, access: 'permitAll' },
      ]);
      expect(await statuses(http, `${front}/admin/x`)).toEqual([401, 403, 200]);
      expect(await statuses(http, `${front}/files/private/plan.txt`)).toEqual([401, 403, 200]);
      expect(await statuses(http, `${front}/files/open/note.txt`)).toEqual([200, 200, 200]);
      expect(await statuses(http, `${front}/health`)).toEqual([200, 200, 200]);
      expect(await statuses(http, `${front}/other`)).toEqual([401, 200, 200]);
    },
  );

  test('a closing "/*" leaves open what is opened as the client sends it', async () => {
    const { http } = await startWith([
      { path: `${front}/health`, access: 'permitAll' },
      { path: '/*', access: ADMIN },
    ]);
    expect(await statuses(http, `${front}/health`)).toEqual([200, 200, 200]);
    expect(await statuses(http, `${front}/other`)).toEqual([401, 403, 200]);
  });

  test("opening the path as sent does not open a rule on the router's path", async () => {
    const { http } = await startWith([
      { path: `${front}/*`, access: 'permitAll' },
      { path: '/admin/*', access: ADMIN },
    ]);
    expect(await statuses(http, `${front}/admin/x`)).toEqual([401, 403, 200]);
  });
});

test('a rule holds for a path that an error handler has written', async () => {
  const { http } = await startApp({
    controllers: [Pages],
    options: { users: USERS, rules: [{ path: '/tool', access: ADMIN }] },
    setup(app) {
      app.use('/broken', (_request, _response, next) => next(new Error('broken')));
      app.use((_error, request, _response, next) => {
        request.url = '/tool';
        next();
      });
      app.use('/tool', (_request, response) => response.end());
    },
  });
  expect(await statuses(http, '/broken')).toEqual([401, 403, 200]);
});

test('a rule holds for the method and the query that middleware has written', async () => {
  const { http } = await startApp({
    controllers: [Pages],
    options: {
      users: USERS,
      rules: [
        { path: '/things', methods: ['DELETE'], access: ADMIN },
        { path: '/tool', methods: ['DELETE'], access: ADMIN },
        { path: '/other', query: { mode: 'edit' }, access: ADMIN },
      ],
    },
    setup(app) {
      app.use((request, _response, next) => {
        const method = request.headers['x-http-method-override'];
        if (method) Object.assign(request, { originalMethod: request.method, method });
        request.url = request.url.replace('/edit', '/other?mode=edit');
        next();
      });
      app.use('/tool', (_request, response) => response.end());
    },
  });
  for (const path of ['/things', '/tool']) {
    const remove = (as) => http.post(path).set('X-HTTP-Method-Override', 'DELETE').set(key(as));
    await remove('bob-key').expect(403);
    await remove('ada-key').expect(200);
  }
  expect(await statuses(http, '/edit')).toEqual([401, 403, 200]);
});

onBothPlatforms('a rule that lacks what stands before its routes', (start) => {
  const rules = ['/admin/*', '/api/v1/other', '/docs/*'].map((path) => ({ path, access: ADMIN }));

  test('logs a warning, and a rule for something else does not', async () => {
    const { logs } = await start({
      controllers: [Pages],
      options: { rules },
      setup: (app) =>
        app
          .setGlobalPrefix('api')
          .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    });
    expect(logs.filter(({ level }) => level === 'warn').map(({ message }) => message)).toEqual([
      expect.stringContaining(
        'rules[0] ("/admin/*") matches no route. If it is meant for GET /api/v1/admin/x',
      ),
    ]);
  });
});

onEveryProtocol('a write under a URL rule', (start) => {
  test("passes from the app's own origin, and from no other", async () => {
    const { http, url } = await start({
      controllers: [Pages],
      options: { users: USERS, rules: [{ path: '/things', access: ADMIN }] },
      override: withQuickHasher,
    });
    const post = (origin) => http.post('/things').set(basic('ada')).set('Origin', origin);
    await post(url).expect(201);
    await post('https://other.example').expect(403);
  });
});
