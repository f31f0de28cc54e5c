import express from 'express';
import { isLoopbackHost } from '../../src/core/address.js';
import * as exchange from '../../src/nest/http/exchange.js';
import { isForwarded, ProxyTrust } from '../../src/nest/internals/proxy-trust.js';
import { newResponse } from '../support/parts.js';
import { madeUp, requestWith } from '../support/requests.js';

const [PROXY, CLIENT] = ['10.0.0.1', '192.0.2.1'];
const trusting = (setting) => new ProxyTrust(express().set('trust proxy', setting));

describe("a request's address", () => {
  const addressOf = (headers, remoteAddress) =>
    trusting(PROXY)
      .arrivalOf(requestWith(headers, { socket: { remoteAddress } }))
      .address();

  test.each(['for', 'proto', 'host', 'port'])(
    'with X-Forwarded-%s is known only behind a trusted proxy',
    (name) => {
      const headers = { [`x-forwarded-${name}`]: CLIENT };
      expect([addressOf(headers, PROXY), addressOf(headers, '10.0.0.2')]).toEqual([
        CLIENT,
        undefined,
      ]);
    },
  );

  test.each(['forwarded', 'x-real-ip', 'x-client-ip', 'true-client-ip', 'cf-connecting-ip'])(
    'in %s alone is unknown, since the platform does not read that',
    (name) => {
      expect(addressOf({ [name]: CLIENT }, PROXY)).toBeUndefined();
      expect(addressOf({ [name]: CLIENT, 'x-forwarded-for': CLIENT }, PROXY)).toBe(CLIENT);
    },
  );

  test('is its own with no proxy, and unknown if a proxy has named none', () => {
    expect([addressOf({}, CLIENT), addressOf({ 'x-forwarded-for': '' }, PROXY)]).toEqual([
      CLIENT,
      undefined,
    ]);
    const names = [
      'x-forwarded-for',
      'x-forwarded-proto',
      'x-forwarded-host',
      'x-real-ip',
      'forwarded',
    ];
    expect([...names, 'host'].filter((name) => isForwarded({ [name]: '' }))).toEqual(names);
  });

  test('can be claimed by anyone only where every proxy is trusted', () => {
    expect([true, 1, 31, PROXY].map((setting) => trusting(setting).trustsEveryProxy())).toEqual([
      true,
      false,
      false,
      false,
    ]);
  });

  test("and protocol are for an upgrade what the platform would say, else the socket's", () => {
    const headers = { host: 'app', 'x-forwarded-for': CLIENT, 'x-forwarded-proto': 'https' };
    const clientOf = (proxies, encrypted = false) =>
      proxies.clientOf(headers, { remoteAddress: PROXY, encrypted });
    const [direct, bare] = [{ ip: PROXY, protocol: 'http', host: 'app' }, new ProxyTrust({})];
    expect(clientOf(trusting(PROXY))).toMatchObject({ ip: CLIENT, protocol: 'https' });
    expect([clientOf(trusting(false)), clientOf(bare)]).toMatchObject([direct, direct]);
    const arrivals = [true, false].map((encrypted) => bare.arrivalOf(clientOf(bare, encrypted)));
    expect(arrivals.map(({ isHttps }) => isHttps())).toEqual([true, false]);
  });
});

test('a host is this machine only by its whole name', () => {
  const own = ['localhost', '127.0.0.1', '127.10.20.30', '[::1]'];
  const others = ['localhost.example', 'notlocalhost', '127.0.0.1.example', '127.1', '127.a.b.c'];
  expect([...own, ...others].filter(isLoopbackHost)).toEqual(own);
});

describe('a request', () => {
  const { checkedPrincipalOf, principalOf, setPrincipal } = exchange;
  const [kim, lee]: any[] = [{ id: 'kim' }, { id: 'lee' }];

  test('keeps its checked user, whatever another guard writes', () => {
    const raw = requestWith();
    const request = requestWith({}, { raw, user: lee });
    expect([checkedPrincipalOf(request), principalOf(request)]).toEqual([undefined, lee]);
    setPrincipal(request, undefined);
    expect([principalOf(request), request.user]).toEqual([undefined, lee]);
    setPrincipal(raw, kim);
    setPrincipal(request, undefined);
    expect([principalOf(request), raw.user]).toEqual([kim, kim]);
    const message = madeUp('message');
    setPrincipal(message, kim);
    expect(checkedPrincipalOf(message)).toBe(kim);
  });

  test('keeps the URL that was sent, through any rewriting', () => {
    const [plain, rewritten] = [undefined, '/sent?a'].map((originalUrl) =>
      requestWith({}, { originalUrl }),
    );
    const targets = () => [plain, rewritten].map(exchange.targetOf);
    expect(targets()).toEqual(['GET /', 'GET /sent']);
    for (const request of [plain, rewritten]) {
      exchange.keepSentUrl(request);
      request.originalUrl = '/later';
    }
    expect(targets()).toEqual(['GET /later', 'GET /sent']);
  });

  test('leads to its response, whose headers are set until they have gone', () => {
    const [request, response] = [requestWith(), newResponse()];
    exchange.linkResponse(request, response);
    exchange.keepOutOfCaches(exchange.responseOf(request)!);
    exchange.addCookie(response, 'a=1');
    exchange.addCookie({ append: (name, value) => (response.headers[name] += value) } as any, 'b');
    exchange.setHeader(response, 'A', '1');
    exchange.setHeader({ setHeader: response.header } as any, 'B', '2');
    exchange.setHeader({ ...response, headersSent: true }, 'C', '3');
    expect(response.headers).toEqual({
      'Cache-Control': 'no-store',
      'Set-Cookie': 'a=1b',
      A: '1',
      B: '2',
    });
  });
});
