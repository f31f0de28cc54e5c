import { jest } from '@jest/globals';
import { Scope } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { z } from 'zod';
import { accessDenied } from '../../src/core/errors.js';
import { withGivenMemberships } from '../../src/core/membership.js';
import { narrowToRoles, narrowToScope, withholdRoles } from '../../src/core/narrowing.js';
import { toPrincipal } from '../../src/mechanisms/sign-in.js';
import { AccessCheck } from '../../src/nest/check/access-check.js';
import { admissionOf, admissions } from '../../src/nest/check/admissions.js';
import { idAt, idsOf } from '../../src/nest/check/call-ids.js';
import { Memberships } from '../../src/nest/check/memberships.js';
import { Policies } from '../../src/nest/check/policies.js';
import { AuthGuard } from '../../src/nest/guard/auth.guard.js';
import { MessageChecks } from '../../src/nest/guard/message-checks.js';
import { Settings } from '../../src/nest/options/settings.js';
import { madeUp, outcomeOf, requestWith } from '../support/requests.js';

const [DENIED, HIDDEN, CHALLENGE] = ['ACCESS_DENIED', 'NOT_FOUND', 'CREDENTIALS_REQUIRED'];
const [USER, ANYONE, OPEN] = ['authenticated', 'identify', 'permitAll'];

class Posts {
  find = jest.fn((id, _params) => (id === 'none' ? null : { author: id }));
  edit = (user, { author }) => author === user.id;
  truthy = () => 'yes';
}
class Files {
  find = (id) => (id === 'none' ? undefined : { isFile: true });
  edit = (_user, { isFile }) => isFile;
}
const can = (fields = {}) => ({ policy: Posts, ability: 'edit', id: 'id', hide: false, ...fields });

/** The store of organisations knows those in `ofOrg`, and that of projects answers `ofProject`. */
function setUp({ kinds = [] as string[], options = {} } = {}) {
  const ofOrg = {
    mine: ['MEMBER', 'ADMIN', 'LEAD'],
    owned: ['OWNER'],
    both: ['OWNER', 'MEMBER'],
    broken: 'MEMBER',
  };
  const rolesOf = jest.fn((_user, id, _ids) => ofOrg[id]);
  const settings = new Settings(
    {
      permissions: { '**': ['read'] },
      roleHierarchy: { STAFF: ['OWNER'] },
      twoFactor: { requiredFor: ['OWNER'] },
      memberships: [
        { param: 'org', roles: ['OWNER', 'MEMBER'], store: { rolesOf } },
        { param: 'project', roles: ['LEAD'], store: { rolesOf: () => ['LEAD'] } },
      ],
      ...options,
    },
    [{ options: { twoFactor: z.any() } } as any],
  );
  const instances = new Map<unknown, any>([
    [Posts, new Posts()],
    [Files, new Files()],
  ]);
  const nest: any = {
    introspect: () => ({ scope: Scope.DEFAULT }),
    get: (token, { strict }) => (strict === false ? instances.get(token) : undefined),
  };
  const chain = { identify: jest.fn(async ({ caller }, _schemes, _answers) => caller) };
  const [memberships, policies] = [new Memberships(settings, nest), new Policies(nest, nest)];
  const index = { has: (kind) => kinds.includes(kind) };
  const check = new AccessCheck(chain as any, memberships, policies, settings, { index } as any);

  const user = (...roles): any =>
    toPrincipal({ id: 'kim', username: 'kim', roles }, 'basic', settings.roles);
  async function call(access, caller, params: any = {}, fields = {}, request = requestWith()) {
    const handler: any = { kind: 'route', memberships: [], policies: [], ...fields };
    const conditions = [access].flat().map((each) => (each.access ? each : { access: each }));
    Object.assign(request, { caller });
    const outcome = await outcomeOf(
      check.admit({ conditions, schemes: undefined }, { handler, request, params, key: request }),
    );
    return { outcome, user: request.user, admission: admissions.get(request) };
  }
  const outcome = async (...given: Parameters<typeof call>) => (await call(...given)).outcome;
  return {
    check,
    chain,
    memberships,
    policies,
    rolesOf,
    posts: instances.get(Posts),
    roles: settings.roles,
    user,
    call,
    outcome,
  };
}

describe('the check of a call', () => {
  test('reads credentials only where they matter, and has none without a request', async () => {
    const { call, outcome, user, chain, check } = setUp();
    expect([await outcome(OPEN, user()), await outcome('denyAll', user())]).toEqual([
      'allowed',
      DENIED,
    ]);
    const demand: any = { conditions: [{ access: USER }] };
    expect(await outcomeOf(check.admit(demand, {} as any))).toBe(CHALLENGE);
    expect(chain.identify).not.toHaveBeenCalled();
    expect(await outcome(USER, undefined)).toBe(CHALLENGE);
    expect(await call(USER, user())).toEqual({
      outcome: 'allowed',
      user: user(),
      admission: undefined,
    });
  });

  test('takes a scoped caller for anonymous where anyone may call', async () => {
    const { call, outcome, user, roles } = setUp();
    const scoped = narrowToScope(user(), ['read'], roles);
    expect([(await call(ANYONE, scoped)).user, (await call(ANYONE, user())).user]).toEqual([
      undefined,
      user(),
    ]);
    expect(await outcome([ANYONE, USER], scoped)).toBe(DENIED);
  });

  test.each([
    [{}, false],
    [{ kinds: ['operation'] }, true],
    [{ kinds: ['field'] }, true],
    [{ options: { rules: [{ path: '/a', access: USER }] } }, true],
  ])('with %j shares answers within a request: %s', async (app, isShared) => {
    const { check, chain } = setUp(app);
    const request = requestWith();
    for (const each of [request, request, requestWith()]) await check.identify(each);
    const [first, again, other] = chain.identify.mock.calls.map(([, , answers]) => answers);
    expect([first instanceof Map, again === first, other !== first]).toEqual([
      isShared,
      true,
      isShared,
    ]);
  });

  test("runs the features' steps once for a user's request, and not for a recheck", async () => {
    const { check, outcome, user } = setUp();
    const step = jest.fn(() => Promise.reject(accessDenied('a step refuses')));
    check.afterAdmission(step);
    expect(await outcome(ANYONE, undefined)).toBe('allowed');
    expect(await outcome(USER, user(), {}, {}, madeUp('recheck'))).toBe('allowed');
    const request = requestWith();
    for (let field = 0; field < 2; field++)
      expect(await outcome(USER, user(), {}, {}, request)).toBe(DENIED);
    expect(step).toHaveBeenCalledTimes(1);
  });

  test.each([
    [{ 'content-length': '5' }, 'outdated'],
    [{}, 'kept'],
  ])('after a URL rule and the headers %j, finds the credentials %s', async (headers, expected) => {
    const { check, chain, user, call } = setUp({ kinds: ['field'] });
    const [request, mechanism] = [
      requestWith(headers, { method: 'POST', caller: user(), complete: expected === 'kept' }),
      {},
    ];
    await check.admitToUrl(
      { conditions: [{ access: USER as any }], schemes: undefined },
      request,
      true,
    );
    const answers = chain.identify.mock.calls[0]![2].set(mechanism, 'kept');
    await call(USER, user(), {}, {}, request);
    expect(answers.get(mechanism)).toBe(expected);
  });

  test('before routing decides alike, and leaves the steps to a guard that follows', async () => {
    const { check, chain, user } = setUp();
    check.afterAdmission(() => Promise.reject(accessDenied('a step refuses')));
    const toUrl = (access, caller, hasHandler = false) =>
      outcomeOf(
        check.admitToUrl(
          { conditions: [{ access }], schemes: undefined },
          requestWith({}, { caller }),
          hasHandler,
        ),
      );
    expect([await toUrl(OPEN, user()), await toUrl('denyAll', user())]).toEqual([
      'allowed',
      DENIED,
    ]);
    expect(chain.identify).not.toHaveBeenCalled();
    expect([await toUrl(USER, undefined), await toUrl(ANYONE, undefined)]).toEqual([
      CHALLENGE,
      'allowed',
    ]);
    expect([await toUrl(USER, user(), true), await toUrl(USER, user())]).toEqual([
      'allowed',
      DENIED,
    ]);
  });
});

describe('a membership', () => {
  test("gives only its own entry's roles, and only those of the innermost", async () => {
    const { call, user } = setUp();
    const member = await call({ access: ['MEMBER'] }, user('X'), { org: 'mine' });
    expect([member.outcome, member.user.roles]).toEqual(['allowed', ['X', 'MEMBER']]);
    expect(member.admission).toMatchObject({
      caller: { roles: ['X'] },
      principal: member.user,
      records: [],
    });
    expect((await call(USER, user(), { org: 'mine', project: '1' })).user.roles).toEqual(['LEAD']);
  });

  test('hides its organisation from a stranger, where a user is needed', async () => {
    const { outcome, user } = setUp();
    for (const params of [{ org: 'other' }, { org: '' }, { org: 'other', project: '1' }])
      expect(await outcome([ANYONE, USER], user(), params)).toBe(HIDDEN);
    expect(await outcome(USER, user('STAFF'), { org: '' })).toBe(HIDDEN);
    expect(await outcome(USER, { ...user(), issuer: 'idp' }, { org: 'mine' })).toBe(HIDDEN);
    expect(await outcome(USER, user(), { org: 'broken' })).toBe('STORE_UNAVAILABLE');
    expect(await outcome(USER, user('STAFF'), { org: 'other' })).toBe('allowed');
    expect(await outcome(ANYONE, user(), { org: 'other' })).toBe('allowed');
    expect(await outcome(USER, user(), { org: 'other' }, { isBundled: true })).toBe('allowed');
    expect(await outcome(USER, withGivenMemberships(user(), ['MEMBER']), { org: 'other' })).toBe(
      'allowed',
    );
  });

  test('goes by the id that a resolver declares, and stays out of the shared request', async () => {
    const { call, outcome, user, rolesOf } = setUp();
    const memberships = [{ param: 'org', id: 'input.org' }];
    const args = { org: 'other', input: { org: 'mine' } };
    const field = await call(USER, user(), args, {
      kind: 'field',
      memberships,
      policies: [can({ id: 'input.org', policy: Files })],
    });
    expect([field.user.roles, field.admission!.principal!.roles]).toEqual([[], ['MEMBER']]);
    expect(rolesOf.mock.calls[0]!.slice(1)).toEqual(['mine', { org: 'mine' }]);
    expect((await call(USER, user(), args, { kind: 'message', memberships })).user.roles).toEqual([
      'MEMBER',
    ]);
    expect(await outcome(USER, user(), args, { kind: 'field' })).toBe('allowed');
  });

  test('that rests on withheld roles alone asks for a second factor', async () => {
    const { outcome, user, roles } = setUp();
    const inOrg = (org, ...given) => {
      const caller = user(...given);
      withholdRoles(caller, given, roles);
      return outcome(USER, caller, { org });
    };
    expect([await inOrg('owned'), await inOrg('other', 'STAFF')]).toEqual(
      Array(2).fill('TWO_FACTOR_REQUIRED'),
    );
    expect([await inOrg('both'), await inOrg('other')]).toEqual(['allowed', HIDDEN]);
    (roles.needingTwoFactor as Set<string>).add('X');
    expect(await inOrg('other', 'X')).toBe(HIDDEN);
  });

  test('is joined by the app as on a route', async () => {
    const { memberships, user } = setUp();
    expect((await memberships.join(user(), { org: 'mine' })).roles).toEqual(['MEMBER']);
    expect((await memberships.join(user(), { other: 'mine' })).roles).toEqual([]);
    expect(await outcomeOf(memberships.join(user(), { org: 'other' }))).toBe(HIDDEN);
  });
});

describe('a policy', () => {
  test.each<[object, unknown, string]>([
    [{}, 'kim', 'allowed'],
    [{}, 'lee', DENIED],
    [{ hide: true }, 'lee', HIDDEN],
    [{ ability: 'truthy' }, 'kim', DENIED],
    [{}, 'none', HIDDEN],
    [{ policy: Files }, 'none', HIDDEN],
    [{ policy: Files }, ['kim'], HIDDEN],
  ])('with %j for the record %j: %s', async (fields, id, expected) => {
    const { outcome, user } = setUp();
    expect(await outcome(USER, user(), { id }, { policies: [can(fields)] })).toBe(expected);
  });

  test('judges each record on its own, and loads it once', async () => {
    const { call, outcome, user, posts } = setUp();
    const params = { id: 'kim', other: 'lee' };
    const { admission } = await call(USER, user(), params, {
      policies: [can(), can({ policy: Files }), can()],
    });
    expect(admission!.records.map(({ record }) => record)).toEqual([
      { author: 'kim' },
      { isFile: true },
    ]);
    expect(posts.find.mock.calls).toEqual([['kim', params]]);
    expect(await outcome(USER, user(), params, { policies: [can(), can({ id: 'other' })] })).toBe(
      DENIED,
    );
  });

  test("passes no key with roles, and no outside caller who has a user's id", async () => {
    const { outcome, user, roles, policies } = setUp();
    const why = (caller, ability = 'edit', author = 'kim') =>
      policies.whyRefused({ policy: Posts, ability }, caller, { author }, undefined);
    for (const caller of [narrowToRoles(user(), [], roles), { ...user(), issuer: 'idp' }]) {
      expect(await outcome(USER, caller, { id: 'kim' }, { policies: [can()] })).toBe(DENIED);
      expect(await why(caller)).toMatch(/passes no policy/);
    }
    expect([await why(user()), await why(user(), 'truthy')]).toEqual([
      undefined,
      'Posts.truthy refused',
    ]);
    for (const name of ['find', 'toString', 'missing'])
      await expect(why(user(), name)).rejects.toThrow('no ability');
  });

  test('that is not there, or lacks a method, is a problem at start-up', () => {
    class Ready {
      find() {}
      edit() {}
    }
    class Bare {}
    const providers = new Map([Ready, Bare].map((token) => [token, { token }]));
    const policies = new Policies(
      {} as any,
      new Map([['app', { providers, injectables: new Map() }]]) as any,
    );
    const problems = (policy, ability) =>
      policies.problemsOf([{ name: 'A.b', policies: [{ policy, ability }] }] as any);
    expect(problems(Ready, 'edit')).toEqual([]);
    expect(problems(Posts, 'edit')).toEqual([expect.stringMatching(/^A.b has @Can.*no provider/)]);
    expect(problems(Bare, 'edit')).toEqual([expect.stringContaining('no "find" method')]);
    expect(problems(Ready, 'edt')).toEqual([expect.stringMatching(/no such ability.*edit/)]);
    expect(problems(Ready, 'fnd')).toEqual([expect.stringMatching(/no such ability.$/)]);
  });
});

test("an id is text or a number, among a call's own fields", () => {
  const params = { a: { b: 7 }, text: 'x', empty: '', list: ['x'], nothing: null };
  const paths = ['a.b', 'text', 'a', 'empty', 'list.0', 'text.0', 'nothing.a'];
  expect(paths.map((path) => idAt(params, path))).toEqual(['7', 'x', ...Array(5)]);
  expect(idAt(Object.create({ id: 'inherited' }), 'id')).toBeUndefined();
  expect(idsOf(params)).toStrictEqual({ text: 'x' });
});

describe('the guard', () => {
  class Shop {
    buy() {}
  }
  const handlerWith = (access, fields = {}) => {
    const conditions = [{ access }];
    return {
      kind: 'route',
      conditions,
      standing: conditions,
      isOpen: access === OPEN,
      memberships: [],
      policies: [],
      ...fields,
    };
  };

  /** `found` says which of the three ways of finding a handler gives which. */
  function guarding(found, { urlAccess, isOpenMethod = false }: any = {}) {
    const app = setUp();
    const [messages, rejoin] = [new MessageChecks(), jest.fn()];
    const refusing =
      (way) =>
      (error, _request, { name }) =>
        Object.assign(error, { way, target: name });
    const guard = new AuthGuard(
      {
        index: {
          find: (type, target) =>
            type === Shop && target === Shop.prototype.buy ? found.exact : undefined,
          findByName: () => found.byName,
        },
        isOpenMethod: () => isOpenMethod,
      } as any,
      { servedBy: () => found.byRoute } as any,
      { exist: urlAccess !== undefined, forHandler: () => [{ access: urlAccess }] } as any,
      app.check,
      { forRequest: refusing('request'), forCall: refusing('call') } as any,
      { rejoin } as any,
      messages,
    );
    function contextOf(type, request = requestWith()) {
      const args = type === 'graphql' ? [{}, {}, { req: request }, {}] : [request, {}];
      const context = new ExecutionContextHost(args, Shop, Shop.prototype.buy);
      context.setType(type);
      return context;
    }
    const ask = async (context) => expect(await guard.canActivate(context)).toBe(true);
    const outcome = (type, request?) => outcomeOf(ask(contextOf(type, request)));
    return { ...app, messages, rejoin, contextOf, ask, outcome };
  }

  test.each(['exact', 'byRoute', 'byName'])('checks a route that it finds %s', async (way) => {
    const { ask, contextOf, outcome, user, rejoin } = guarding({ [way]: handlerWith(USER) });
    await expect(ask(contextOf('http'))).rejects.toMatchObject({ code: CHALLENGE, way: 'request' });
    expect(await outcome('http', requestWith({}, { caller: user() }))).toBe('allowed');
    expect(rejoin).toHaveBeenCalledTimes(2);
  });

  test('holds an open route to the URL rules, and a resolver to its own', async () => {
    const rules = { urlAccess: 'denyAll' };
    expect(await guarding({ exact: handlerWith(OPEN) }).outcome('http')).toBe('allowed');
    expect(await guarding({ exact: handlerWith(OPEN) }, rules).outcome('http')).toBe(DENIED);
    const { ask, contextOf } = guarding({ exact: handlerWith(USER, { kind: 'operation' }) }, rules);
    await expect(ask(contextOf('graphql'))).rejects.toMatchObject({ code: CHALLENGE, way: 'call' });
  });

  test('checks a resolver by the request of its operation, and an open one not at all', async () => {
    const kind = 'operation';
    const { outcome, user } = guarding({ exact: handlerWith(USER, { kind }) });
    expect(await outcome('graphql', requestWith({}, { caller: user() }))).toBe('allowed');
    const open = guarding({ exact: handlerWith(OPEN, { kind }) }, { urlAccess: 'denyAll' });
    const admit = jest.spyOn(open.check, 'admit');
    expect([await open.outcome('graphql'), admit.mock.calls]).toEqual(['allowed', []]);
  });

  test.each([
    ['http', undefined],
    ['http', 'operation'],
    ['ws', 'message'],
    ['other', 'route'],
  ])(
    'lets a call by %s reach a handler of the kind %s only if that is open',
    async (type, kind) => {
      for (const isOpen of [true, false]) {
        const exact = kind && handlerWith(isOpen ? OPEN : USER, { kind });
        const { outcome, user } = guarding({ exact }, { isOpenMethod: isOpen === !kind });
        expect(await outcome(type, requestWith({}, { caller: user() }))).toBe(
          isOpen ? 'allowed' : DENIED,
        );
      }
    },
  );

  test("leaves a message to its feature's check, once", async () => {
    const { messages, ask, contextOf } = guarding({
      exact: handlerWith(USER, { kind: 'message' }),
    });
    const check = jest.fn(() => true as const);
    for (const type of ['ws', 'http']) messages.add(type, check);
    const [context, unchecked] = [contextOf('ws'), contextOf('rpc')];
    for (const each of [context, context, contextOf('ws')]) await ask(each);
    for (const each of [unchecked, unchecked, contextOf('http')])
      await expect(ask(each)).rejects.toMatchObject({ code: DENIED, target: 'Shop.buy' });
    expect(check).toHaveBeenCalledTimes(2);
  });

  test('checks a request again for another handler, or with other parameters', async () => {
    const found = { exact: handlerWith(USER, { policies: [can()] }) };
    const { outcome, contextOf, user, posts } = guarding(found);
    const request = requestWith({}, { caller: user(), params: { id: 'kim' } });
    expect([await outcome('http', request), await outcome('http', request)]).toEqual([
      'allowed',
      'allowed',
    ]);
    expect(posts.find).toHaveBeenCalledTimes(1);
    expect(admissionOf(contextOf('other', request))).toBeUndefined();
    const { params } = request;
    expect(await outcome('http', Object.assign(request, { params: { id: 'lee' } }))).toBe(DENIED);
    found.exact = handlerWith(['ADMIN']) as any;
    expect(await outcome('http', Object.assign(request, { params }))).toBe(DENIED);
  });
});
