import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import serverless from 'serverless-http';
import { AuthEvents, AuthModule } from '../../src/index.js';
import { basic, key, PASSWORD, USERS } from '../support/app.js';
import { importSample } from '../support/samples.js';
import { controllers } from '../support/sign-in-controllers.js';
import { withHasher } from '../support/sign-in.js';

const OFFICE = '192.0.2.1';
const JSON_TYPE = { 'Content-Type': 'application/json' };
const FORM_TYPE = { 'Content-Type': 'application/x-www-form-urlencoded' };

/** An event of API Gateway, in its format 1.0 or 2.0. */
function eventOf(version, line, { headers: own = {}, body = undefined, sourceIp = OFFICE }: any) {
  const [method, path] = line.split(' ');
  const headers = { 'X-Forwarded-For': sourceIp, 'X-Forwarded-Proto': 'https', ...own };
  return version === '2.0'
    ? { version, rawPath: path, headers, body, requestContext: { http: { method, sourceIp } } }
    : {
        httpMethod: method,
        path,
        headers,
        body: body ?? null,
        requestContext: { identity: { sourceIp } },
      };
}

const apps: any[] = [];
afterAll(() => Promise.all(apps.map((app) => app.close())));

async function startLambda(platform, appOptions = {}) {
  const rules = [{ path: '/reports', access: 'permitAll', onlyFrom: [OFFICE], https: true }];
  const imports = [AuthModule.forRoot({ users: USERS, session: true, rules } as any)];
  const module = await withHasher()(Test.createTestingModule({ imports, controllers })).compile();
  const adapter = platform === 'fastify' ? [new FastifyAdapter()] : [];
  const app = module.createNestApplication(...adapter, appOptions);
  apps.push(app);
  const { handlerFor } = await importSample('docs/guides/deploy.md', 'lambda.ts');
  return { app, handler: await handlerFor(app) };
}

describe.each([
  ['express', '1.0'],
  ['express', '2.0'],
  ['fastify', '1.0'],
  ['fastify', '2.0'],
])("the manual's Lambda handler on %s, with events of format %s", (platform, version) => {
  let handler;
  beforeAll(async () => void ({ handler } = await startLambda(platform)));

  async function call(line, request = {}) {
    const { statusCode, body } = await handler(eventOf(version, line, request), {});
    return { status: statusCode, ...(body && JSON.parse(body)) };
  }
  const newKey = (type, body?) =>
    call('POST /auth/api-key', { headers: { ...basic('eve'), ...type }, body });

  test.each([{}, JSON_TYPE, FORM_TYPE])('takes an empty body with %j for none', async (type) => {
    const { status, apiKey } = await newKey(type);
    expect(status).toBe(201);
    const me = await call('GET /auth/me', { headers: key(apiKey) });
    expect(me.roles).toEqual(['EDITOR']);
    const headers = { ...basic('ada'), ...type };
    const replaced = await call(`PUT /users/${me.id}`, { headers });
    expect(replaced).toMatchObject({
      status: 400,
      message: expect.not.stringMatching(/read|Buffer/),
    });
  });

  test('reads JSON and forms', async () => {
    const made = { status: 201, name: 'ci', roles: [] };
    expect(await newKey(JSON_TYPE, '{"name":"ci","roles":[]}')).toMatchObject(made);
    expect(await newKey(FORM_TYPE, 'name=ci&roles=')).toMatchObject(made);
    const body = new URLSearchParams({ username: 'eve', password: PASSWORD }).toString();
    expect(await call('POST /auth/login', { headers: FORM_TYPE, body })).toEqual({ status: 303 });
  });

  test.each([{}, { 'Content-Type': 'text/plain' }, { 'Content-Type': 'application/octet-stream' }])(
    'refuses a body with %j, which nothing parses',
    async (type) => {
      expect(await newKey(type, '{"roles":[]}')).toMatchObject({
        status: 400,
        errorCode: 'VALIDATION_FAILED',
      });
    },
  );

  test('knows the client by sourceIp, whatever it claims', async () => {
    expect(await call('GET /reports')).toEqual({ status: 200 });
    const claiming = { sourceIp: '198.51.100.7', headers: { 'X-Forwarded-For': OFFICE } };
    expect((await call('GET /reports', claiming)).status).toBe(403);

    const me = async (sourceIp, password) =>
      (await call('GET /auth/me', { sourceIp, headers: basic('bob', password) })).status;
    for (let attempt = 0; attempt < 5; attempt++) await me('198.51.100.7', 'wrong');
    expect([await me('198.51.100.7', PASSWORD), await me(OFFICE, PASSWORD)]).toEqual([429, 200]);
  });
});

test('with no body parser, bytes are refused even if the headers deny them', async () => {
  const { app } = await startLambda('express', { bodyParser: false });
  const handler = serverless(app.getHttpAdapter().getInstance());
  for (const line of ['POST /auth/api-key', 'POST /users']) {
    for (const length of [{}, { 'Content-Length': '0' }]) {
      const headers = { ...basic('ada'), ...JSON_TYPE, ...length };
      expect(
        await handler(eventOf('2.0', line, { headers, body: '{"roles":[]}' }), {}),
      ).toMatchObject({
        statusCode: 400,
        body: expect.stringContaining('The body must be JSON or a form.'),
      });
    }
  }
});

test('given the Fastify instance, serverless-http loses the address, as the manual says', async () => {
  const { app } = await startLambda('fastify');
  const addresses: unknown[] = [];
  app.get(AuthEvents).events$.subscribe(({ ip }) => addresses.push(ip));
  const handler = serverless(app.getHttpAdapter().getInstance());
  await handler(eventOf('2.0', 'GET /auth/me', { headers: key('wrong') }), {});
  expect(addresses).toEqual(['127.0.0.1']);
});
