import { jest } from '@jest/globals';
import { invalidCredentials } from '../../src/core/errors.js';
import { EventHub } from '../../src/core/events.js';
import { MechanismChain, outdate } from '../../src/mechanisms/chain.js';
import { CrossSiteCheck } from '../../src/mechanisms/cross-site.js';
import { isInTenantOf, tenantReader } from '../../src/mechanisms/tenant.js';
import { madeUp, outcomeOf, requestWith } from '../support/requests.js';

const tenantOf = tenantReader({ header: 'X-Tenant' });

describe('the chain', () => {
  const finding = (scheme, fields = {}, more = {}) => ({
    scheme,
    authenticate: jest.fn(async () => ({ username: 'kim', tenant: null, scheme, ...fields })),
    ...more,
  });
  const absent = (scheme, more = {}) => ({ scheme, authenticate: () => undefined, ...more });
  const failing = (error, more = {}) => ({
    scheme: 'bad',
    authenticate() {
      throw error;
    },
    ...more,
  });

  function chainOf(...mechanisms) {
    const [hub, events] = [new EventHub(), [] as any[]];
    hub.listen((event) => events.push(event));
    const chain = new MechanismChain(() => mechanisms, tenantOf, hub);
    const schemeOf = async (schemes?, request = requestWith(), answers?) =>
      (await chain.identify(request, schemes, answers))?.scheme;
    return { chain, events, schemeOf };
  }

  test('the first mechanism that finds its credentials decides, also by refusing', async () => {
    expect(await chainOf(absent('a'), finding('b'), finding('c')).schemeOf()).toBe('b');
    const { schemeOf } = chainOf(failing(invalidCredentials('wrong')), finding('b'));
    expect(await outcomeOf(schemeOf())).toBe('INVALID_CREDENTIALS');
    expect(await schemeOf(['b'])).toBe('b');
    expect(await schemeOf(['c'])).toBeUndefined();
  });

  test('a mechanism for any scheme is held to that of its principal', async () => {
    const { schemeOf } = chainOf(finding('test', { scheme: 'a' }, { answersAnyScheme: true }));
    expect([await schemeOf(['a']), await schemeOf(['test'])]).toEqual(['a', undefined]);
  });

  test('a caller of another tenant is refused, and reported', async () => {
    const { schemeOf, events } = chainOf(finding('a', { tenant: 'acme' }));
    const inTenant = (name) => outcomeOf(schemeOf(undefined, requestWith({ 'x-tenant': name })));
    expect(await inTenant('acme')).toBe('allowed');
    expect(await inTenant('other')).toBe('INVALID_CREDENTIALS');
    expect(await inTenant('')).toBe('INVALID_CREDENTIALS');
    expect(events).toMatchObject([
      { type: 'authenticated', tenant: 'acme', ip: '192.0.2.1' },
      { type: 'authenticationFailed', tenant: 'other', scheme: 'a', username: 'kim' },
      { type: 'authenticationFailed', tenant: null, username: null },
    ]);
  });

  test('a second check of one request asks nobody again, and reports nothing', async () => {
    const good = finding('a');
    const { schemeOf, events } = chainOf(failing(invalidCredentials('wrong')), good);
    const answers = new Map();
    for (let check = 0; check < 2; check++) {
      expect(await schemeOf(['a'], requestWith(), answers)).toBe('a');
      await expect(schemeOf(undefined, requestWith(), answers)).rejects.toThrow();
    }
    expect([good.authenticate.mock.calls.length, events.length]).toEqual([1, 2]);
  });

  test("outdated answers are read anew, but for none, and those of the app's own", async () => {
    const [none, own, key] = [
      absent('none'),
      finding('own', {}, { isAskedOnce: true }),
      finding('key'),
    ];
    const [{ schemeOf, events }, answers] = [chainOf(none, own, key), new Map()];
    const asked = jest.spyOn(none, 'authenticate');
    const read = (scheme) => outcomeOf(schemeOf(['none', scheme], requestWith(), answers));
    for (let check = 0; check < 2; check++) {
      expect([await read('own'), await read('key')]).toEqual(['allowed', 'allowed']);
      outdate(answers);
    }
    key.authenticate.mockRejectedValue(invalidCredentials('revoked'));
    expect(await read('key')).toBe('INVALID_CREDENTIALS');
    expect([asked, own.authenticate].map(({ mock }) => mock.calls.length)).toEqual([1, 1]);
    expect(events.map(({ type }) => type)).toEqual([
      'authenticated',
      'authenticated',
      'authenticationFailed',
    ]);
  });

  test('a connection is reported once, and a fault never as a refusal', async () => {
    const { schemeOf, events } = chainOf(finding('a'), failing(new Error('a fault')));
    for (const occasion of ['handshake', 'message', 'recheck'])
      await schemeOf(undefined, madeUp(occasion));
    await expect(schemeOf(['bad'])).rejects.toThrow('a fault');
    expect(events).toHaveLength(1);
  });

  test('it offers each listed mechanism, with alternatives in their place', () => {
    const { chain } = chainOf(
      absent('test', { answersAnyScheme: true }),
      absent('hidden', { isUnlisted: true }),
      absent('both', { alternatives: [absent('a'), absent('a'), absent('b')] }),
    );
    expect(chain.schemes()).toEqual(['a', 'b']);
    expect(chain.offered(['b'])).toMatchObject([{ scheme: 'b' }]);
  });

  test("a refusal's challenge takes the place of the plain one", async () => {
    const [error, refusal] = [invalidCredentials('wrong'), 'Bearer, error="invalid_token"'];
    const { chain, schemeOf } = chainOf(failing(error, { challengeAfterRefusal: () => refusal }));
    expect(chain.withRefusal(['Bearer'], error)).toEqual(['Bearer']);
    await outcomeOf(schemeOf());
    expect(chain.withRefusal(['Bearer', 'Basic'], error)).toEqual([refusal, 'Basic']);
    expect(chain.withRefusal(['Basic'], error)).toEqual(['Basic', refusal]);
  });
});

describe("a request's tenant", () => {
  test('comes from a header, a parameter or a function', () => {
    const request = requestWith({ 'x-tenant': 'a' }, { params: { org: 'b' } });
    const sources = [undefined, { header: 'X-Tenant' }, { param: 'org' }, () => 'c'];
    expect(sources.map((source) => tenantReader(source)(request))).toEqual([null, 'a', 'b', 'c']);
    expect(tenantOf(requestWith())).toBeNull();
  });

  test.each([[''], ['a\n'], [7], [['a']]])('is never %j', async (value) => {
    const read = tenantReader(() => value);
    expect(await outcomeOf(() => read(requestWith()))).toBe('INVALID_CREDENTIALS');
  });

  test("is settled by a handshake, and is not a microservice's to name", () => {
    const headers = { 'x-tenant': 'other' };
    const passes = (occasion) => isInTenantOf(madeUp(occasion, headers), { tenant: 'a' }, tenantOf);
    expect([undefined, 'handshake', 'message'].map(passes)).toEqual([false, false, true]);
    expect(tenantOf(madeUp('rpc', headers))).toBeNull();
  });
});

describe('the cross-site check', () => {
  const check = new CrossSiteCheck(['https://friend.example']);
  const post = (headers, fields = {}) =>
    requestWith({ host: 'app.example', ...headers }, { method: 'POST', ...fields });
  const passes = async (request, by = check, isExempt?) => {
    const outcome = await outcomeOf(() => by.check(request, isExempt));
    expect(['allowed', 'CROSS_SITE_REQUEST']).toContain(outcome);
    return outcome === 'allowed';
  };
  const foreign = { 'sec-fetch-site': 'cross-site' };
  const longHost = (length) => {
    const host = 'a'.repeat(length);
    return { host, origin: `http://${host}` };
  };

  test.each<[object, object, boolean]>([
    [{}, {}, true],
    [foreign, {}, false],
    [foreign, { method: 'GET' }, true],
    [foreign, { method: 'HEAD' }, true],
    [foreign, { method: 'OPTIONS' }, true],
    [{ ...foreign, origin: 'https://friend.example' }, {}, true],
    [{ ...foreign, origin: 'http://app.example' }, {}, false],
    [{ 'sec-fetch-site': 'same-site' }, {}, false],
    [{ 'sec-fetch-site': 'same-origin', origin: 'null' }, {}, true],
    [{ 'sec-fetch-site': 'none' }, {}, true],
    [{ origin: 'http://app.example' }, {}, true],
    [{ origin: 'http://app.example' }, { protocol: 'https' }, false],
    [{ origin: 'https://app.example' }, { protocol: 'https' }, true],
    [{ origin: 'http://app.example' }, { host: 'app.example:81' }, false],
    [{ origin: 'http://h2.example', host: undefined, ':authority': 'h2.example' }, {}, true],
    [{ origin: 'http://undefined', host: undefined }, {}, false],
    [longHost(260), {}, true],
    [longHost(261), {}, false],
  ])('case %#', async (headers, fields, expected) => {
    expect(await passes(post(headers, fields))).toBe(expected);
  });

  test('a handshake has no safe method, and no exemption', async () => {
    expect(await passes(post(foreign), check, () => true)).toBe(true);
    expect(await passes(madeUp('handshake', foreign), check, () => true)).toBe(false);
  });

  test("the public URL of the request's own tenant goes before its host", async () => {
    const proxied = new CrossSiteCheck([], 'https://{tenant}.example/base', tenantOf);
    const from = (origin) => passes(post({ origin, 'x-tenant': 'a' }), proxied);
    const origins = ['https://a.example', 'https://b.example', 'http://app.example'];
    expect(await Promise.all(origins.map(from))).toEqual([true, false, false]);
  });
});
