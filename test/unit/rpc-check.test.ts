import { jest } from '@jest/globals';
import { Get } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import * as nest from '@nestjs/microservices';
import { accessDenied, storeUnavailable } from '../../src/core/errors.js';
import { occasionOf } from '../../src/core/request.js';
import { MechanismChain } from '../../src/mechanisms/chain.js';
import { Can, FreshSignIn, MemberOf } from '../../src/nest/access/adding-decorators.js';
import { OwnerAllowed, PermitAll, RolesAllowed } from '../../src/nest/access/decorators.js';
import { apiKeyOptions } from '../../src/nest/features/api-keys/api-key-options.js';
import { HandledRefusal } from '../../src/nest/features/microservices/handled-refusal.js';
import { LOADED_PACKAGE, RpcCheck } from '../../src/nest/features/microservices/rpc-check.js';
import { toHttpException } from '../../src/nest/http/http-errors.js';
import { CallContext } from '../../src/nest/method-security/call-context.js';
import { log } from '../../src/nest/options/injection.js';
import { deferred, settle } from '../support/clock.js';
import { answerTo, buildHandlerParts } from '../support/handler-parts.js';
import { newResponse } from '../support/parts.js';
import { requestWith } from '../support/requests.js';

const { EventPattern, MessagePattern, Transport } = nest;
const [DENIED, CHALLENGE, INVALID] = [
  'ACCESS_DENIED',
  'CREDENTIALS_REQUIRED',
  'INVALID_CREDENTIALS',
];
const [ADA, BOB] = ['ada', 'bob'].map((name) => ({ authorization: `Bearer ${name}` }));
const STREAM = { rpc: 'Upload', streaming: 'rx_stream' };

let warn;
beforeEach(() => (warn = jest.spyOn(log, 'warn').mockImplementation(() => {})));
afterEach(() => jest.restoreAllMocks());

@RolesAllowed('ADMIN')
class Jobs {
  @MessagePattern('admin') admin(act) {
    return typeof act === 'function' && act();
  }
  @EventPattern('event') event() {}
  @MessagePattern('open') @PermitAll() open() {}
  @MessagePattern('own') @OwnerAllowed('id') own() {}
  @MessagePattern(STREAM) upload() {}
  @Get() route() {}
}

class GrpcMetadata extends Map<string, any> {
  getMap() {}
  override get(name) {
    return [super.get(name) ?? []].flat();
  }
}

/** A message's second argument on each transport, with these headers. */
const over = {
  grpc: (headers) => new GrpcMetadata(Object.entries(headers)),
  nats: (headers) => {
    const values = (name) => [headers[name]].flat();
    return new nest.NatsContext([
      'subject',
      headers && { keys: () => Object.keys(headers), values },
    ]);
  },
  rabbit: (headers, properties = {}, channel = {}) =>
    new nest.RmqContext([{ properties: { headers, ...properties } }, channel, 'pattern']),
  kafka: (headers) => new nest.KafkaContext([{ headers }] as any),
};

function setUp(options = {}, controllers: any[] = [Jobs]) {
  const standIns = [[LOADED_PACKAGE, { nest }]];
  const app = buildHandlerParts(
    { microservices: true, ...options },
    { controllers, standIns, schemas: apiKeyOptions },
  );
  app.get(CallContext).turnOn();
  app.get(RpcCheck);
  const send = (method, ...args) => app.call('rpc', Jobs, method, args);
  const outcome = (method, ...args) => answerTo(send(method, ...args));
  const serve = (Server, fields = {}) =>
    app.get(ModulesContainer).addRpcTarget(Object.assign(Object.create(Server.prototype), fields));
  return {
    ...app,
    send,
    outcome,
    serve,
    identify: jest.spyOn(app.get(MechanismChain), 'identify'),
  };
}

describe("a message's credentials", () => {
  test.each(['grpc', 'nats', 'rabbit'])('are in its headers on %s', async (transport) => {
    const { outcome } = setUp();
    const sent = [
      ADA,
      { 'x-api-key': Buffer.from('ada') },
      BOB,
      {},
      { 'x-api-key': ['ada', 'ada'] },
    ];
    const outcomes = await Promise.all(
      sent.map((headers) => outcome('admin', {}, over[transport](headers))),
    );
    expect([outcomes, warn.mock.calls]).toEqual([
      ['allowed', 'allowed', DENIED, CHALLENGE, INVALID],
      [],
    ]);
  });

  test('are a few headers of text, on a request with no address', async () => {
    const { outcome, identify } = setUp({ apiKey: { header: 'X-Key' } });
    const kept = { 'x-key': 'é'.repeat(16_384), 'x-test-user': 'a', 'x-test-secret': 'b' };
    const headers = {
      ...kept,
      'x-key': Buffer.from(kept['x-key'], 'latin1'),
      'x-forwarded-user': 'ada',
    };
    await outcome('admin', {}, over.rabbit({ ...headers, Authorization: 'Bearer ada' }));
    const [request] = identify.mock.calls[0]!;
    expect([request.headers, request.ip, occasionOf(request), request.method]).toEqual([
      { ...kept, ...ADA },
      undefined,
      'rpc',
      'POST',
    ]);
    for (const value of [7, 'a'.repeat(16_385)])
      expect(await outcome('admin', {}, over.rabbit({ ...ADA, 'x-key': value }))).toBe(INVALID);
  });

  test('are never a payload that looks like an envelope', async () => {
    const { outcome } = setUp({ apiKey: false });
    const lookalike = { metadata: { ...ADA, getMap: true }, headers: ADA };
    const sent = [
      [lookalike, lookalike.metadata],
      [null],
      [{}, over.kafka({ ...ADA, kafka_correlationId: '1', kafka_replyTopic: 't' })],
    ];
    for (const args of [...sent, [{}, over.nats(undefined)]])
      expect(await outcome('admin', ...args)).toBe(CHALLENGE);
    expect(warn).toHaveBeenCalledTimes(1);
  });

  test("are else what the app's function finds", async () => {
    const credentials = (context) => context.switchToRpc().getData().meta.token;
    const { outcome, identify } = setUp({ microservices: { credentials } });
    const withToken = (token, ...more) => outcome('admin', { meta: { token } }, ...more);
    expect([await withToken('Bearer ada'), await withToken('Bearer ada', over.nats(BOB))]).toEqual([
      'allowed',
      DENIED,
    ]);
    for (const token of [undefined, null, '', { 'x-test-user': 'ada', ...ADA }])
      await withToken(token);
    expect(identify.mock.calls.slice(2).map(([{ headers }]) => headers)).toEqual([
      {},
      {},
      {},
      { 'x-test-user': 'ada' },
    ]);
    expect([await withToken(ADA), warn.mock.calls]).toEqual([INVALID, []]);
    expect([await outcome('admin', {}), warn.mock.calls.length]).toEqual([CHALLENGE, 1]);
  });
});

describe('a message', () => {
  test('has its ids in its payload, and the default schemes', async () => {
    const { outcome } = setUp({ defaultSchemes: ['bearer'] });
    const own = (id, headers: object = BOB!) => outcome('own', { id }, over.nats(headers));
    const outcomes = [await own('bob'), await own('ada'), await own('bob', { 'x-api-key': 'bob' })];
    expect(outcomes).toEqual(['allowed', DENIED, CHALLENGE]);
  });

  test('waits for start-up, unless its credentials do not matter', async () => {
    const { outcome, background, identify } = setUp();
    const started = deferred();
    background.atStart(() => started.promise);
    const waiting = outcome('admin', {}, over.nats(ADA));
    expect(await outcome('open', {}, over.nats({ authorization: 7 }))).toBe('allowed');
    await settle().then(settle);
    expect(identify).not.toHaveBeenCalled();
    started.resolve();
    expect([await waiting, identify.mock.calls.length]).toEqual(['allowed', 1]);
  });

  test("gives its handler the caller and Nest's own arguments, and translates its refusals", async () => {
    const { send, begin, get } = setUp();
    expect(await send('admin', () => get(CallContext).current!.user()!.id, over.nats(ADA))).toBe(
      'ada',
    );
    const refuse = () => Promise.reject(toHttpException(accessDenied('no')));
    await expect(send('admin', refuse, over.nats(ADA))).rejects.toBeInstanceOf(nest.RpcException);
    const { context } = await begin('rpc', Jobs, 'open', ['payload']);
    expect(context.getArgs().slice(0, 3)).toEqual(['payload', undefined, undefined]);
  });

  test("leaves a route of the same class to the app's guard, and a handler that is unknown closed", async () => {
    const { call, identify } = setUp();
    await call('http', Jobs, 'route', [requestWith(ADA), newResponse()]);
    expect(identify).toHaveBeenCalledTimes(1);
    const { call: withoutCheck } = buildHandlerParts({ microservices: true }, { controllers: [] });
    expect(
      await answerTo(
        withoutCheck(
          'other',
          class {
            run() {}
          },
          'run',
          [],
        ),
      ),
    ).toBe(DENIED);
  });

  test('that is a gRPC stream is held during its check, and ended by a refusal', async () => {
    const { send, outcome } = setUp();
    const stream = { pause: jest.fn(), resume: jest.fn() };
    expect(await outcome('upload', {}, over.grpc(ADA), stream)).toBe('allowed');
    await settle();
    expect([stream.pause.mock.calls.length, stream.resume.mock.calls.length]).toEqual([1, 1]);
    const [emit, callback] = [jest.fn(), jest.fn()];
    for (const second of [undefined, callback])
      await expect(
        send('upload', { metadata: over.grpc(BOB), emit }, second),
      ).rejects.toBeInstanceOf(HandledRefusal);
    expect([emit.mock.calls, callback.mock.calls]).toMatchObject([
      [['error', { code: 7 }]],
      [[{ code: 7 }]],
    ]);
  });

  test.each<[string, any, any]>([
    ['admin', { kafka_correlationId: '1', kafka_replyTopic: 't' }, nest.RpcException],
    ['event', { kafka_correlationId: '1', kafka_replyTopic: 't' }, HandledRefusal],
    ['admin', { kafka_correlationId: '1' }, HandledRefusal],
    ['admin', undefined, HandledRefusal],
  ])(
    'that Kafka would deliver again is refused in silence (%#)',
    async (method, headers, Thrown) => {
      await expect(setUp().send(method, {}, over.kafka(headers))).rejects.toBeInstanceOf(Thrown);
    },
  );

  test('from RabbitMQ is dropped when refused, and kept through an outage if nobody waits', async () => {
    const { outcome, serve, identify, background } = setUp();
    const nack = jest.fn();
    const channel = { connection: {}, ack() {}, reject() {}, nack };
    serve(nest.ServerRMQ, { noAck: false, server: { connection: channel } });
    const deliver = (headers, properties = {}) =>
      outcome('admin', {}, over.rabbit(headers, properties, channel));
    expect([await deliver(ADA), await deliver(BOB)]).toEqual(['allowed', DENIED]);
    identify.mockRejectedValue(storeUnavailable('down'));
    await deliver(ADA, { replyTo: 'queue' });
    expect(nack).toHaveBeenCalledTimes(2);
    await deliver(ADA);
    await background.close();
    expect(nack.mock.calls.map((given) => given.slice(1))).toEqual(Array(2).fill([false, false]));
  });
});

describe('start-up', () => {
  class Posts {
    find = () => ({});
    edit = () => true;
  }
  const store = { rolesOf: () => [] };
  const memberships = [{ param: 'org', roles: ['OWNER'], store }];

  test.each<[boolean, any[], any, object?]>([
    [false, [MessagePattern('a')], nest.ServerTCP],
    [true, [MessagePattern('a')], nest.ServerTCP, { microservices: { credentials() {} } }],
    [true, [MessagePattern('a'), PermitAll()], nest.ServerTCP],
    [true, [MessagePattern('a', Transport.NATS)], nest.ServerTCP],
    [true, [MessagePattern('a'), OwnerAllowed('id')], nest.ServerNats],
    [false, [MessagePattern(STREAM), OwnerAllowed('id'), FreshSignIn()], nest.ServerGrpc],
    [
      false,
      [MessagePattern(STREAM), MemberOf('org'), Can(Posts, 'edit')],
      nest.ServerGrpc,
      { memberships },
    ],
  ])(
    'goes on only where a rule can be checked (%#)',
    async (expected, decorators, Server, options = {}) => {
      class Handlers {
        run() {}
      }
      const { prototype } = Handlers;
      const descriptor = Object.getOwnPropertyDescriptor(prototype, 'run');
      Object.defineProperty(
        prototype,
        'run',
        Reflect.decorate(decorators, prototype, 'run', descriptor),
      );
      const { serve, background } = setUp(options, [Handlers]);
      serve(Server, { transportId: Transport.TCP });
      const problem = await background.ready().then(() => '', String);
      expect(problem).toMatch(expected ? /^$/ : /Handlers\.run/);
    },
  );
});
