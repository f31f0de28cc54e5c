import { jest } from '@jest/globals';
import { Get, Injectable, Scope, SetMetadata } from '@nestjs/common';
import { ApplicationConfig, LazyModuleLoader } from '@nestjs/core';
import { narrowToScope } from '../../src/core/narrowing.js';
import { Can, FreshSignIn, MemberOf } from '../../src/nest/access/adding-decorators.js';
import { runWithUser } from '../../src/nest/access/current-call.js';
import { AuthSchemes, PermitAll, RolesAllowed } from '../../src/nest/access/decorators.js';
import { CurrentRecord } from '../../src/nest/guard/current-record.js';
import { CurrentUser } from '../../src/nest/guard/current-user.js';
import { setPrincipal } from '../../src/nest/http/exchange.js';
import { CallContext } from '../../src/nest/method-security/call-context.js';
import { ProviderGuards } from '../../src/nest/method-security/provider-guards.js';
import { SecurityContext } from '../../src/nest/method-security/security-context.js';
import { log } from '../../src/nest/options/injection.js';
import { answerTo, buildHandlerParts, wrapperOf } from '../support/handler-parts.js';
import { newResponse } from '../support/parts.js';
import { madeUp, requestWith } from '../support/requests.js';

const [DENIED, CHALLENGE] = ['ACCESS_DENIED', 'CREDENTIALS_REQUIRED'];
const ORGS = {
  memberships: [{ param: 'org', roles: ['OWNER'], store: { rolesOf: () => ['OWNER'] } }],
};

let warn;
beforeEach(() => (warn = jest.spyOn(log, 'warn').mockImplementation(() => {})));
afterEach(() => jest.restoreAllMocks());

class Posts {
  find = (author) => ({ author });
  edit = (user, { author }) => author === user.id;
}

/** A new class each time, since its checks are put on the class itself. */
function newService() {
  @RolesAllowed('ADMIN')
  class Service {
    run(...given) {
      return given;
    }
  }
  return Service;
}

function setUp(given = {}, options = {}) {
  const parts = buildHandlerParts(options, given);
  // Other tests' classes would count.
  const unseen = jest.spyOn(parts.rules, 'hasUnseenRules').mockReturnValue(false);
  const [guards, context] = [parts.get(ProviderGuards), parts.get(CallContext)];
  const security = parts.get(SecurityContext);
  const as = (name, run, scheme?) =>
    answerTo(() => context.runAs(parts.principalOf(name, scheme), run));
  return { ...parts, unseen, guards, context, security, as };
}

describe("a provider's method", () => {
  test('runs for a caller who passes its rule, and for no other', async () => {
    const Service = newService();
    const { as, security, events } = setUp({ providers: [Service] });
    const run = () => new Service().run(1, 2);
    expect(security.runAs({ roles: ['ADMIN'] }, run)).toEqual([1, 2]);
    expect(await as('bob', run)).toBe(DENIED);
    expect(events).toMatchObject([{ target: 'Service.run', actor: { id: 'bob' } }]);
    expect([await answerTo(run), await answerTo(run)]).toEqual([CHALLENGE, CHALLENGE]);
    expect(warn).toHaveBeenCalledTimes(1);
  });

  test('rejects where it gives a promise, and keeps its metadata', async () => {
    class Service {
      @RolesAllowed('ADMIN') @SetMetadata('cron', 5) async later() {}
      @RolesAllowed('ADMIN') declared(): Promise<void> {
        return Promise.resolve();
      }
      @RolesAllowed('ADMIN') now() {}
      @PermitAll({ identify: true }) open() {}
    }
    setUp({ providers: [Service] });
    const service = new Service();
    expect([service.open(), warn.mock.calls]).toEqual([undefined, []]);
    const promises = [service.later(), service.declared()];
    expect(await Promise.all(promises.map(answerTo))).toEqual([CHALLENGE, CHALLENGE]);
    expect(() => service.now()).toThrow();
    expect(Reflect.getMetadata('cron', service.later)).toBe(5);
  });

  test('takes a caller of another scheme for none', async () => {
    @AuthSchemes('apiKey')
    class Child extends newService() {}
    const { as } = setUp({ providers: [Child] });
    const run = () => new Child().run();
    expect([await as('ada', run, 'apiKey'), await as('ada', run)]).toEqual(['allowed', CHALLENGE]);
  });

  test('is checked though a constructor has bound it, and once for any number of apps', async () => {
    class Bound extends newService() {
      override run = super.run.bind(this);
    }
    class Plain {
      run = () => {};
    }
    const { module, guards } = setUp({ providers: [Bound, Plain, { instance: 7 }] });
    guards.refresh();
    const [bound, plain] = [Bound, Plain].map((type) => module.providers.get(type).instance);
    expect([await answerTo(bound.run), await answerTo(plain.run)]).toEqual([CHALLENGE, 'allowed']);
    const { run } = Bound.prototype;
    setUp({ providers: [Bound] });
    expect(Bound.prototype.run).toBe(run);
  });

  test('is checked when a factory or a lazy module brings it', async () => {
    class Made extends newService() {
      override run = super.run.bind(this);
    }
    const Lazy = newService();
    const factories = [() => new Made(), () => 7].map((metatype, token) => ({
      token,
      metatype,
      inject: [],
    }));
    const { module, get } = setUp({ providers: factories });
    const made = await module.providers.get(0).metatype();
    expect(await module.providers.get(1).metatype()).toBe(7);
    for (const { run } of [made, Made.prototype]) expect(await answerTo(run)).toBe(CHALLENGE);
    module.providers.set(Lazy, wrapperOf(Lazy));
    await get(LazyModuleLoader).load(() => Lazy);
    expect(await answerTo(new Lazy().run)).toBe(CHALLENGE);
  });

  test('is checked in a call though the app does not provide its class', async () => {
    @RolesAllowed('ADMIN')
    class Routes {
      @Get() admin() {}
      @Get() @FreshSignIn() @Can(Posts, 'edit') edit() {}
      @Get() @MemberOf('org') member() {}
      helper() {}
    }
    @RolesAllowed('ADMIN')
    class Service {
      run() {}
      onModuleInit() {}
    }
    class Helper {
      @RolesAllowed('ADMIN') run() {}
    }
    const { as } = setUp();
    expect(await as('bob', new Helper().run)).toBe(DENIED);
    const [{ admin, edit, member, helper }, { run, onModuleInit }] = [new Routes(), new Service()];
    const outcomes = (name, methods) => Promise.all(methods.map((each) => as(name, each, 'basic')));
    expect(await outcomes('bob', [admin, run, helper, onModuleInit])).toEqual([
      DENIED,
      DENIED,
      'allowed',
      'allowed',
    ]);
    expect(await outcomes('ada', [admin, edit, member])).toEqual(['allowed', DENIED, DENIED]);
  });
});

describe('the caller', () => {
  test('is tracked only in an app that may ask for it', () => {
    const injecting = (token) =>
      Reflect.decorate(
        [Injectable(), Reflect.metadata('design:paramtypes', [token]) as any],
        class {},
      );
    const perRequest = { metatype: () => {}, inject: [], scope: Scope.REQUEST };
    function isTracked(given, hasUnseenRules = false) {
      const { guards, unseen, get } = setUp(given);
      unseen.mockReturnValue(hasUnseenRules);
      guards.refresh();
      return get(ApplicationConfig).getGlobalInterceptors().length;
    }
    const askers = [
      newService(),
      injecting(SecurityContext),
      injecting(LazyModuleLoader),
      perRequest,
    ];
    for (const asker of askers) expect(isTracked({ providers: [Posts, asker] })).toBe(1);
    expect([isTracked({ controllers: [askers[1]] }), isTracked({}, true)]).toEqual([1, 1]);
    const own = { token: ProviderGuards, metatype: askers[2] };
    expect(isTracked({ providers: [Posts, own] })).toBe(0);
  });

  test("is the one that this app's guard has checked", () => {
    const [{ context, security, principalOf }, other] = [setUp(), setUp()];
    const request = requestWith({}, { user: principalOf('ada') });
    const seen: unknown[] = [];
    const note = () => seen.push(security.user?.id);
    context.enter(request, () => seen.push(context.current));
    context.runFor(madeUp('rpc'), () => seen.push(context.current));
    note();
    context.enter(request, () => {
      note();
      setPrincipal(request, principalOf('bob'));
      note();
      seen.push(other.security.user);
      runWithUser(principalOf('ada'), note);
    });
    runWithUser(principalOf('ada'), note);
    context.runFor({ ...madeUp('rpc'), user: principalOf('ada') }, note);
    expect(seen.map((id) => id ?? '-').join(' ')).toBe('- - - - bob - ada - ada');
  });

  test("is a handler's own, with its roles there, whatever context middleware has left", async () => {
    class Routes {
      @Get() @RolesAllowed('OWNER', '**') show() {
        return security.user;
      }
    }
    const { context, security, call, principalOf } = setUp({ controllers: [Routes] }, ORGS);
    context.turnOn();
    function asBob(params, isEntered = true) {
      const request = requestWith({ authorization: 'Bearer bob' }, { params });
      if (isEntered) context.enter(request, () => {});
      return context.runAs(principalOf('ada'), () =>
        call('http', Routes, 'show', [request, newResponse()]),
      );
    }
    expect(await asBob({})).toMatchObject({ id: 'bob', roles: [] });
    expect(await asBob({ org: 'acme' })).toMatchObject({ id: 'bob', roles: ['OWNER'] });
    expect(await asBob({}, false)).toMatchObject({ id: 'ada' });
    const request = requestWith({ authorization: 'Bearer bob' });
    context.enter(request, () => {});
    expect(await call('http', Routes, 'show', [request, newResponse()])).toMatchObject({
      id: 'bob',
    });
  });

  test('of a route must pass the URL rules too', async () => {
    class Routes {
      @Get() @PermitAll() show() {}
    }
    const { call } = setUp(
      { controllers: [Routes] },
      { rules: [{ path: '/*', access: 'denyAll' }] },
    );
    expect(await answerTo(call('http', Routes, 'show', [requestWith(), newResponse()]))).toBe(
      DENIED,
    );
  });

  test("is rejoined only from another request's context", () => {
    const { context, principalOf } = setUp();
    context.turnOn();
    const request = requestWith();
    context.enter(request, () => {});
    const afterRejoining = (joined) => (context.rejoin(joined), context.current?.request);
    const [own, unknown] = [request, requestWith()].map((joined) =>
      context.runAs(principalOf('ada'), () => [
        afterRejoining(joined),
        context.current?.user()?.id,
      ]),
    );
    expect([own, unknown]).toEqual([
      [request, undefined],
      [undefined, 'ada'],
    ]);
    expect(afterRejoining(request)).toBeUndefined();
  });

  test("and the records that were checked go to a handler's parameters", async () => {
    class Drafts extends Posts {
      override find = (author) => ({ author, isDraft: true });
    }
    class Routes {
      @Get()
      @Can(Posts, 'edit')
      @Can(Drafts, 'edit')
      both(
        @CurrentUser('roles') _roles,
        @CurrentRecord(Drafts) _draft,
        @CurrentRecord(Posts) _post,
      ) {}
      @Get() @Can(Posts, 'edit') one(@CurrentUser _user, @CurrentRecord _post) {}
      @Get() plain(@CurrentUser('id') _id) {}
    }
    const { begin, principalOf } = setUp({ controllers: [Routes] }, ORGS);
    const argumentsOf = (method, context) =>
      Object.values<any>(Reflect.getMetadata('__routeArguments__', Routes, method))
        .sort((a, b) => a.index - b.index)
        .map(({ factory, data }) => factory(data, context));
    async function contextOf(method, params) {
      const request = requestWith({ authorization: 'Bearer bob' }, { params });
      const { context } = await begin('http', Routes, method, [request, newResponse()]);
      request.user = principalOf('ada');
      return context;
    }
    const [post, plain] = [{ author: 'bob' }, await contextOf('plain', {})];
    const both = await contextOf('both', { id: 'bob', org: 'acme' });
    expect(argumentsOf('both', both)).toEqual([['OWNER'], { ...post, isDraft: true }, post]);
    expect(argumentsOf('one', await contextOf('one', { id: 'bob' }))).toEqual([
      principalOf('bob'),
      post,
    ]);
    expect(argumentsOf('plain', plain)).toEqual(['bob']);
    expect(() => argumentsOf('one', plain)).toThrow('AuthGuard has not run');
  });
});

describe('SecurityContext', () => {
  const OPTIONS = {
    roles: ['ADMIN', 'STAFF'],
    roleHierarchy: { ADMIN: ['STAFF'] },
    permissions: { STAFF: ['read'] },
  };

  test('tells of roles and permissions, within the limits of the caller', () => {
    const { security, principalOf, settings } = setUp({}, OPTIONS);
    const ask = () => [
      ...['**', 'STAFF'].map((role) => security.isUserInRole(role)),
      security.hasPermission('read'),
    ];
    const scoped = narrowToScope(principalOf('ada'), [], settings.roles);
    expect([ask(), security.runAs(scoped, ask)]).toEqual(Array(2).fill([false, false, false]));
    expect(security.runAs({ roles: [] }, ask)).toEqual([true, false, false]);
    expect(security.runAs({ roles: ['ADMIN'] }, ask)).toEqual([true, true, true]);
  });

  test('runs as the system unless told whom, and with no role that is unknown', () => {
    const { security, principalOf } = setUp({}, { ...OPTIONS, ...ORGS });
    const userFor = (given) => security.runAs(given, () => security.user);
    const system = { id: 'system', username: 'system', scheme: 'runAs' };
    expect(userFor({ roles: ['OWNER'] })).toMatchObject({ ...system, roles: ['OWNER'] });
    expect(userFor({ roles: null })).toMatchObject({ roles: [] });
    const key = { id: 'bob', username: 'bob', apiKeyId: 'k' };
    expect(userFor({ ...principalOf('bob'), ...key })).toMatchObject(key);
    expect(() => userFor({ roles: ['ADMN'] })).toThrow('ADMN');
  });

  test.each<[string | undefined, any, string]>([
    ['bob', { author: 'bob' }, 'allowed'],
    ['bob', { author: 'ada' }, DENIED],
    ['bob', null, 'NOT_FOUND'],
    [undefined, { author: 'bob' }, CHALLENGE],
  ])('asks a policy for %s about %j: %s', async (name, record, expected) => {
    const { security, principalOf, events } = setUp();
    const user = name ? principalOf(name) : undefined;
    expect(await security.can(Posts, 'edit', record, user)).toBe(expected === 'allowed');
    const authorize = () => security.authorize(Posts, 'edit', record);
    expect(await answerTo(user ? security.runAs(user, authorize) : authorize())).toBe(expected);
    if (expected === DENIED) expect(events).toMatchObject([{ target: 'Posts.edit' }]);
  });
});
