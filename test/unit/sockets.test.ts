import { EventEmitter } from 'node:events';
import { jest } from '@jest/globals';
import { Get, Sse, SetMetadata } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { Subject } from 'rxjs';
import { accessDenied } from '../../src/core/errors.js';
import { occasionOf } from '../../src/core/request.js';
import { MechanismChain } from '../../src/mechanisms/chain.js';
import { Can, MemberOf } from '../../src/nest/access/adding-decorators.js';
import {
  Authenticated,
  OwnerAllowed,
  PermitAll,
  RolesAllowed,
} from '../../src/nest/access/decorators.js';
import { admissionOf, admissions } from '../../src/nest/check/admissions.js';
import { EventStreams } from '../../src/nest/features/live/event-streams.js';
import { GatewayClient } from '../../src/nest/features/live/gateway-client.js';
import { Gateways } from '../../src/nest/features/live/gateways.js';
import { GraphqlSockets } from '../../src/nest/features/live/graphql-ws.js';
import { handshakeOf, queryOf, snapshotOf } from '../../src/nest/features/live/handshake.js';
import { keptParams, paramsOfMessage } from '../../src/nest/features/live/message-params.js';
import { Rechecks } from '../../src/nest/features/live/rechecks.js';
import { WS_EXCEPTION } from '../../src/nest/features/live/ws-exception.js';
import { AuthGuard } from '../../src/nest/guard/auth.guard.js';
import { toHttpException } from '../../src/nest/http/http-errors.js';
import { ProxyTrust } from '../../src/nest/internals/proxy-trust.js';
import { CallContext } from '../../src/nest/method-security/call-context.js';
import { SOCKET_REQUEST } from '../../src/nest/transports/graphql.transport.js';
import { deferred, settle } from '../support/clock.js';
import { answerTo, buildHandlerParts } from '../support/handler-parts.js';
import { newResponse } from '../support/parts.js';
import { outcomeOf, requestWith } from '../support/requests.js';

const [DENIED, CHALLENGE, HIDDEN] = ['ACCESS_DENIED', 'CREDENTIALS_REQUIRED', 'NOT_FOUND'];
const INVALID = 'INVALID_CREDENTIALS';

// What the decorators of Nest's optional packages leave behind.
const Gateway = SetMetadata('websockets:is_gateway', true);
const OnMessage = SetMetadata('websockets:message_mapping', true);
const Resolves = (type) => SetMetadata('graphql:resolver_type', type);

const as = (name) => (name ? { authorization: `Bearer ${name}` } : {});

class Posts {
  find = (author) => ({ author });
  edit = (user, { author }) => author === user.id;
}

afterEach(() => jest.restoreAllMocks());

/** Everyone is an owner in each organisation that `left` does not list. */
function setUp(given, options = {}) {
  const [watched, left] = [new Set<any>(), new Set(['foreign'])];
  const store = { rolesOf: (_user, id) => (left.has(id) ? [] : ['OWNER']) };
  const wsException = (body) => Object.assign(new Error(), { body, getError: () => body });
  const parts = buildHandlerParts(
    { live: true, memberships: [{ param: 'org', roles: ['OWNER'], store }], ...options },
    {
      ...given,
      standIns: [
        [Rechecks, { watch: (each) => (watched.add(each), () => watched.delete(each)) }],
        [WS_EXCEPTION, { of: wsException }],
      ],
    },
  );
  const recheck = () => Promise.all([...watched].map(({ check, end }) => check().catch(end)));
  return { ...parts, watched, left, recheck };
}

function gatewayWith(...decorators): any {
  class Chat {
    @OnMessage @PermitAll() open() {}
    @OnMessage @Authenticated() talk(_client, act) {
      return typeof act === 'function' && act();
    }
    @OnMessage @RolesAllowed('ADMIN') kick() {}
    @OnMessage @RolesAllowed('OWNER') @MemberOf('org') join() {}
    @OnMessage @Authenticated() @MemberOf('org') @Can(Posts, 'edit') edit() {}
  }
  return Reflect.decorate([Gateway, ...decorators], Chat);
}

/** Gives each gateway its server, as Nest does before it listens. */
function serving(servers: [any, object][], options = {}) {
  const app = setUp({ providers: servers.map(([type]) => type) }, options);
  app.get(CallContext).turnOn();
  app.get(Gateways);
  app.get(ApplicationConfig).getIoAdapter();
  for (const [type, server] of servers) app.module.providers.get(type).instance.afterInit(server);
  const begin = (client, method, payload?) =>
    app.begin('ws', servers[0]![0], method, [client, payload, method]);
  const send = (...message: Parameters<typeof begin>) => answerTo(begin(...message));
  return { ...app, begin, send };
}

/** As much of socket.io as the check touches. */
function newIo(_opts = {}) {
  const io: any = { _opts, use() {} };
  io.of = () => {
    const middleware: any[] = [];
    const use = (step) => middleware.push(step);
    return Object.assign(new EventEmitter(), { server: io, sockets: new Map(), middleware, use });
  };
  return Object.assign(io, { sockets: io.of() });
}

async function connect(namespace, token?, { url = '/', headers = {}, secure = false } = {}) {
  const socket: any = Object.assign(new EventEmitter(), {
    request: { headers, url },
    handshake: { auth: { token }, address: '192.0.2.1', secure },
    data: {},
    disconnect: () => (
      (socket.outcome = socket.told?.errorCode ?? 'closed'),
      socket.emit('disconnect')
    ),
  });
  socket.on('exception', (body) => (socket.told = body));
  for (const step of namespace.middleware) {
    const error: any = await new Promise((next) => step(socket, next));
    if (error) return { outcome: error.data.errorCode };
  }
  socket.outcome = 'allowed';
  namespace.emit('connect', socket);
  return socket;
}

function onIo(decorators: any[], options = {}) {
  const [io, Chat] = [newIo(), gatewayWith(...decorators)];
  const app = serving([[Chat, io]], options);
  return { ...app, io, Chat, connect: (token?, fields?) => connect(io.sockets, token, fields) };
}

describe('a connection by socket.io', () => {
  test.each<[unknown, string]>([
    ['ada', 'allowed'],
    ['Bearer ada', 'allowed'],
    ['bob', DENIED],
    ['-Bearer ada', INVALID],
    ['', CHALLENGE],
    [['ada'], CHALLENGE],
  ])('with the token %j: %s', async (token, expected) => {
    const { connect } = onIo([RolesAllowed('ADMIN')]);
    const { outcome, data } = await connect(token);
    expect([outcome, data?.user.id]).toEqual([
      expected,
      expected === 'allowed' ? 'ada' : undefined,
    ]);
  });

  test('passes the URL rules, by its own address and protocol', async () => {
    const rules = [{ path: '/*', access: ['ADMIN'], https: true, onlyFrom: ['192.0.2.0/24'] }];
    const { connect } = onIo([PermitAll()], { rules });
    const sockets = [
      connect('ada', { secure: true }),
      connect('bob', { secure: true }),
      connect('ada'),
    ];
    const outcomes = (await Promise.all(sockets)).map(({ outcome }) => outcome);
    expect(outcomes).toEqual(['allowed', DENIED, 'HTTPS_REQUIRED']);
  });

  test('passes every gateway of its namespace, and the default where there is none', async () => {
    const io = newIo();
    const [chat, open] = [io.of(), io.of()];
    const gateways = [MemberOf('org'), RolesAllowed('ADMIN'), PermitAll()].map((rule) =>
      gatewayWith(rule),
    );
    const { watched } = serving(
      gateways.map((type, at) => [type, at < 2 ? chat : open]),
      { defaultSchemes: ['bearer'], defaultAccess: 'permitAll' },
    );
    const outcomes = [
      connect(chat, 'ada', { url: '/?org=acme' }),
      connect(chat, 'bob', { url: '/?org=acme' }),
      connect(chat, 'ada', { url: '/?org=foreign' }),
      connect(open),
      connect(io.sockets, 'bob'),
      connect(io.sockets, undefined, { headers: { 'x-api-key': 'bob' } }),
    ];
    const expected = ['allowed', DENIED, HIDDEN, 'allowed', 'allowed', CHALLENGE];
    expect((await Promise.all(outcomes)).map(({ outcome }) => outcome)).toEqual(expected);
    expect([chat.middleware.length, io.sockets.middleware.length, watched.size]).toEqual([1, 1, 2]);
  });

  test('that has skipped the check is closed, and its messages are refused', async () => {
    const { io, send } = onIo([]);
    io.sockets.middleware.length = 0;
    const socket = await connect(io.sockets, 'ada');
    expect([socket.outcome, await send(socket, 'talk'), await send(socket, 'open')]).toEqual([
      'closed',
      DENIED,
      'allowed',
    ]);
  });

  test('has its user as it is now, and ends once that would be refused', async () => {
    const { connect, callers, recheck, watched } = onIo([RolesAllowed('ADMIN')]);
    const socket = await connect('ada');
    callers.set('ada', ['ADMIN', 'STAFF']);
    await recheck();
    expect([socket.outcome, socket.data.user.roles]).toEqual(['allowed', ['ADMIN', 'STAFF']]);
    callers.set('ada', []);
    await recheck();
    expect([socket.outcome, socket.told.status, watched.size]).toEqual([DENIED, 'error', 0]);
  });

  test('that was open to anyone is watched from its first message as a user', async () => {
    const { connect, send, callers, recheck, watched } = onIo([PermitAll()]);
    const [socket, gone] = [await connect('ada'), await connect('ada')];
    await send(socket, 'open');
    expect([socket.data, watched.size]).toStrictEqual([{}, 0]);
    gone.disconnect();
    for (const each of [socket, socket, gone]) await send(each, 'kick');
    expect([socket.data.user.id, watched.size]).toEqual(['ada', 1]);
    callers.set('ada', []);
    await recheck();
    expect(socket.outcome).toBe('allowed');
    callers.delete('ada');
    await recheck();
    expect(socket.outcome).toBe(INVALID);
  });

  test.each([[PermitAll()], [Authenticated()]])(
    'ends with any membership that a message has used (%#)',
    async (rule) => {
      const { connect, send, left, recheck } = onIo([rule]);
      const [joined, edited] = [await connect('bob'), await connect('bob')];
      for (const org of ['first', 'second', 'third']) await send(joined, 'join', { org });
      await send(edited, 'edit', { org: 'first', id: 'bob' });
      expect(joined.data.user.roles).toEqual([]);
      await recheck();
      expect([joined.outcome, edited.outcome]).toEqual(['allowed', 'allowed']);
      left.add('second');
      await recheck();
      expect([joined.outcome, edited.outcome]).toEqual([HIDDEN, 'allowed']);
    },
  );

  test('uses no more memberships than can be watched', async () => {
    async function pass(_connection, _passage, request, call) {
      admissions.set(call, { caller: (request.user = {}), principal: {} } as any);
    }
    const access: any = { pass, refusal: (error) => error };
    const client = new GatewayClient({ handshake: requestWith() } as any, access);
    const join = onIo([]).rules.index.all.find(({ method }) => method === 'join')!;
    const orgs = [...Array(1000).keys(), 1].map(String);
    const outcomes = await Promise.all(orgs.map((org) => outcomeOf(client.admit(join, { org }))));
    expect(outcomes.slice(-3)).toEqual(['allowed', DENIED, 'allowed']);
  });
});

describe('a message', () => {
  test.each<[string | undefined, string, unknown, string]>([
    ['ada', 'kick', {}, 'allowed'],
    ['bob', 'kick', {}, DENIED],
    [undefined, 'talk', {}, CHALLENGE],
    ['nobody', 'open', {}, 'allowed'],
    ['bob', 'join', { org: 'acme' }, 'allowed'],
    ['bob', 'join', { org: 'foreign' }, HIDDEN],
    ['bob', 'edit', { org: 'acme', id: 'ada' }, DENIED],
  ])('from %s to %s, with %j: %s', async (name, method, payload, expected) => {
    const { connect, send } = onIo([PermitAll()]);
    expect(await send(await connect(name), method, payload)).toBe(expected);
  });

  test('is checked once and first, with its own caller for the handler', async () => {
    const { connect, begin, call, Chat, get, callers } = onIo([]);
    const socket = await connect('bob');
    const identify = jest.spyOn(get(MechanismChain), 'identify');
    const { context } = await begin(socket, 'join', { org: 'acme' });
    expect(identify.mock.calls.map(([request]) => occasionOf(request))).toEqual(['message']);
    expect([admissionOf(context)!.principal!.roles, context.getArgs().at(-1)]).toEqual([
      ['OWNER'],
      'join',
    ]);
    for (const holder of [Chat, Chat.prototype.talk])
      expect(Reflect.getMetadata('__guards__', holder)).toHaveLength(1);

    const talk = (act) => call('ws', Chat, 'talk', [socket, act, 'talk']);
    expect(await talk(() => get(CallContext).current!.user()!.id)).toBe('bob');
    const [fault, refusal] = [new Error('a fault'), toHttpException(accessDenied('no'))];
    await expect(talk(() => Promise.reject(fault))).rejects.toBe(fault);
    const body = { status: 'error', statusCode: 403, errorCode: DENIED };
    await expect(talk(() => Promise.reject(refusal))).rejects.toMatchObject({ body });
    identify.mockRejectedValueOnce(fault);
    await expect(talk(() => {})).rejects.toBe(fault);
    callers.delete('bob');
    expect(await answerTo(talk(() => {}))).toBe(INVALID);
  });

  test('goes on in its turn, and is refused though it had to wait', async () => {
    const { connect, send, get, principalOf } = onIo([]);
    const socket = await connect('bob');
    const slow = deferred<any>();
    jest.spyOn(get(MechanismChain), 'identify').mockReturnValueOnce(slow.promise);
    const done: string[] = [];
    const note = (method) =>
      send(socket, method).then((outcome) => done.push(`${method} ${outcome}`));
    const first = note('talk');
    await settle();
    const later = ['kick', 'open'].map(note);
    for (let turn = 0; turn < 3; turn++) await settle();
    slow.resolve(principalOf('bob'));
    await Promise.all([first, ...later]);
    expect(done).toEqual(['talk allowed', `kick ${DENIED}`, 'open allowed']);
  });

  test("has the payload's ids, else the handshake's, and never two for what its class names", async () => {
    const handler = (additions, conditions = []): any => ({ additions, conditions });
    const [onMethod, onClass] = [true, false].map((isOnMethod) =>
      handler([{ isOnMethod, memberOf: { id: 'org' } }, {}]),
    );
    const [query, payload] = [{ org: 'acme', id: '1' }, { org: 'other' }];
    for (const taking of [onMethod, handler([], [{}, { owner: 'id' }] as any)])
      expect(paramsOfMessage(taking, payload, query)).toEqual({ org: 'other', id: '1' });
    for (const sent of ['text', Buffer.from('a')])
      expect(paramsOfMessage(onMethod, sent, query)).toBe(query);
    expect(paramsOfMessage(handler([], [{}] as any), payload, query)).toBe(query);
    expect(paramsOfMessage(onClass, { id: '2' }, query)).toEqual({ org: 'acme', id: '2' });
    for (const named of [onClass, handler([{ can: { id: 'org' } }])])
      expect(await outcomeOf(() => paramsOfMessage(named, payload, query))).toBe(HIDDEN);
  });

  test('leaves the ids that are checked for a recheck, and only a few others', () => {
    const handler: any = {
      memberships: [{ id: 'in.org' }],
      policies: [{ id: 'in.id' }],
      conditions: [{}, { owner: 'user' }],
    };
    const many = Object.fromEntries(Array.from({ length: 30 }, (_, at) => [`id${at}`, 'a']));
    const sent = {
      long: 'a'.repeat(253),
      fits: 'a'.repeat(252),
      ...many,
      in: { org: 'acme', id: '7', text: 'a' },
      user: 'bob',
    };
    const { params, key } = keptParams(handler, sent);
    expect(Object.keys(params)).toEqual(['fits', ...Object.keys(many).slice(0, 19), 'in', 'user']);
    expect([params['in'], key]).toEqual([{ org: 'acme', id: '7' }, '["acme","7","bob"]']);
  });
});

describe('a connection by ws', () => {
  function onWs(...rules) {
    const server = {
      shouldHandle: ({ url }) => url === '/',
      handleUpgrade({ url }, socket, _head, accept) {
        if (url !== '/') return socket.end('left to ws');
        const client: any = Object.assign(new EventEmitter(), { sent: [] });
        client.send = (text) => client.sent.push(JSON.parse(text));
        client.close = (...why) => ((client.closedBy = why), client.emit('close'));
        accept(client);
      },
    };
    const app = serving(rules.map((rule) => [gatewayWith(rule), server]));
    const socket: any = Object.assign(new EventEmitter(), { destroy: jest.fn() });
    /** Gives the client, or the answer over HTTP. */
    const upgrade = (headers, url = '/') =>
      new Promise<any>((resolve) => {
        socket.end = (text, done) => (done?.(), resolve(text));
        server.handleUpgrade({ headers, url } as any, socket, undefined, (client) =>
          resolve(Object.assign(client, { greeted: app.get(CallContext).current?.user()?.id })),
        );
      });
    return { ...app, socket, upgrade };
  }

  test('is refused over HTTP, before it becomes a client', async () => {
    const { upgrade, socket } = onWs(PermitAll(), RolesAllowed('ADMIN'));
    const [head, body] = (await upgrade({})).split('\r\n\r\n');
    expect(head.split('\r\n')).toEqual([
      'HTTP/1.1 401 Unauthorized',
      'Connection: close',
      'Content-Type: application/json; charset=utf-8',
      `Content-Length: ${body.length}`,
      expect.stringMatching(/^WWW-Authenticate: \w+/),
    ]);
    expect(JSON.parse(body)).toMatchObject({ errorCode: CHALLENGE });
    socket.emit('error');
    expect(socket.destroy).toHaveBeenCalledTimes(2);
    expect(await upgrade(as('bob'))).toContain(DENIED);
    expect(await upgrade({}, '/other')).toBe('left to ws');
  });

  test('has its user, is told of refusals, and ends with its access', async () => {
    const { upgrade, send, callers, recheck, watched } = onWs(RolesAllowed('ADMIN'));
    const client = await upgrade({ 'sec-websocket-protocol': 'chat, bearer, ada' });
    expect([client.greeted, client.user.id, await send(client, 'kick')]).toEqual([
      'ada',
      'ada',
      'allowed',
    ]);
    for (const payload of [{ errorCode: HIDDEN }, 'its own']) client.emit('exception', payload);
    for (const roles of [['ADMIN', 'STAFF'], []]) await (callers.set('ada', roles), recheck());
    expect(client.sent).toMatchObject([
      { event: 'exception', data: { errorCode: HIDDEN } },
      { event: 'exception', data: { status: 'error', errorCode: DENIED } },
    ]);
    expect([client.user.roles, client.closedBy, watched.size]).toEqual([
      ['ADMIN', 'STAFF'],
      [4403, DENIED],
      0,
    ]);
  });
});

describe('a handshake', () => {
  const proxies = new ProxyTrust({});

  test.each<[unknown, string | undefined, string]>([
    ['own', 'bearer, token', 'own'],
    ['', 'bearer,token', 'Bearer token'],
    [7, 'chat, token', 'sent'],
    [undefined, 'chat, bearer', 'sent'],
    [undefined, undefined, 'sent'],
  ])('with %j and the protocols %j has the credentials %j', (own, offered, expected) => {
    const headers = { authorization: 'sent', 'sec-websocket-protocol': offered };
    expect(handshakeOf({ headers }, proxies, own).headers).toEqual({
      ...headers,
      authorization: expected,
    });
  });

  test('is a GET that outlasts its socket, with no more than a header could hold', () => {
    const upgrade = { headers: {}, socket: { remoteAddress: '192.0.2.1' } };
    const request = handshakeOf(upgrade, proxies, 'a'.repeat(20_000));
    const socket = { remoteAddress: '192.0.2.1', destroyed: false };
    expect(request).toMatchObject({ method: 'GET', url: '/', protocol: 'http', socket });
    expect([request.headers.authorization!.length, snapshotOf(request)]).toEqual([16_384, request]);
  });

  test.each([
    ['/chat?org=a&id=1&id=1', { org: 'a', id: [] }],
    ['/org=a', {}],
  ])('for %s has the ids %j', (url, ids) => {
    expect(queryOf(requestWith({}, { url }))).toEqual(ids);
  });
});

describe('start-up', () => {
  async function starts(type, server, options = {}) {
    try {
      return Boolean(
        await serving([[type, server]], options)
          .background.ready()
          .then(() => true),
      );
    } catch (error: any) {
      if (error.name !== 'ConfigurationError') throw error;
      return false;
    }
  }

  test.each<[boolean, () => object, object]>([
    [true, newIo, { tenant: { header: 'x-tenant' } }],
    [true, () => ({ handleUpgrade() {}, shouldHandle() {} }), { tenant: () => 'acme' }],
    [false, newIo, { tenant: { param: 'tenant' } }],
    [false, () => newIo({ connectionStateRecovery: {} }), {}],
    [false, () => ({ use() {}, handleUpgrade() {} }), {}],
    [false, () => ({ sockets: {}, shouldHandle() {} }), {}],
  ])(
    'goes on only where a closed gateway can be checked (%#)',
    async (expected, server, options) => {
      @Gateway
      @PermitAll()
      class Open {}
      expect(await starts(gatewayWith(PermitAll()), server(), options)).toBe(expected);
      expect(await starts(Open, server(), options)).toBe(true);
    },
  );
});

describe('GraphQL', () => {
  class Resolver {
    @Resolves('Query') @Authenticated() me() {}
    @Resolves('Query') @OwnerAllowed('id') profile() {}
    @Resolves('Subscription') @RolesAllowed('ADMIN') audit() {}
    @Resolves('Subscription') @Authenticated() @MemberOf('org') issues() {}
    @Resolves('Subscription') @PermitAll() news() {}
    @SetMetadata('graphql:resolve_property', true) @RolesAllowed('ADMIN') salary() {}
  }

  function withOptions(graphql: any = { subscriptions: { 'graphql-ws': true } }, options = {}) {
    const app = setUp(
      { providers: [Resolver, { token: 'GqlModuleOptions', instance: graphql }] },
      options,
    );
    app.get(GraphqlSockets);
    app.background.setUp();
    const hooks = graphql.subscriptions?.['graphql-ws'];
    const resolve = (context, field, args = {}) =>
      answerTo(app.begin('graphql', Resolver, field, [{}, args, context, {}]));
    async function open(connectionParams) {
      const close = jest.fn();
      const socket = { connectionParams, extra: { request: { headers: {} }, socket: { close } } };
      return { socket, close, answer: await hooks.onConnect(socket) };
    }
    const contextOf = async (name) => graphql.context((await open(as(name))).socket);
    return { ...app, graphql, hooks, resolve, open, contextOf };
  }

  test('takes the credentials of an HTTP request, and never those of an upgrade', async () => {
    const { resolve } = withOptions({});
    const [req, upgrade] = [{}, { upgrade: 'WebSocket' }].map((more) =>
      requestWith({ ...as('bob'), ...more }),
    );
    const contexts = [
      { req },
      { reply: { request: req } },
      { req: upgrade },
      { req: {}, reply: {} },
      {},
      undefined,
    ];
    const outcomes = await Promise.all(contexts.map((context) => resolve(context, 'me')));
    expect(outcomes).toEqual(['allowed', 'allowed', ...Array(4).fill(CHALLENGE)]);
  });

  test.each([true, false])(
    'refuses each time that the guard is asked, with live: %s',
    async (live) => {
      const guard = withOptions({}, { live }).get(AuthGuard);
      const args = [{}, {}, { req: requestWith(as('bob')) }, {}];
      const context = new ExecutionContextHost(args, Resolver, Resolver.prototype.salary);
      context.setType('graphql');
      const ask = () => answerTo(() => guard.canActivate(context));
      expect([await ask(), await ask()]).toEqual([DENIED, DENIED]);
      args[2]!.req = requestWith(as('ada'));
      expect(await ask()).toBe('allowed');
    },
  );

  test("keeps a membership's roles to the field that has named it", async () => {
    const { begin, contextOf } = withOptions();
    const args = [{}, { org: 'acme' }, await contextOf('bob')];
    const [member, other] = [
      await begin('graphql', Resolver, 'issues', [...args, {}]),
      await begin('graphql', Resolver, 'me', [...args, {}]),
    ].map(({ context }) => admissionOf(context)?.principal?.roles);
    expect([member, other, occasionOf(args[2][SOCKET_REQUEST])]).toEqual([
      ['OWNER'],
      undefined,
      'message',
    ]);
  });

  test("checks each resolver by its socket's credentials", async () => {
    const { resolve, contextOf, graphql, open, get } = withOptions();
    const [ada, bob] = [
      await graphql.context((await open({ Authorization: 'Bearer ada' })).socket),
      await contextOf('bob'),
    ];
    const anonymous = await graphql.context((await open(undefined)).socket);
    expect([await resolve(bob, 'audit'), await resolve(anonymous, 'me')]).toEqual([
      DENIED,
      CHALLENGE,
    ]);
    expect(await resolve(bob, 'profile', { id: 'ada' })).toBe(DENIED);
    expect(await resolve(ada, 'profile', { id: 'ada' })).toBe('allowed');
    const identify = jest.spyOn(get(MechanismChain), 'identify');
    expect([await resolve(ada, 'salary'), await resolve(ada, 'me')]).toEqual([
      'allowed',
      'allowed',
    ]);
    expect(identify.mock.calls.map(([request]) => occasionOf(request))).toEqual([
      'recheck',
      'message',
    ]);
  });

  test('holds the URL rules for the socket, and again for each operation', async () => {
    const rules = [{ path: '/*', access: ['ADMIN'] }];
    const { open, contextOf, resolve, callers } = withOptions(undefined, { rules });
    const refused = [await open({}), await open(as('bob'))];
    expect(refused.map(({ answer, close }) => [answer, ...close.mock.calls.flat()])).toEqual([
      [false, 4401, CHALLENGE],
      [false, 4403, DENIED],
    ]);
    const context = await contextOf('ada');
    expect(await resolve(context, 'me')).toBe('allowed');
    callers.set('ada', []);
    expect(await resolve(context, 'me')).toBe(DENIED);
  });

  test('reads the credentials for the URL rules as those of a handshake', async () => {
    const app = withOptions(undefined, { rules: [{ path: '/*', access: ['ADMIN'] }] });
    const identify = jest.spyOn(app.get(MechanismChain), 'identify');
    await app.open(as('ada'));
    expect(identify.mock.calls.map(([request]) => occasionOf(request))).toEqual(['handshake']);
  });

  test("keeps the app's hooks, and gives no two operations one context", async () => {
    const shared = new (class Context {
      db = 1;
    })();
    const own = {
      context: async () => shared,
      onConnect: () => 'own',
      onOperation: () => 'result',
    };
    const { graphql, hooks, open, resolve } = withOptions({
      context: shared,
      subscriptions: { other: 1, 'graphql-ws': own },
    });
    const [ada, bob] = [await open(as('ada')), await open(as('bob'))];
    const contexts = [await hooks.context(ada.socket), await graphql.context(bob.socket)];
    expect(await Promise.all(contexts.map((each) => resolve(each, 'audit')))).toEqual([
      'allowed',
      DENIED,
    ]);
    expect([contexts[0].db, contexts[0].constructor.name]).toEqual([1, 'Context']);
    expect([ada.answer, await hooks.onOperation({}, 1), graphql.subscriptions.other]).toEqual([
      'own',
      'result',
      1,
    ]);
    expect(await graphql.context({ req: {} })).toBe(shared);
  });

  test('ends a subscription once it would be refused', async () => {
    const { contextOf, resolve, hooks, recheck, callers, left, watched } = withOptions();
    const events = { [Symbol.asyncIterator]: () => ({ next: async () => ({ value: 'event' }) }) };
    async function subscribe(field, result: unknown = events) {
      const contextValue = await contextOf('ada');
      await resolve(contextValue, field, { org: 'acme' });
      return hooks.onOperation({}, 'id', { contextValue }, result);
    }
    expect([await subscribe('news'), await subscribe('me'), await subscribe('audit', 7)]).toEqual([
      events,
      events,
      7,
    ]);
    expect([watched.size, hooks.context]).toEqual([0, undefined]);
    const streams = [await subscribe('audit'), await subscribe('issues')];
    async function next() {
      await recheck();
      const steps = await Promise.all(streams.map((stream) => stream.next()));
      return steps.map(({ value }) => value.errors?.[0].extensions.errorCode ?? value);
    }
    expect(await next()).toEqual(['event', 'event']);
    callers.set('ada', []);
    left.add('acme');
    expect(await next()).toEqual([DENIED, HIDDEN]);
  });
});

describe('an event stream', () => {
  async function streaming(method, name, options = {}) {
    class Feed {
      @Sse() @RolesAllowed('ADMIN') audit() {
        return new Subject();
      }
      @Sse() @Authenticated() any() {
        return new Subject();
      }
      @Sse() @PermitAll() open() {
        return new Subject();
      }
      @Get() @Authenticated() plain() {
        return new Subject();
      }
    }
    const app = setUp({ controllers: [Feed] }, options);
    const streams = app.get(EventStreams);
    const request = requestWith(as(name), { params: { org: 'acme' } });
    const { results } = await app.begin('http', Feed, method, [request, newResponse()]);
    return { ...app, streams, subscription: results.subscribe() };
  }
  const demote = ({ callers }) => callers.set('ada', []);

  test.each<[string, string, (app) => unknown, object?]>([
    ['its rule', 'audit', demote],
    ['a URL rule', 'any', demote, { rules: [{ path: '/*', access: ['ADMIN'] }] }],
    ['its membership', 'any', ({ left }) => left.add('acme')],
    ['the app', 'any', ({ streams }) => streams.beforeApplicationShutdown()],
  ])('lasts only as long as %s allows', async (_, method, change, options = {}) => {
    const app = await streaming(method, 'ada', options);
    await app.recheck();
    expect(app.subscription.closed).toBe(false);
    await change(app);
    await app.recheck();
    expect([app.subscription.closed, app.watched.size]).toEqual([true, 0]);
  });

  test('is not watched without a user or the option, and no other route is', async () => {
    const apps = [
      streaming('open', 'ada'),
      streaming('plain', 'ada'),
      streaming('any', 'ada', { live: false }),
    ];
    expect((await Promise.all(apps)).map(({ watched }) => watched.size)).toEqual([0, 0, 0]);
  });
});
