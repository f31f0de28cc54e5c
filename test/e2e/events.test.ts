import { jest } from '@jest/globals';
import { filter, map } from 'rxjs';
import { AuthEvents, UserManager } from '../../src/index.js';
import { basic, key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import { importSample } from '../support/samples.js';

const { AuditLog } = await importSample('docs/guides/keep-an-audit-log.md', 'audit-log.ts');

onBothPlatforms('events', (start) => {
  const ip = '192.0.2.7';
  const lines: string[] = [];
  let http, app, ada;

  beforeAll(async () => {
    ({ http, app } = await start({
      options: {
        users: USERS.map((user) => ({ ...user, tenant: 'acme' })),
        tenant: () => 'acme',
        lockout: { attempts: 2 },
        session: true,
        jwt: { secret: 'x'.repeat(32) },
        rules: [{ path: '/files/*', access: ['ADMIN'] }],
      },
      providers: [AuditLog],
      trustProxy: '127.0.0.1',
    }));
    app.get(AuditLog).write = (line) => lines.push(line);
    const { id } = (await http.get('/auth/me').set(basic('ada'))).body;
    ada = { id, username: 'ada', scheme: 'basic' };
  });

  /** Sends a request, and gives its answer and the events that the manual's sample wrote. */
  async function send(method, path, headers, body?) {
    const from = lines.length;
    const response = await http[method](path).set('X-Forwarded-For', ip).set(headers).send(body);
    return { response, events: lines.slice(from).map((line) => JSON.parse(line)) };
  }
  const event = (type, actor, details = {}) => {
    return {
      type,
      at: expect.stringMatching(/^\d{4}-.*Z$/),
      actor,
      ip,
      tenant: 'acme',
      ...details,
    };
  };

  test('authenticated names the user, the scheme and the key', async () => {
    expect((await send('get', '/items', basic('ada'))).events).toEqual([
      event('authenticated', ada),
    ]);
    expect((await send('get', '/items', key('ada-key'))).events).toEqual([
      event('authenticated', { ...ada, scheme: 'apiKey', apiKeyId: expect.any(String) }),
    ]);
  });

  test('authenticationFailed gives the real reason, and lockedOut the lock', async () => {
    const failure = (username, reason, scheme = 'basic') =>
      event('authenticationFailed', null, {
        scheme,
        username,
        reason,
        errorCode: 'INVALID_CREDENTIALS',
      });
    const eventsFor = async (headers) => (await send('get', '/items', headers)).events;
    expect(await eventsFor(basic('kit'))).toEqual([failure('kit', 'unknown user')]);
    expect(await eventsFor(key('no'))).toEqual([failure(null, expect.any(String), 'apiKey')]);
    expect(await eventsFor(basic('eve', 'guess 1'))).toEqual([failure('eve', 'wrong password')]);
    expect(await eventsFor(basic('eve', 'guess 2'))).toEqual([
      event('lockedOut', null, { username: 'eve', scope: 'address', until: expect.any(String) }),
      failure('eve', 'wrong password'),
    ]);
    expect(await eventsFor(basic('eve'))).toMatchObject([{ errorCode: 'TOO_MANY_ATTEMPTS' }]);
  });

  test('accessDenied names the target and what it needs, and no query', async () => {
    const bob = expect.objectContaining({ username: 'bob' });
    const denial = { errorCode: 'ACCESS_DENIED', reason: 'it needs the role "ADMIN"' };
    expect((await send('get', '/files/a?token=t', basic('bob'))).events).toEqual([
      event('authenticated', bob),
      event('accessDenied', bob, { ...denial, target: 'GET /files/a' }),
    ]);
    expect((await send('get', '/users', {})).events).toEqual([
      event('accessDenied', null, {
        target: expect.stringMatching(/^UsersController\./),
        errorCode: 'CREDENTIALS_REQUIRED',
        reason: 'no credentials',
      }),
    ]);
  });

  test('each change to a user or a key says who made it, and holds no secret', async () => {
    const change = async (method, path, body?) => {
      const { response, events } = await send(method, path, basic('ada'), body);
      return [response.body, events.slice(1)];
    };
    const [{ id }, created] = await change('post', '/users', { username: 'kim', roles: ['A'] });
    const user = { id, username: 'kim' };
    expect(created).toEqual([event('userCreated', ada, { user, roles: ['A'] })]);
    const [, updated] = await change('patch', `/users/${id}`, { password: PASSWORD });
    expect(updated).toEqual([
      event('userUpdated', ada, { user, roles: ['A'], changed: ['password'] }),
    ]);

    const keys = `/users/${id}/api-keys`;
    const ofKey = (type, made) => event(type, ada, { userId: id, apiKeyId: made.id });
    const [first, made] = await change('post', keys, {});
    expect(made).toEqual([ofKey('apiKeyCreated', first)]);
    const [second, rotated] = await change('post', `${keys}/${first.id}/rotate`, {});
    expect(rotated).toEqual([ofKey('apiKeyCreated', second), ofKey('apiKeyRevoked', first)]);
    const [, revoked] = await change('delete', `${keys}/${second.id}`);
    expect(revoked).toEqual([ofKey('apiKeyRevoked', second)]);
    const [, deleted] = await change('delete', `/users/${id}`);
    expect(deleted).toEqual([event('userDeleted', ada, { user })]);

    const token = (await send('post', '/auth/token', basic('ada'))).response.body.access_token;
    const login = (await send('post', '/auth/login', basic('ada'))).response;
    const cookie = login.headers['set-cookie'][0].split(';')[0];
    await send('get', '/items', { Cookie: cookie });
    await send('get', '/items', { Authorization: `Bearer ${token}x` });
    const secrets = [PASSWORD, '$argon2', first.apiKey, second.apiKey, token, cookie.slice(4)];
    expect(secrets.filter((secret) => lines.join().includes(secret))).toEqual([]);
  });

  test("the app's own code has no actor and no address", async () => {
    await app.get(UserManager).create({ username: 'job' });
    expect(JSON.parse(lines.at(-1)!)).toMatchObject({ type: 'userCreated', actor: null, ip: null });
  });

  test('a username with a newline or a terminal escape stays on its line', async () => {
    const username = 'a\n{"type":"forged"}\r\u001b[2J\u009b2J\u2028\u202e';
    const { events } = await send('post', '/auth/token', {}, { username, password: 'x' });
    expect(events).toMatchObject([{ type: 'authenticationFailed', username }]);
    expect(lines.at(-1)).toMatch(/^[ -~]+\n$/);
  });
});

describe('a subscriber that fails', () => {
  const fail = () => {
    throw new Error('disk full');
  };
  const reject = async () => fail();
  let started;
  beforeAll(async () => {
    started = await startApp({ options: { users: [{ username: 'bob', apiKeys: ['bob-key'] }] } });
  });

  test.each<[string, number, (events$) => any]>([
    ['by throwing', 2, (events$) => events$.subscribe(fail)],
    ['by rejecting', 2, (events$) => events$.subscribe(reject)],
    ['as an observer', 2, (events$) => events$.subscribe({ next: fail })],
    ['by throwing behind pipe', 2, (events$) => events$.pipe(filter(Boolean)).subscribe(fail)],
    [
      'by rejecting behind pipe',
      2,
      (all$) => all$.pipe(map(String), map(String)).subscribe(reject),
    ],
    ['inside pipe', 1, (events$) => events$.pipe(map(fail)).subscribe()],
    ['in its error handler', 1, (events$) => events$.pipe(map(fail)).subscribe({ error: reject })],
  ])('%s is logged, and breaks no request and no other subscriber', async (_how, times, listen) => {
    const { app, http, logs } = started;
    const { events$ } = app.get(AuthEvents);
    const healthy = jest.fn();
    const subscriptions = [listen(events$), events$.subscribe(healthy)];
    logs.length = 0;
    await http.get('/items').set(key('bob-key')).expect(200);
    await http.get('/items').set(key('bob-key')).expect(200);
    for (const subscription of subscriptions) subscription.unsubscribe();
    expect(healthy).toHaveBeenCalledTimes(2);
    expect(logs.filter(({ message }) => message.includes('disk full'))).toHaveLength(times);
  });

  test('the stream completes when the app closes', async () => {
    const complete = jest.fn();
    started.app.get(AuthEvents).events$.subscribe({ complete });
    await started.close();
    expect(complete).toHaveBeenCalledTimes(1);
  });
});
