import { jest } from '@jest/globals';
import { ExpressAdapter } from '@nestjs/platform-express';
import express from 'express';
import { decide, refusalFor } from '../../src/core/decision.js';
import { Settings } from '../../src/nest/options/settings.js';
import { UrlRules } from '../../src/nest/url-rules/url-rules.js';
import { UrlRulesMiddleware } from '../../src/nest/url-rules/url-rules.middleware.js';
import { ANY_SEGMENT } from '../../src/rules/pattern.js';
import { outcomeOf, requestWith } from '../support/requests.js';

class Shop {}
class Other {}

const rule = (path, access, more = {}) => ({ path, access, ...more });
const request = (url, fields = {}) => requestWith({}, { url, ...fields });

/** A route whose handler has the condition `own`, or else only the default. */
function route(path, type: any = Shop, own?) {
  const conditions = own ? [{ access: own }] : [];
  const standing = own ? conditions : [{ access: 'default' }];
  const handler: any = { type, conditions, standing, admitsScopes: ['read'] };
  const parts = path.slice(1).split('/');
  const segments = parts
    .filter((part) => part !== '*')
    .map((part) => (part.startsWith(':') ? ANY_SEGMENT : part));
  return { path, pattern: { segments, andBelow: parts.includes('*') }, controller: type, handler };
}

function setUp(rules, all: any[] = [], options = {}) {
  const settings = new Settings({ rules, ...options }, []);
  const fits = ({ pattern: { segments, andBelow } }, path) =>
    (andBelow || segments.length === path.length) &&
    segments.every((each, at) => each === ANY_SEGMENT || each === path[at]);
  const candidates = jest.fn((_method, path) => all.filter((each) => fits(each, path)));
  const host: any = { httpAdapter: { getInstance: () => ({}), getType: () => 'fastify' } };
  const urlRules = new UrlRules(host, settings, { table: { routes: all }, candidates } as any);

  const admitToUrl = jest.fn(async ({ conditions }, { params }, _hasHandler) => {
    const refusal = refusalFor(decide(conditions, undefined, params, 0));
    if (refusal) throw refusal;
  });
  const refusals: any = { forRequest: (error) => error };
  const middleware = new UrlRulesMiddleware(
    host,
    settings,
    urlRules,
    { admitToUrl } as any,
    refusals,
  );
  /** What an anonymous request meets before routing. */
  const outcome = (url) =>
    new Promise((resolve) =>
      middleware.use(request(url), {} as any, (error: any) => resolve(error?.code ?? 'allowed')),
    );
  return { urlRules, candidates, admitToUrl, outcome };
}

const accessOf = (conditions) => conditions.map(({ access }) => String(access));

describe('at a handler', () => {
  const [plain, closed] = [route('/a'), route('/a', Other, ['OWN'])];
  const asking = (rules) => {
    const { urlRules } = setUp(rules, [plain]);
    return (url, fields = {}, { handler } = plain) =>
      accessOf(urlRules.forHandler(handler, request(url, fields)));
  };

  test("a rule replaces the default, and adds to the handler's own", () => {
    const ask = asking([rule('/a', ['A'])]);
    expect([ask('/a'), ask('/b'), ask('/a', {}, closed)]).toEqual([
      ['A'],
      ['default'],
      ['OWN', 'A'],
    ]);
    expect([setUp([]).urlRules.exist, setUp([rule('/a', ['A'])]).urlRules.exist]).toEqual([
      false,
      true,
    ]);
  });

  test('no answer is reused for another method, query, controller or sent path', () => {
    const ask = asking([
      rule('/a', ['POST'], { methods: ['POST'] }),
      rule('/a', ['EDIT'], { query: { mode: 'edit' } }),
      rule('/old', ['OLD']),
      { controller: Other, access: ['OTHER'] },
    ]);
    for (let time = 0; time < 2; time++) {
      expect(ask('/a')).toEqual(['default']);
      expect(ask('/a', { method: 'POST' })).toEqual(['POST']);
      expect(ask('/a?mode=edit')).toEqual(['default', 'EDIT']);
      expect(ask('/a', { originalUrl: '/old' })).toEqual(['OLD']);
      expect(ask('/a', {}, closed)).toEqual(['OWN', 'OTHER']);
    }
  });

  test('nor for a path whose segments join to the same text', () => {
    const ask = asking([rule('/ab', 'permitAll'), rule('/a/b', ['A']), rule('/', ['ROOT'])]);
    expect(['/ab', '/a/b', '/', '/other'].map((url) => ask(url))).toEqual([
      ['permitAll'],
      ['A'],
      ['ROOT'],
      ['default'],
    ]);
  });

  test("each request's own address and protocol are judged", async () => {
    const ask = asking([
      rule('/a', undefined, { onlyFrom: ['192.0.2.1'] }),
      rule('/b', undefined, { https: true }),
    ]);
    const outcome = (url, fields) => outcomeOf(() => ask(url, fields));
    expect([await outcome('/a', {}), await outcome('/a', { ip: '192.0.2.2' })]).toEqual([
      'allowed',
      'ACCESS_DENIED',
    ]);
    expect([await outcome('/b', { protocol: 'https' }), await outcome('/b', {})]).toEqual([
      'allowed',
      'HTTPS_REQUIRED',
    ]);
  });

  test("only a rule for any user admits the handler's scopes, also at a handshake", () => {
    const { urlRules } = setUp([rule('/a', 'authenticated'), rule('/b', ['B'])]);
    const ask = (url) => urlRules.forHandshake(request(url), ['read']);
    expect(ask('/a')).toEqual([{ access: 'authenticated', admitsScopes: ['read'] }]);
    expect(ask('/b')).toEqual([{ access: ['B'] }]);
  });
});

describe('before routing', () => {
  const mechanisms = [{ scheme: 'own', authenticate() {} }];

  test.each<[string, string, string, object, boolean]>([
    ['POST', '/a/b', '/a/b', { mechanisms }, true],
    ['POST', '/a/b', '/a/:id', { mechanisms }, true],
    ['POST', '/a/b', '/a/b', {}, false],
    ['GET', '/a/b', '/a/b', { mechanisms }, false],
    ['HEAD', '/a/b', '/a/b', { mechanisms }, false],
    ['POST', '/a/b;c', '/a/:id', { mechanisms }, false],
    ['POST', '/a/b', '/a/*', { mechanisms }, false],
    ['POST', '/a/b', '/other', { mechanisms }, false],
  ])(
    '%s %s with the route %s and %j waits for the guard: %s',
    (method, url, path, options, waits) => {
      const { urlRules } = setUp([rule('/a/*', ['A'])], [route(path)], options);
      const { routes, conditionsFor } = urlRules.beforeRouting(request(url, { method }));
      expect(accessOf(conditionsFor(routes[0]))).toEqual(waits ? [] : ['A']);
    },
  );

  test('a rule for one file does not wait, nor one on a route of parameters alone', () => {
    const all = [route('/a/:id'), route('/:id')];
    const { urlRules } = setUp([rule('/a/secret', ['A']), rule('/*', ['B'])], all, { mechanisms });
    const ask = (url, at) =>
      accessOf(
        urlRules.beforeRouting(request(url, { method: 'POST' })).conditionsFor(all[at] as any),
      );
    expect([ask('/a/secret', 0), ask('/file', 1)]).toEqual([['A'], ['B']]);
  });

  test('nor does a rule wait where the path as sent has several readings', () => {
    const { urlRules } = setUp([rule('/a/*', ['A'])], [route('/a/b')], { mechanisms });
    const { routes, conditionsFor } = urlRules.beforeRouting(
      request('/a/b', { method: 'POST', originalUrl: '/a/b;c' }),
    );
    expect(accessOf(conditionsFor(routes[0]))).toEqual(['A']);
  });

  test("a route's own controller rule holds, as does one for any user on a file", async () => {
    const { outcome } = setUp(
      [{ controller: Other, access: 'denyAll' }, rule('/file', 'authenticated')],
      [route('/a', Other)],
    );
    expect([await outcome('/a'), await outcome('/file')]).toEqual([
      'ACCESS_DENIED',
      'CREDENTIALS_REQUIRED',
    ]);
  });

  test("another reading of the path brings its route's controller rule", async () => {
    const { outcome } = setUp([{ controller: Other, access: 'denyAll' }], [route('/a', Other)]);
    expect([await outcome('/b/../a'), await outcome('/b')]).toEqual(['ACCESS_DENIED', 'allowed']);
  });

  test('like requests look for their routes once', async () => {
    const { outcome, candidates } = setUp([rule('/a', ['A'])]);
    for (let time = 0; time < 2; time++) expect(await outcome('/a')).toBe('CREDENTIALS_REQUIRED');
    expect(candidates).toHaveBeenCalledTimes(1);
  });

  test('what no route serves is checked, unless every rule leaves it open', async () => {
    const rules = [rule('/a', ['A'], { query: { mode: 'edit' } }), rule('/a', 'permitAll')];
    const { outcome, admitToUrl } = setUp(rules);
    expect([await outcome('/a'), await outcome('/a?mode=edit')]).toEqual([
      'allowed',
      'CREDENTIALS_REQUIRED',
    ]);
    expect(admitToUrl.mock.calls.map(([, , hasHandler]) => hasHandler)).toEqual([false]);
  });

  test('a request goes on if any of its routes would take it, and else the first refuses', async () => {
    const all = [route('/a', Shop, 'denyAll'), route('/a', Other, ['OWN'])];
    expect(await setUp([rule('/a', 'authenticated')], all).outcome('/a')).toBe('ACCESS_DENIED');
    const { outcome, admitToUrl } = setUp([rule('/a', 'identify')], all);
    expect([await outcome('/a'), admitToUrl.mock.calls[1]![2]]).toEqual(['allowed', true]);
  });

  test("the check sees the route's parameters, where a tenant may be", async () => {
    const { outcome, admitToUrl } = setUp([rule('/*', 'authenticated')], [route('/:tenant/a')]);
    await outcome('/%61cme/a');
    expect(admitToUrl.mock.calls[0]![1]).toMatchObject({
      params: { tenant: 'acme' },
      raw: { url: '/%61cme/a' },
    });
  });
});

test('on Express, a request is checked again after each rewriting', async () => {
  const settings = new Settings({ rules: [rule('/a', ['A'])] }, []);
  const app = express();
  const httpAdapter = new ExpressAdapter(app);
  const middleware = new UrlRulesMiddleware(
    { httpAdapter } as any,
    settings,
    {} as any,
    {} as any,
    {} as any,
  );
  const checked: string[] = [];
  jest.spyOn(middleware, 'use').mockImplementation(({ method, url }, _response, next) => {
    checked.push(`${method} ${url}`);
    next();
  });
  for (const changes of [
    {},
    { url: '/b' },
    {},
    { url: '/a' },
    { method: 'PUT', originalMethod: 'GET' },
    { url: '/' },
    {},
  ])
    app.use((request, _response, next) => (Object.assign(request, changes), next()));
  middleware.watchRewrites();
  await new Promise((resolve) => (app as any).handle(request('/'), { setHeader() {} }, resolve));
  expect(checked).toEqual(['GET /b', 'GET /a', 'PUT /a', 'PUT /']);
});

test("on Express, only what may serve a request gets a check, and Nest's own layers none", () => {
  const app = express();
  const httpAdapter = new ExpressAdapter(app);
  const layersOfNest = app.router.stack.length;
  app.use(function onError(_error, _request, _response, _next) {});
  app.use(function files(_request, _response, _next) {});
  const unused: any = {};
  new UrlRulesMiddleware({ httpAdapter } as any, unused, unused, unused, unused).watchRewrites();
  const names = app.router.stack.slice(layersOfNest).map(({ name }) => name);
  expect(names).toEqual(['onError', 'recheck', 'files']);
});

test('a mistake in the rules is a problem at start-up, and an idle one a warning', () => {
  const config: any = { getGlobalPrefix: () => '', getVersioning() {} };
  const review = (...rules) => setUp(rules).urlRules.review(config);
  expect(review()).toEqual({ problems: [], warnings: [] });
  expect(
    review({ controller: Shop, access: ['A'] }, rule('/a', 'permitAll', { query: { a: 'b' } })),
  ).toEqual({
    problems: [expect.stringContaining('matches none')],
    warnings: [expect.stringContaining('opens nothing')],
  });
});
