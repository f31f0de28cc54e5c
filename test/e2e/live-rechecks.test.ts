import { jest } from '@jest/globals';
import { Controller, Sse } from '@nestjs/common';
import { GraphQLModule, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { EventEmitter, on } from 'node:events';
import { finalize, NEVER, startWith } from 'rxjs';
import {
  ApiKeyManager,
  Authenticated,
  Can,
  CurrentUser,
  FreshSignIn,
  MemberOf,
  PermitAll,
  RolesAllowed,
  SessionManager,
  UserManager,
  UserStore,
} from '../../src/index.js';
import { basic, bearer, key, onBothPlatforms, PASSWORD, startApp, USERS } from '../support/app.js';
import {
  cookieOf,
  NEW_PASSWORD,
  SECRET,
  until,
  watchedHasher,
  withHasher,
} from '../support/sign-in.js';
import { answer, eventStream, graphqlSocket, SOCKET_KINDS } from '../support/sockets.js';
import { enrol, twoFactor } from '../support/two-factor.js';

// From Node 24.9 on, jest takes Apollo's `require` of lru-cache for a cycle until that has run.
const { ApolloDriver } = await import('@nestjs/apollo');

const news = new EventEmitter().setMaxListeners(0);
const state = {
  strangers: new Set(),
  blocked: new Set(),
  asked: new Map(),
  isDown: false,
  streams: 0,
};

const members = {
  async rolesOf({ username }) {
    state.asked.set(username, (state.asked.get(username) ?? 0) + 1);
    if (state.isDown) throw new Error('down');
    return state.strangers.has(username) ? [] : ['MEMBER'];
  },
};

class FeedPolicy {
  find = (id) => ({ id });
  read({ username }) {
    return !state.blocked.has(username);
  }
}

const guarded = (target, ...rest) => {
  for (const rule of [
    RolesAllowed('EDITOR'),
    MemberOf('org'),
    Can(FeedPolicy, 'read', { param: 'org' }),
  ])
    rule(target, ...rest);
};

@Controller()
class Streams {
  @Sse('feed/:org') @guarded feed() {
    state.streams++;
    return NEVER.pipe(
      startWith({ data: 'hello' }),
      finalize(() => state.streams--),
    );
  }
  @Sse('fresh') @Authenticated() @FreshSignIn() fresh() {
    return NEVER.pipe(startWith({ data: 'hello' }));
  }
}

@Resolver('Event')
class Feeds {
  @Query() me(@CurrentUser('username') name) {
    return name;
  }
  @Subscription('feed', { resolve: ([text]) => ({ text }) }) @guarded feed() {
    return on(news, 'news');
  }
  @Subscription('plain', { resolve: ([text]) => ({ text }) }) plain() {
    return on(news, 'news');
  }
  @Subscription('open', { resolve: ([text]) => ({ text }) }) @PermitAll() open() {
    return on(news, 'news');
  }
  @ResolveField() @RolesAllowed('ADMIN') margin() {
    return 'two';
  }
}

const typeDefs = `
  type Event { text: String, margin: String }
  type Query { me: String }
  type Subscription { feed(org: ID): Event, plain: Event, open: Event }
`;

function gatewaysAt(place) {
  @WebSocketGateway(place('feed'))
  @guarded
  class Feed {}

  @WebSocketGateway(place('rooms'))
  @PermitAll()
  class Rooms {
    @SubscribeMessage('join') @Authenticated() @MemberOf('org', 'room.org') join() {
      return answer('joined');
    }
    @SubscribeMessage('hello') @Authenticated() hello() {
      return answer('hello');
    }
  }
  return [Feed, Rooms];
}

function startLive({
  kind = 'socket.io',
  start = startApp,
  options = {},
  graphql = {},
  hasher,
}: any = {}) {
  const { place, setup } = SOCKET_KINDS[kind];
  // Nest's own ws adapter takes every upgrade, and leaves none for GraphQL.
  const subscriptions = kind === 'ws' ? undefined : { 'graphql-ws': true };
  return start({
    options: {
      users: USERS,
      live: { recheckSeconds: 0.1 },
      session: true,
      jwt: { secret: SECRET, refresh: true },
      memberships: [{ param: 'org', roles: ['MEMBER'], store: members }],
      ...options,
    },
    imports: [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, subscriptions, ...graphql })],
    controllers: [Streams],
    providers: [FeedPolicy, Feeds, ...gatewaysAt(place)],
    setup,
    override: withHasher(hasher),
  });
}

async function subscribe(url, headers, query = 'subscription { feed(org: "acme") { text } }') {
  const before = news.listenerCount('news');
  const peer = graphqlSocket(url, { headers }).start(query);
  await until(() => news.listenerCount('news') > before || !peer.isOpen);
  return peer;
}

const toFeed = (kind) => (url, headers) =>
  SOCKET_KINDS[kind].connect(url, { at: 'feed', headers, query: { org: 'acme' } });
const LISTENERS = {
  'a socket.io client': ['socket.io', toFeed('socket.io')],
  'a polling client': ['socket.io', toFeed('socket.io by polling')],
  'a ws client': ['ws', toFeed('ws')],
  'a subscription': ['socket.io', subscribe],
  'an event stream': ['socket.io', (url, headers) => eventStream(`${url}/feed/acme`, headers)],
};

/** Waits until this user has been through so many more rechecks. */
async function rechecks(username, count) {
  const before = state.asked.get(username) ?? 0;
  await until(() => state.asked.get(username) >= before + count);
}

function pass(seconds) {
  const now = Date.now.bind(Date);
  jest.spyOn(Date, 'now').mockImplementation(() => now() + seconds * 1000);
}

afterEach(() => {
  jest.restoreAllMocks();
  state.isDown = false;
});

beforeEach(() => until(() => state.streams === 0 && news.listenerCount('news') === 0));

let count = 0;

describe.each(Object.entries(LISTENERS))('%s that only listens', (name, [kind, listen]: any) => {
  onBothPlatforms('ends', (start) => {
    let url, http, app;
    beforeAll(async () => ({ url, http, app } = await startLive({ kind, start })));

    const signIn = (path, username) => http.post(path).send({ username, password: PASSWORD });
    const BY = {
      key: async ({ apiKey }) => key(apiKey),
      Basic: async ({ username }) => basic(username),
      cookie: async ({ username }) => cookieOf(await signIn('/auth/login', username)),
      token: async ({ username }) =>
        bearer((await signIn('/auth/token', username)).body.access_token),
    };
    const update =
      (fields) =>
      ({ id }) =>
        app.get(UserManager).update(id, fields);
    const revokeKey = async ({ id }) =>
      app.get(ApiKeyManager).revoke(id, (await app.get(ApiKeyManager).list(id)).data[0].id);
    const WRONG = 'INVALID_CREDENTIALS';

    test('with whatever would refuse it, and leaves the others up', async () => {
      const cases = [
        ['key', update({ disabled: true }), WRONG],
        ['Basic', update({ disabled: true }), WRONG],
        ['cookie', ({ id }) => app.get(UserManager).remove(id), WRONG],
        ['Basic', update({ password: NEW_PASSWORD }), WRONG],
        ['token', update({ password: NEW_PASSWORD }), WRONG],
        ['key', revokeKey, WRONG],
        ['cookie', ({ id }) => app.get(SessionManager).revokeAll(id), WRONG],
        ['token', ({ id }) => app.get(SessionManager).revokeAll(id), WRONG],
        ['Basic', update({ roles: [] }), 'ACCESS_DENIED'],
        ['token', ({ username }) => state.strangers.add(username), 'NOT_FOUND'],
        ['cookie', ({ username }) => state.blocked.add(username), 'ACCESS_DENIED'],
      ];
      const bystander = await listen(url, key('eve-key'));
      const listening = [];
      for (const [by, change] of cases as any) {
        const fields = {
          username: `user-${count++}`,
          password: PASSWORD,
          roles: ['EDITOR'],
          apiKey: true,
        };
        const user = await app.get(UserManager).create(fields);
        listening.push({ user, change, peer: await listen(url, await BY[by](user)) });
      }
      await rechecks(listening.at(-1).user.username, 2);
      expect(listening.filter(({ peer }) => !peer.isOpen)).toEqual([]);

      for (const { user, change } of listening) await change(user);
      const reasons = await Promise.all(listening.map(({ peer }) => peer.ended));
      expect(reasons).toEqual(
        cases.map(([, , code]) => (name === 'an event stream' ? 'closed' : code)),
      );
      await rechecks('eve', 2);
      expect(bystander.isOpen).toBe(true);
      // The app's own source is let go of, too.
      expect(state.streams + news.listenerCount('news')).toBe(name.endsWith('client') ? 0 : 1);
    });
  });

  test('ends with its token, outlasts two failed rechecks, and is let go of when it leaves', async () => {
    const { url, http, app } = await startLive({ kind });
    const { body } = await http.post('/auth/token').send({ username: 'eve', password: PASSWORD });
    const expiring = await listen(url, bearer(body.access_token));
    pass(body.expires_in);
    expect(['TOKEN_EXPIRED', 'closed']).toContain(await expiring.ended);

    const peer = await listen(url, key('eve-key'));
    const failTwice = jest.spyOn(members, 'rolesOf');
    failTwice.mockRejectedValueOnce(new Error('down')).mockRejectedValueOnce(new Error('down'));
    await rechecks('eve', 2);
    expect(peer.isOpen).toBe(true);
    state.isDown = true;
    const before = state.asked.get('eve');
    expect(['STORE_UNAVAILABLE', 'closed']).toContain(await peer.ended);
    expect(state.asked.get('eve') - before).toBe(3);
    state.isDown = false;

    const leaving = await listen(url, key('eve-key'));
    await app.get(UserManager).create({ username: 'clock', password: PASSWORD, roles: ['EDITOR'] });
    await listen(url, basic('clock'));
    leaving.close();
    await rechecks('clock', 3);
    const afterLeaving = state.asked.get('eve');
    await rechecks('clock', 3);
    expect(state.asked.get('eve')).toBe(afterLeaving);
  });
});

describe('a recheck', () => {
  const listen = toFeed('socket.io');

  test('hashes nothing, counts for no rate limit, and ignores freshness', async () => {
    const hasher = watchedHasher();
    const { url, http } = await startLive({
      hasher,
      options: { rateLimits: [{ limit: 3, seconds: 3600 }] },
    });
    const cookie = cookieOf(
      await http.post('/auth/login').send({ username: 'bob', password: PASSWORD }),
    );
    const peers = [await listen(url, basic('eve')), await eventStream(`${url}/fresh`, cookie)];
    hasher.verified.length = 0;
    pass(1200);
    await rechecks('eve', 5);
    expect([peers.map(({ isOpen }) => isOpen), hasher.verified]).toEqual([[true, true], []]);
    await http.get('/auth/me').set(key('eve-key')).expect('RateLimit', /r=1;/);
  });

  test('keeps no session alive', async () => {
    const { url, http } = await startLive();
    const peer = await listen(
      url,
      cookieOf(await http.post('/auth/login').send({ username: 'eve', password: PASSWORD })),
    );
    const start = Date.now();
    const now = jest.spyOn(Date, 'now').mockReturnValue(start + 1_000_000);
    await rechecks('eve', 3);
    now.mockReturnValue(start + 1_801_000);
    expect(await peer.ended).toBe('INVALID_CREDENTIALS');
  });

  test('asks no directory and no custom mechanism, whose connections last an hour', async () => {
    const user = { id: 1, username: 'eve', roles: ['EDITOR'] };
    const verifyPassword = jest.fn(async () => true);
    const authenticate = jest.fn(({ headers }: any) => headers['x-own'] && user);
    const userStore = { findByUsername: async () => user, verifyPassword };
    const { url } = await startLive({
      options: { users: undefined, userStore, mechanisms: [{ scheme: 'own', authenticate }] },
    });
    const peers = [await listen(url, basic('eve')), await listen(url, { 'X-Own': '1' })];
    await rechecks('eve', 6);
    expect([verifyPassword.mock.calls.length, authenticate.mock.calls.length]).toEqual([1, 2]);
    expect(peers.map(({ isOpen }) => isOpen)).toEqual([true, true]);
    pass(3600);
    await Promise.all(peers.map(({ ended }) => ended));
  });

  test.each([
    ['a bundled user', {}],
    [
      "a directory's user",
      {
        users: undefined,
        userStore: {
          findByUsername: async () => ({ id: 1, username: 'eve', roles: ['EDITOR'] }),
          verifyPassword: async () => true,
        },
      },
    ],
  ])('by Basic ends when %s sets up a second factor', async (_, users) => {
    const { url, http } = await startLive({ options: { ...users, twoFactor, session: true } });
    const peer = await listen(url, basic('eve'));
    await rechecks('eve', 2);
    expect(peer.isOpen).toBe(true);
    await enrol(http, 'eve');
    await peer.ended;
  });

  test('stops with the app', async () => {
    const { url, close } = await startLive();
    await listen(url, key('eve-key'));
    await close();
    await listen(
      (await startLive({ options: { users: [{ ...USERS[1], username: 'clock' }] } })).url,
      key('eve-key'),
    );
    const asked = state.asked.get('eve');
    await rechecks('clock', 3);
    expect(state.asked.get('eve')).toBe(asked);
  });
});

describe.each(['socket.io', 'ws'])('an open %s connection', (kind) => {
  const { connect } = SOCKET_KINDS[kind];

  test('ends with a membership that one of its messages has passed', async () => {
    const { url } = await startLive({ kind });
    const [joined, other] = [
      await connect(url, { at: 'rooms', token: 'bob-key' }),
      await connect(url, { at: 'rooms', token: 'bob-key' }),
    ];
    expect([await joined.ask('join', { room: { org: 'acme' } }), await other.ask('hello')]).toEqual(
      ['joined', 'hello'],
    );
    await rechecks('bob', 2);
    state.strangers.add('bob');
    expect(await joined.ended).toBe('NOT_FOUND');
    state.strangers.delete('bob');
    expect(await other.ask('hello')).toBe('hello');
  });

  test('ends with the credentials that one of its messages has used, and refuses messages in an outage', async () => {
    const { url, app, http } = await startLive({ kind, options: { live: { recheckSeconds: 1 } } });
    const peer = await connect(url, { at: 'rooms', token: 'bob-key' });
    jest.spyOn(app.get(UserStore), 'findApiKey').mockRejectedValueOnce(new Error('down'));
    expect([await peer.ask('hello'), await peer.ask('hello')]).toEqual([
      'STORE_UNAVAILABLE',
      'hello',
    ]);
    await app.get(UserManager).remove((await http.get('/auth/me').set(key('bob-key'))).body.id);
    expect(await peer.ended).toBe('INVALID_CREDENTIALS');
  });
});

describe('graphql-ws', () => {
  test('operations and the fields of events pass their rules', async () => {
    const { url } = await startLive({ options: { defaultAccess: 'identify' } });
    const ask = (settings, query) => graphqlSocket(url, settings).ask(query);
    expect(await ask({ authorization: 'Bearer bob-key' }, '{ me }')).toBe('bob');
    expect(await ask({ authorization: 'Bearer wrong' }, '{ me }')).toBe('INVALID_CREDENTIALS');
    expect(
      await ask({ headers: { ...basic('bob'), Origin: 'https://other.example' } }, '{ me }'),
    ).toBe('CROSS_SITE_REQUEST');
    expect(await ask({}, 'subscription { plain { text } }')).toBe('CREDENTIALS_REQUIRED');
    expect(
      await ask({ headers: key('bob-key') }, 'subscription { feed(org: "acme") { text } }'),
    ).toBe('ACCESS_DENIED');

    const peers = [
      await subscribe(url, {}, 'subscription { open { text } }'),
      await subscribe(url, key('ada-key'), 'subscription { plain { margin } }'),
      await subscribe(url, key('bob-key'), 'subscription { plain { margin } }'),
    ];
    news.emit('news', 'extra');
    await until(() => peers.every(({ heard }) => heard.length > 0));
    expect(peers.map(({ heard }) => heard[0][1])).toMatchObject([
      { open: { text: 'extra' } },
      { plain: { margin: 'two' } },
      { errorCode: 'ACCESS_DENIED' },
    ]);
  });

  test('one subscription ends, and the others of its socket go on', async () => {
    const { url } = await startLive();
    const socket = graphqlSocket(url, { authorization: 'Bearer eve-key' });
    const [feed, plain] = [
      socket.start('subscription { feed(org: "acme") { text } }'),
      socket.start('subscription { plain { text } }'),
    ];
    await until(() => news.listenerCount('news') === 2);
    state.blocked.add('eve');
    await feed.ended;
    state.blocked.delete('eve');
    news.emit('news', 'later');
    await until(() => plain.heard.length === 1);
    expect(feed.heard).toEqual([
      ['exception', expect.objectContaining({ errorCode: 'ACCESS_DENIED' })],
    ]);
  });

  test("URL rules apply to the socket, and the app's own hooks and context still run", async () => {
    const shared = { req: { headers: key('ada-key') } };
    const onConnect = jest.fn(
      ({ connectionParams }: any) => connectionParams.authorization !== 'Bearer ada-key',
    );
    const { url } = await startLive({
      options: { rules: [{ path: '/graphql', access: ['EDITOR', 'ADMIN'] }] },
      graphql: { context: () => shared, subscriptions: { 'graphql-ws': { onConnect } } },
    });
    const answers = [undefined, 'bob', 'eve', 'ada'].map((name) =>
      graphqlSocket(url, { authorization: name && `Bearer ${name}-key` }).ask('{ me }'),
    );
    expect(await Promise.all(answers)).toEqual([
      'CREDENTIALS_REQUIRED',
      'ACCESS_DENIED',
      'eve',
      'Forbidden',
    ]);
    expect([onConnect.mock.calls.length, Object.getOwnPropertySymbols(shared)]).toEqual([2, []]);
  });
});
