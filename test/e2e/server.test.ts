import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { jest } from '@jest/globals';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import supertest from 'supertest';
import { Connections } from '../../src/cli/server/connections.js';
import { createApp } from '../../src/cli/server/create-app.js';
import { readEnvironment } from '../../src/cli/server/environment.js';
import { DATABASE } from '../../src/nest/options/injection.js';
import { basic, PASSWORD } from '../support/app.js';
import { builtSource } from '../support/build.js';
import { cli, scratchFile } from '../support/cli.js';
import { spawnCli, startServer } from '../support/server.js';
import { until } from '../support/sign-in.js';

// Each process loads Nest anew, which is slow on a busy machine.
jest.setTimeout(120_000);
beforeAll(() => void builtSource());

const newDatabase = () => `sqlite:${scratchFile('auth.db')}`;
const passwordIn = (output: string) => /shown only once: (\S+)/.exec(output)?.[1];

async function curl(...args: string[]) {
  const options = ['-q', '-sS', '--noproxy', '*', '-w', '\n%{http_code}'];
  const { stdout } = await promisify(execFile)('curl', [...options, ...args]);
  const [body, status] = stdout.split('\n');
  return { status: Number(status), body: body && JSON.parse(body) };
}

/** Node's arguments for a process in which the package is not installed. */
function without(name: string) {
  const hooks = `export const resolve = (specifier, context, next) => next(specifier, specifier === '${name}' ? { ...context, parentURL: 'file:///' } : context);`;
  const asUrl = (code: string) => `data:text/javascript,${encodeURIComponent(code)}`;
  const register = `import { register } from 'node:module'; register(${JSON.stringify(asUrl(hooks))});`;
  // Node 26 deprecates `register`, and Node 20 lacks its successor.
  return { nodeArgs: ['--disable-warning=DEP0205', '--import', asUrl(register)] };
}

test('with curl, users, keys and items are managed, and a restart keeps them', async () => {
  const cwd = dirname(scratchFile('unused'));
  let server = await startServer({}, { cwd });
  const password = passwordIn(server.output())!;
  expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(server.output()).toContain(`curl -u admin ${server.url}/auth/me`);

  const admin = ['-u', `admin:${password}`];
  const withKey = ({ apiKey }) => ['-H', `X-API-Key: ${apiKey}`];
  const json = (body) => ['-H', 'Content-Type: application/json', '-d', JSON.stringify(body)];
  async function call(status, method, path, ...args: string[]) {
    const answer = await curl('-X', method, ...args, server.url + path);
    expect([method, path, answer.status]).toEqual([method, path, status]);
    return answer.body;
  }

  expect(await call(200, 'GET', '/health')).toEqual({ status: 'ok' });
  await call(401, 'GET', '/items');
  const kim = { username: 'kim', password: PASSWORD };
  const user = await call(201, 'POST', '/users', ...admin, ...json(kim));
  const first = await call(201, 'POST', '/auth/api-key', ...json(kim));
  const form = ['-d', 'username=kim', '--data-urlencode', `password=${PASSWORD}`];
  const second = await call(201, 'POST', '/auth/api-key', ...form);
  await call(200, 'GET', '/items', ...withKey(first));
  await call(403, 'POST', '/items', ...withKey(first), ...json({ name: 'Nut', price: 1 }));

  const nut = await call(201, 'POST', '/items', ...admin, ...json({ name: 'Nut', price: 1 }));
  const gone = await call(201, 'POST', '/items', ...admin, ...json({ name: 'Pin', price: 1 }));
  await call(200, 'PUT', `/items/${nut.id}`, ...admin, ...json({ name: 'Bolt', price: 2 }));
  const bolt = await call(200, 'PATCH', `/items/${nut.id}`, ...admin, ...json({ quantity: 7 }));
  expect(bolt).toMatchObject({ name: 'Bolt', price: 2, quantity: 7 });
  await call(204, 'DELETE', `/items/${gone.id}`, ...admin);

  const keys = `/users/${user.id}/api-keys`;
  const rotated = await call(201, 'POST', `${keys}/${first.id}/rotate`, '-u', `kim:${PASSWORD}`);
  await call(401, 'GET', '/items', ...withKey(first));
  await call(200, 'GET', '/items', ...withKey(rotated));
  await call(204, 'DELETE', `${keys}/${rotated.id}`, ...admin);
  await call(401, 'GET', '/items', ...withKey(rotated));
  await call(404, 'POST', '/auth/token', ...admin);
  const { code, stdout, stderr } = await server.stop();
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });

  server = await startServer({ ADMIN_PASSWORD: 'another long password' }, { cwd });
  expect(server.output()).toMatch(/^ADMIN_PASSWORD is not used/);
  expect((await call(200, 'GET', '/items', ...withKey(second))).data).toEqual([bolt]);
  expect(await call(200, 'GET', `/users/${user.id}`, ...admin)).toEqual(user);
  for (const key of [first, rotated]) await call(401, 'GET', '/items', ...withKey(key));
  await call(401, 'GET', '/users', '-u', 'admin:another long password');
  await server.stop();

  const data = join(cwd, 'data');
  const stored = readdirSync(data).map((file) => readFileSync(join(data, file), 'latin1'));
  const everything = [...stored, stdout.replace(password, ''), server.output()].join();
  for (const secret of [password, PASSWORD, second.apiKey]) {
    expect(everything.includes(secret)).toBe(false);
  }
});

test('of two servers that start at once on an empty database, one prints a password', async () => {
  const env = { DATABASE_URL: newDatabase() };
  const servers = await Promise.all([startServer(env), startServer(env)]);
  const passwords = servers.flatMap(({ output }) => passwordIn(output()) ?? []);
  expect(passwords).toHaveLength(1);
  for (const { url, stop } of servers) {
    expect((await curl('-u', `admin:${passwords[0]}`, `${url}/users`)).body.data).toHaveLength(1);
    await stop();
  }
});

describe('a server with every variable set, and without @nestjs/swagger', () => {
  const APP = 'https://app.example';
  const mails: any[] = [];
  const smtp = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onData: (stream, _session, done) =>
      simpleParser(stream).then((mail) => mails.push(mail) && done()),
  });
  async function listenForMail() {
    await once(smtp.listen(0, '127.0.0.1'), 'listening');
    return smtp.server.address().port;
  }
  afterAll(() => new Promise((resolve) => smtp.close(resolve)));

  let server, http;
  beforeAll(async () => {
    const env = {
      DATABASE_URL: newDatabase(),
      HOST: '127.0.0.1',
      ADMIN_PASSWORD: PASSWORD,
      JWT_SECRET: 's'.repeat(32),
      TWO_FACTOR_KEY: `${'s'.repeat(32)}, ${'s'.repeat(40)}`,
      PUBLIC_URL: 'http://auth.example/shop',
      SMTP_URL: `smtp://127.0.0.1:${await listenForMail()}`,
      MAIL_FROM: 'Shop <no-reply@auth.example>',
      TRUST_PROXY: '127.0.0.0/8, ::1',
      CORS_ORIGINS: `${APP}/, https://other.example`,
    };
    server = await startServer(env, without('@nestjs/swagger'));
    http = supertest(server.url);
  });
  const signIn = () =>
    http.post('/auth/login').type('form').send({ username: 'admin', password: PASSWORD });

  test('prints no secret, and has no /docs', async () => {
    expect(server.output()).not.toMatch(new RegExp(`${PASSWORD}|sssss|/docs`));
    await http.get('/docs').expect(404);
  });

  test('gives tokens', async () => {
    const { body } = await http.post('/auth/token').set(basic('admin')).expect(200);
    await http.get('/users').auth(body.access_token, { type: 'bearer' }).expect(200);
  });

  test('mails an invitation whose link is below PUBLIC_URL', async () => {
    const invitation = { email: 'kim@example.com' };
    await http.post('/users/invitations').set(basic('admin')).send(invitation).expect(202);
    await until(() => mails.length > 0);
    expect(mails[0].from.value).toEqual([{ name: 'Shop', address: 'no-reply@auth.example' }]);
    expect(mails[0].text).toContain('http://auth.example/shop/auth/');
  });

  test('offers two-factor', () => http.post('/auth/two-factor').set(basic('admin')).expect(201));

  test('leads a browser to the account page, below PUBLIC_URL', async () => {
    expect(server.output()).toContain('Sign in: http://auth.example/shop/\n');
    await http.get('/').expect(302).expect('Location', '/shop/auth/account');
    const { headers } = await signIn().expect(303);
    expect(headers.location).toBe('/shop/auth/account');
    await http.get('/auth/account').set('Cookie', headers['set-cookie']).expect(200);
  });

  test('believes the proxy', async () => {
    const { headers } = await signIn().set('X-Forwarded-Proto', 'https');
    expect(headers['set-cookie'][0]).toContain('Secure');
  });

  test('lets the listed origins, and no other, write with a session', async () => {
    const Cookie = (await signIn()).headers['set-cookie'];
    const post = (Origin) =>
      http.post('/items').set({ Origin, Cookie }).send({ name: 'A', price: 1 });
    await http
      .options('/items')
      .set({ Origin: APP, 'Access-Control-Request-Method': 'PATCH' })
      .expect(204)
      .expect('Access-Control-Allow-Origin', APP);
    expect((await post(APP).expect(201)).headers).toMatchObject({
      'access-control-allow-origin': APP,
      'access-control-allow-credentials': 'true',
      'access-control-expose-headers': expect.stringMatching(/ETag,Location/),
    });
    const refused = await post('https://stranger.example').expect(403);
    expect(refused.headers).not.toHaveProperty('access-control-allow-origin');
  });

  test('keeps its port from a second server, which says so and creates no admin', async () => {
    const env = { DATABASE_URL: newDatabase(), PORT: new URL(server.url).port };
    expect(await spawnCli(['serve'], env).ended).toMatchObject({
      code: 1,
      stdout: '',
      stderr: `error: Cannot listen on ${server.url}: address already in use. Check HOST and PORT.\n`,
    });
    expect(JSON.parse((await cli(['users', 'list', '--json'], { env })).stdout)).toEqual([]);
  });

  test('on SIGTERM closes idle connections, finishes an open request and exits 0', async () => {
    const port = Number(new URL(server.url).port);
    const [silent, idle, busy] = [1, 2, 3].map(() =>
      connect(port, '127.0.0.1').setEncoding('utf8'),
    );
    idle.write('GET /health HTTP/1.1\r\nHost: a\r\n\r\n');
    await once(idle, 'data');
    const body = JSON.stringify({ name: 'Late', price: 1 });
    const head = [
      ...['POST /items HTTP/1.1', 'Host: a', 'Expect: 100-continue'],
      ...['Content-Type: application/json', `Content-Length: ${body.length}`],
      `Authorization: ${basic('admin').Authorization}`,
    ];
    busy.write(`${head.join('\r\n')}\r\n\r\n`);
    await once(busy, 'data');

    const stopped = server.stop();
    await Promise.all([silent, idle].map((socket) => once(socket.resume(), 'close')));
    server.child.kill('SIGINT');
    await expect(once(connect(port, '127.0.0.1'), 'connect')).rejects.toThrow('ECONNREFUSED');
    busy.write(body);
    expect((await busy.toArray()).join('')).toMatch(
      /^HTTP\/1.1 201 [^]*Connection: close[^]*"Late"/,
    );
    expect(await stopped).toMatchObject({ code: 0, signal: null, stderr: '' });
  });
});

describe('stopping', () => {
  async function withOpenRequest() {
    const server = createServer();
    const connections = new Connections(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const client = connect((server.address() as any).port, '127.0.0.1');
    client.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    const [, response] = await once(server, 'request');
    return { connections, client, response };
  }

  test('sends the whole of a large answer that a client is slow to read', async () => {
    const { connections, client, response } = await withOpenRequest();
    const size = 16 * 2 ** 20;
    response.end(Buffer.alloc(size));
    const drained = connections.drain(25_000);
    expect(Buffer.concat(await client.toArray()).length).toBeGreaterThan(size);
    expect(await drained).toBe(0);
  });

  test('cuts a request that is still open when the time is up', async () => {
    const { connections, client } = await withOpenRequest();
    expect(await connections.drain(0)).toBe(1);
    expect(await client.toArray()).toEqual([]);
  });
});

test('by default no proxy is believed, and /health is 503 only while the store is down', async () => {
  const logger = { log() {}, warn() {}, error() {} };
  const app = await createApp(readEnvironment({}, newDatabase()), logger);
  try {
    await app.listen(0, '127.0.0.1');
    expect(app.getHttpAdapter().getInstance().get('trust proxy fn')('127.0.0.1', 0)).toBe(false);
    const http = supertest(app.getHttpServer());
    jest.spyOn(app.get(DATABASE), 'ping').mockRejectedValueOnce(new Error('db-7 is down'));
    const down = await http.get('/health').expect(503).expect('Retry-After', /\d/);
    expect(down.body.errorCode).toBe('STORE_UNAVAILABLE');
    expect(down.text).not.toContain('db-7');
    await http.get('/health').set(basic('nobody')).expect(200);
  } finally {
    await app.close();
  }
});

test('the variables have their defaults, and --database comes before DATABASE_URL', () => {
  expect(readEnvironment({ TRUST_PROXY: '', CORS_ORIGINS: '' }, undefined)).toMatchObject({
    ...{ PORT: 3000, HOST: '127.0.0.1', DATABASE_URL: 'sqlite:./data/auth.db' },
    ...{ TRUST_PROXY: [], CORS_ORIGINS: [] },
  });
  const env = { TRUST_PROXY: '2', HOST: '::', DATABASE_URL: 'sqlite:a.db' };
  expect(readEnvironment(env, 'sqlite:b.db')).toMatchObject({
    ...{ TRUST_PROXY: 2, HOST: '::', DATABASE_URL: 'sqlite:b.db' },
  });
});

test.each([
  ['PORT', ['', 'http', '-1', '65536', '80.5', '0x50']],
  ['HOST', ['', 'http://localhost', 'localhost:80']],
  ['DATABASE_URL', ['']],
  ['ADMIN_PASSWORD', ['', 'hunter2', 'hunter2 hunter2 \n', 'hunter2'.repeat(200)]],
  ['JWT_SECRET', ['', 'hunter2']],
  ['PUBLIC_URL', ['', 'example.com', 'https://a:hunter2@b', 'https://{tenant}.example.com']],
  ['TWO_FACTOR_KEY', ['', 'hunter2', `${'k'.repeat(32)},hunter2`, `${'k'.repeat(32)},`]],
  ['SMTP_URL', ['', 'mail.example.com', 'https://a:hunter2@b']],
  ['MAIL_FROM', ['', 'nobody', 'a@b.example\nBcc: c@d.example']],
  ['TRUST_PROXY', ['true', '-1', '99', '10.0.0.0/33', '0.0.0.0/0', '10.0.0.1,proxy']],
  ['CORS_ORIGINS', ['*', 'app.example', 'https://app.example/path', 'https://a:hunter2@b']],
])('a wrong %s is refused by name, with no secret', (name, values) => {
  for (const value of values) {
    const read = () => readEnvironment({ [name]: value }, undefined);
    expect(read).toThrow(new RegExp(`^${name} (is|must|has|entry) (?!.*hunter2).*$`));
  }
});

test.each([
  [{ SMTP_URL: 'smtp://mail.example' }, 'SMTP_URL needs MAIL_FROM and PUBLIC_URL too.'],
  [{ MAIL_FROM: 'a@b.example', PUBLIC_URL: 'https://b.example' }, 'MAIL_FROM needs SMTP_URL too.'],
])('mail that is half set up is refused: %j', (env, message) => {
  expect(() => readEnvironment(env, undefined)).toThrow(message);
});

test('without nodemailer, SMTP_URL says how to install it', async () => {
  const mail = { SMTP_URL: 'smtp://mail.example', MAIL_FROM: 'a@b.example' };
  const env = { ...mail, PORT: '0', DATABASE_URL: newDatabase(), PUBLIC_URL: 'https://b.example' };
  expect(await spawnCli(['serve'], env, without('nodemailer')).ended).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: SMTP_URL needs .*npm install nodemailer\n$/),
  });
});

test('a wrong variable stops the server before it makes a database', async () => {
  const file = scratchFile('auth.db');
  const env = { DATABASE_URL: `sqlite:${file}`, PORT: '0', ADMIN_PASSWORD: '', JWT_SECRET: '' };
  expect(await cli(['serve'], { env })).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^error: ADMIN_PASSWORD is empty.*JWT_SECRET is empty.*\n$/),
  });
  expect(existsSync(file)).toBe(false);
});

test('a database that cannot be opened is one line, without its password', async () => {
  const socketFolder = encodeURIComponent(dirname(scratchFile('unused')));
  const env = { PORT: '0', DATABASE_URL: `postgres://app:hunter2@${socketFolder}/auth` };
  expect(await spawnCli(['serve'], env).ended).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(
      /^error: Cannot open the database \(DATABASE_URL\)(?!.*hunter2).*\n$/,
    ),
  });
});

test('without @nestjs/platform-express, the server says how to install it', async () => {
  const { ended } = spawnCli(['serve'], { PORT: '0' }, without('@nestjs/platform-express'));
  expect(await ended).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: .*npm install @nestjs\/platform-express\n$/),
  });
});

test.each([[['--json']], [['--tenant', 'acme']]])('serve refuses %j', async (args) => {
  const { code, stderr } = await cli(['serve', ...args], { env: { PORT: 'none' } });
  expect([code, stderr]).toEqual([2, `error: "serve" takes no ${args[0]}.\n`]);
});
