import { Controller, Get, SetMetadata } from '@nestjs/common';
import { Can, FreshSignIn, MemberOf } from '../../src/nest/access/adding-decorators.js';
import {
  Authenticated,
  AuthSchemes,
  DenyAll,
  OwnerAllowed,
  PermissionsAllowed,
  PermitAll,
  RolesAllowed,
} from '../../src/nest/access/decorators.js';
import { marking } from '../../src/nest/access/marking.js';
import { CurrentRecord } from '../../src/nest/guard/current-record.js';
import { buildHandlerParts, wrapperOf } from '../support/handler-parts.js';

// What the decorators of Nest's optional packages leave behind.
const Gateway = SetMetadata('websockets:is_gateway', true);
const OnMessage = SetMetadata('websockets:message_mapping', true);
const OnPattern = SetMetadata('microservices:pattern', ['sum']);
const Resolves = (type) => SetMetadata('graphql:resolver_type', type);

const ADMIN = RolesAllowed('ADMIN');
const ORGS = { memberships: [{ param: 'org', roles: ['OWNER'], store: { rolesOf: () => [] } }] };

class Posts {
  find = () => ({});
  edit = () => true;
  read = () => true;
}

/** A class `Subject` with a method `run`, and these decorators on each. */
function classWith(onClass: any[], onMethod: any[] = [], Base: any = Object): any {
  class Subject extends Base {
    run() {}
  }
  decorate(Subject, 'run', onMethod);
  return Reflect.decorate(onClass, Subject);
}

function decorate({ prototype }, method, decorators) {
  const descriptor = Object.getOwnPropertyDescriptor(prototype, method);
  const decorated = Reflect.decorate(decorators, prototype, method, descriptor);
  Object.defineProperty(prototype, method, decorated);
}

function mixed(Source, Target: any = class Mixed {}) {
  const { constructor, ...members } = Object.getOwnPropertyDescriptors(Source.prototype);
  Object.defineProperties(Target.prototype, members);
  return Target;
}

const rulesOf = (given, options = {}) => buildHandlerParts(options, given).rules;
const handlerOf = (type, options = {}) => rulesOf({ controllers: [type] }, options).index.all[0]!;
const accessOf = ({ standing }) => standing.map(({ access }) => access);
const guardedIn = (...providers) => rulesOf({ providers }).providerMethods.map(({ name }) => name);

describe('a handler', () => {
  const ALL_ON = { live: true, microservices: true };

  test.each<[string, any, string]>([
    ['route', Get(), 'permitAll'],
    ['operation', Resolves('Query'), 'permitAll'],
    ['operation', Resolves('Mutation'), 'permitAll'],
    ['field', SetMetadata('graphql:resolve_property', true), 'permitAll'],
    ['field', SetMetadata('graphql:resolve_reference', true), 'permitAll'],
    ['subscription', Resolves('Subscription'), 'authenticated'],
    ['message', OnMessage, 'authenticated'],
    ['message', OnPattern, 'authenticated'],
  ])('of the kind %s gets an open default only if it does not last (%#)', (kind, mark, access) => {
    const type = classWith([], [mark]);
    const open = handlerOf(type, { ...ALL_ON, defaultAccess: 'permitAll' });
    expect(open).toMatchObject({ kind, standing: [{ access }], isOpen: access === 'permitAll' });
    expect(accessOf(handlerOf(type, { ...ALL_ON, defaultAccess: ['A'] }))).toEqual([['A']]);
  });

  test('is no method with half a route, nor a route outside a controller', () => {
    const halves = [[SetMetadata('path', '/')], [SetMetadata('method', 0)], [Resolves('Post')]];
    const unset = [SetMetadata('microservices:pattern', undefined)];
    const controllers = [...halves, unset].map((marks) => classWith([], marks));
    const rules = rulesOf({ controllers, providers: [classWith([], [ADMIN, Get()])] });
    expect([rules.index.all, rules.providerMethods.length]).toEqual([[], 1]);
  });

  test('has what its decorators say, and the default schemes unless it names its own', () => {
    const options = { ...ORGS, defaultSchemes: ['bearer'] };
    const hidden = Can(Posts, 'read', { hide: true });
    const marks = [Get(), ADMIN, AuthSchemes('apiKey'), MemberOf('org'), FreshSignIn()];
    const edit = Can(Posts, 'edit');
    expect(
      handlerOf(
        classWith([], [...marks, edit, hidden, Can(Posts, 'edit', { param: 'other' })]),
        options,
      ),
    ).toMatchObject({
      isOpen: false,
      isBundled: false,
      schemes: ['apiKey'],
      memberships: [{ param: 'org' }],
      policies: [{ ability: 'read' }, { ability: 'edit' }, { ability: 'edit' }],
    });
    const plain = handlerOf(classWith([ADMIN], [Get()]), options);
    expect([accessOf(plain), plain.schemes, plain.isBundled]).toEqual([
      [['ADMIN']],
      ['bearer'],
      false,
    ]);
    const bundled = marking({ rule: { access: 'authenticated' } });
    expect(handlerOf(classWith([], [Get(), bundled, FreshSignIn()])).isBundled).toBe(true);
  });

  test('is not opened by the class that inherits it', () => {
    @PermitAll()
    class Child extends classWith([], [Get()]) {}
    expect(handlerOf(Child).isOpen).toBe(false);
    class Greeting {
      handleConnection() {}
    }
    const providers = [
      classWith([Gateway, PermitAll()], [], classWith([Gateway, ADMIN], [], Greeting)),
    ];
    expect(rulesOf({ providers }, { live: true }).connections[0]!.isOpen).toBe(false);
  });

  test('is found by its function, by a wrapper with its metadata, and last by its name', () => {
    const [type, other] = [classWith([], [Get()]), classWith([], [Get()])];
    const { index } = rulesOf({ controllers: [type] });
    const [{ run }, [handler]] = [type.prototype, index.handlersOf(type)];
    const wrapper = () => {};
    expect(index.find(type, wrapper)).toBeUndefined();
    for (const key of Reflect.getMetadataKeys(run))
      Reflect.defineMetadata(key, Reflect.getMetadata(key, run), wrapper);
    for (const target of [run, wrapper]) expect(index.find(type, target)).toBe(handler);
    expect(index.findByName(type, { name: 'bound bound run' })).toBe(handler);
    const strangers = [index.findByName(type, { name: 'rbound un' }), index.findByName(other, run)];
    expect([...strangers, index.find(other, run)]).toEqual([undefined, undefined, undefined]);
  });

  test('may have its kind from its class', () => {
    const { index } = rulesOf({
      controllers: [classWith([], [Get()]), classWith([Resolves('Query')])],
    });
    expect([index.has('operation'), index.has('field')]).toEqual([true, false]);
  });

  test('is found under the constructor that a mixin has left, unless two classes share it', () => {
    const [first, second, named] = [PermitAll(), ADMIN, PermitAll()].map((rule) =>
      classWith([], [Get(), rule]),
    );
    first.prototype.constructor = second.prototype.constructor = named;
    expect(rulesOf({ controllers: [first] }).index.find(named, first.prototype.run)).toBeDefined();
    const rules = rulesOf({ controllers: [first, second] });
    expect(rules.index.find(named, first.prototype.run)).toBeUndefined();
    expect(rules.isOpenMethod(named, named.prototype.run)).toBe(false);
  });

  test('of an unknown kind is open only by @PermitAll', () => {
    @PermitAll()
    class Jobs {
      open() {}
      @Authenticated() closed() {}
    }
    const rules = rulesOf({}, { defaultAccess: 'permitAll' });
    const targets = [Jobs.prototype.open, Jobs.prototype.closed, () => {}];
    expect(targets.map((each) => rules.isOpenMethod(Jobs, each))).toEqual([true, false, false]);
  });

  test("stands for a gateway's connections, with the rule of the class", () => {
    const providers = [classWith([Gateway, ADMIN]), classWith([ADMIN])];
    const { connections, providerMethods } = rulesOf({ providers }, { live: true });
    expect(connections).toMatchObject([
      { name: 'Subject', kind: 'message', standing: [{ access: ['ADMIN'] }] },
    ]);
    expect(providerMethods).toHaveLength(1);
    expect(rulesOf({ providers: [classWith([Gateway, PermitAll()])] }).connections).toEqual([]);
  });
});

describe('a rule on a class', () => {
  test("guards a provider's methods, but no hook unless that has its own", () => {
    @ADMIN
    class Service {
      run() {}
      @PermitAll() open() {}
      @DenyAll() onModuleDestroy() {}
      onModuleInit() {}
      onApplicationBootstrap() {}
      beforeApplicationShutdown() {}
      onApplicationShutdown() {}
    }
    @ADMIN
    class Other extends classWith([PermitAll()]) {
      onModuleDestroy() {}
    }
    expect(guardedIn(Service, Other, classWith([]))).toEqual([
      'Service.run',
      'Service.onModuleDestroy',
      'Other.run',
    ]);
  });

  test('is for its handlers, and not for their helpers', () => {
    @ADMIN
    class Resolver {
      @Resolves('Query') posts() {}
      helper() {}
      @DenyAll() marked() {}
    }
    class Child extends Resolver {}
    expect(guardedIn(Child)).toEqual(['Child.marked']);
    expect(rulesOf({ controllers: [classWith([ADMIN, Controller()])] }).providerMethods).toEqual(
      [],
    );
  });

  test('is taken in once, also from a provider that comes later', () => {
    const [first, later, made] = [0, 1, 2].map(() => classWith([ADMIN]));
    const { rules, module } = buildHandlerParts({}, { providers: [first] });
    module.providers.set(later, wrapperOf(later));
    rules.scan();
    expect(rulesOf({}).hasUnseenRules()).toBe(true);
    rules.addProvider(made);
    expect(rules.providerMethods.map(({ type }) => type)).toEqual([first, later, made]);
    expect(() => rules.addProvider(classWith([ADMIN, DenyAll()]))).toThrow();
  });

  test('holds on the object that another constructor gives', () => {
    const Real = classWith([ADMIN]);
    const standingFor = (metatype) => ({ metatype, instance: new Real() });
    expect(guardedIn(standingFor(class Plain {}))).toEqual(['Subject.run']);
    expect(() => guardedIn(standingFor(classWith([DenyAll()])))).toThrow('cannot be matched');
    expect(() => rulesOf({ controllers: [standingFor(class Plain {})] })).toThrow();
  });

  test('is left to the method itself only where start-up has not seen to it', () => {
    const [Seen, Unseen] = [classWith([ADMIN]), classWith([ADMIN])];
    class Host {}
    class Child extends Seen {}
    const rules = rulesOf({ providers: [Child, Host] });
    const ruleOf = (type, self) => rules.ruleOfUnseen({ type, method: 'run' }, self)?.name;
    expect([ruleOf(Seen, new Child()), ruleOf(Seen, undefined)]).toEqual([undefined, undefined]);
    expect([ruleOf(Seen, new Host()), ruleOf(Unseen, new Unseen())]).toEqual(
      Array(2).fill('Subject.run'),
    );
  });
});

describe('a copy that a mixin makes', () => {
  const wrapping = (_target, _method, descriptor) => void (descriptor.value = () => 'wrapped');
  const replacing = () => ({ value: () => {}, configurable: true });

  test.each<[string, any[], any[]]>([
    ['the class', [ADMIN], [Get()]],
    ['the method', [], [Get(), ADMIN]],
    ['a method that was then wrapped', [], [Get(), wrapping, ADMIN]],
    ['a method that was then replaced', [], [Get(), replacing, ADMIN]],
  ])('keeps the rule of %s', (_, onClass, onMethod) => {
    const Copy = mixed(classWith(onClass, onMethod));
    expect(accessOf(handlerOf(Copy))).toEqual([['ADMIN']]);
  });

  test('keeps the rule of a class that had only inherited the handler', () => {
    const Base = classWith([], [Get()]);
    @ADMIN
    class Closed extends Base {}
    const Copy = mixed(Closed, mixed(Base));
    expect(accessOf(handlerOf(Copy))).toContainEqual(['ADMIN']);
    expect(accessOf(handlerOf(mixed(Base)))).toEqual(['authenticated']);
  });

  test('keeps it under another name, and in an override that has no rule of its own', () => {
    class Renamed extends classWith([], [Get(), ADMIN]) {}
    Object.assign(Renamed.prototype, { other: Renamed.prototype.run });
    expect(accessOf(handlerOf(Renamed))).toEqual([['ADMIN']]);
    const Copy = mixed(classWith([], [Get(), ADMIN]));
    const overriding = (...marks) => accessOf(handlerOf(classWith([], [Get(), ...marks], Copy)));
    expect(overriding()).toEqual([['ADMIN']]);
    expect(overriding(AuthSchemes('bearer'))).toContainEqual(['ADMIN']);
    expect(overriding(AuthSchemes('bearer'), DenyAll())).toEqual(['denyAll']);
  });

  test('keeps it beside a rule that is put on the copy', () => {
    const Copy = mixed(classWith([], [Get(), ADMIN]));
    decorate(Copy, 'run', [Authenticated()]);
    expect(accessOf(handlerOf(Copy))).toEqual([['ADMIN'], 'authenticated']);
  });

  test('keeps it under each name of a function that has two', () => {
    const Source = classWith([], [Get(), ADMIN]);
    Source.prototype.alias = Source.prototype.run;
    decorate(Source, 'alias', [Authenticated()]);
    class Copy {}
    Object.assign(Copy.prototype, { alias: Source.prototype.alias });
    expect(accessOf(handlerOf(Copy))).toContainEqual(['ADMIN']);
  });

  test('keeps the schemes of an open method, and what a later decorator has made of it', () => {
    const marks = [PermitAll({ identify: true }), AuthSchemes('bearer')];
    expect(handlerOf(mixed(classWith([], [Get(), replacing, ...marks]))).schemes).toEqual([
      'bearer',
    ]);
    expect(classWith([], [wrapping, ADMIN]).prototype.run()).toBe('wrapped');
  });

  test('opens nothing that it has not brought', () => {
    class Host {
      @Get() own() {}
    }
    const { index } = rulesOf({
      controllers: [mixed(classWith([PermitAll()], [Get(), ADMIN]), Host)],
    });
    expect(index.all.map(accessOf)).toEqual([['authenticated'], [['ADMIN']]]);
  });

  test('is guarded as a helper too, and has the mistakes of its source', () => {
    const Copy = mixed(classWith([], [ADMIN]));
    const { providerMethods } = rulesOf({ controllers: [Copy] });
    expect(providerMethods).toMatchObject([{ name: 'Mixed.run' }]);
    expect(guardedIn(mixed(classWith([ADMIN])))).toEqual(['Mixed.run']);
    expect(() => guardedIn(mixed(classWith([], [ADMIN, DenyAll()])))).toThrow();
  });
});

describe('start-up', () => {
  function starts(given, options = {}) {
    try {
      return Boolean(rulesOf(given, options));
    } catch (error: any) {
      if (error.name !== 'ConfigurationError') throw error;
      expect(error.message).toMatch(/Subject|Child|Service|Mixed|Data|Arrows|Hooks|rules\[0\]/);
      return false;
    }
  }
  const [OPEN, OWNER, BEARER] = [PermitAll(), OwnerAllowed('id'), AuthSchemes('bearer')];
  const IDENTIFY = PermitAll({ identify: true });
  class Drafts extends Posts {}
  const recordOf = (policy?) => (prototype, method) => CurrentRecord(policy)(prototype, method, 0);
  const [LIVE, RPC] = [{ live: true }, { microservices: true }];

  test.each<[string, boolean, any[], any[], object?]>([
    ['two rules', false, [], [ADMIN, OPEN]],
    ['two owners', false, [], [OWNER, OWNER]],
    ['two lists of schemes', false, [], [BEARER, BEARER]],
    ['one of each', true, [], [ADMIN, OWNER, BEARER]],
    ['an owner alone', true, [], [OWNER]],
    ['an owner beside @PermitAll', false, [], [OWNER, OPEN]],
    ['schemes beside @PermitAll', false, [], [BEARER, OPEN]],
    ['the same on a class', true, [BEARER, OPEN], []],
    ['a decorator with bad arguments', false, [RolesAllowed()], []],
    ['an unknown role', false, [], [RolesAllowed('ADMN')], { roles: ['ADMIN'] }],
    ['an unknown permission', false, [], [PermissionsAllowed('read')]],
    ['a policy that gets no user', false, [], [OPEN, Can(Posts, 'edit')]],
    ['a membership that gets none', false, [], [OPEN, MemberOf('org')], ORGS],
    ['the same from the class', true, [MemberOf('org')], [OPEN], ORGS],
    ['a membership that may get one', true, [], [IDENTIFY, MemberOf('org')], ORGS],
    ['a policy that may get none', false, [], [IDENTIFY, Can(Posts, 'edit')]],
    ['an unknown membership', false, [], [MemberOf('team')], ORGS],
    ['a membership with two paths', false, [MemberOf('org', 'id')], [MemberOf('org')], ORGS],
    ['a membership twice', true, [MemberOf('org')], [MemberOf('org')], ORGS],
    [
      'a second factor that is off',
      false,
      [],
      [FreshSignIn({ twoFactor: true }), Can(Posts, 'edit')],
    ],
    ['a record that no policy loads', false, [], [recordOf()]],
    ['a record of another policy', false, [], [recordOf(Drafts), Can(Posts, 'edit')]],
    ['a record of either policy', false, [], [recordOf(), Can(Drafts, 'edit'), Can(Posts, 'edit')]],
    [
      'a record of the one named',
      true,
      [],
      [recordOf(Posts), Can(Drafts, 'edit'), Can(Posts, 'edit')],
    ],
    [
      'a record of either id',
      false,
      [],
      [recordOf(), Can(Posts, 'edit'), Can(Posts, 'read', { param: 'other' })],
    ],
    ['no rule where one is required', false, [], [], { requireAnnotations: true }],
    ['a rule where one is required', true, [ADMIN], [], { requireAnnotations: true }],
  ])('with %s on a route goes on: %s', (...[, expected, onClass, onMethod, options]) => {
    const controllers = [classWith(onClass, [Get(), ...onMethod])];
    expect(starts({ controllers }, options)).toBe(expected);
  });

  test.each<[string, boolean, any[], any[], object?]>([
    ['an owner on a method', false, [], [OWNER]],
    ['a policy on a method', false, [], [FreshSignIn(), Can(Posts, 'edit')]],
    ['a membership on a method', false, [], [FreshSignIn(), MemberOf('org')], ORGS],
    ['a fresh sign-in on a method', true, [], [FreshSignIn()]],
    ['a closed message', false, [Gateway, OPEN], [OnMessage, ADMIN], RPC],
    ['the same with credentials', true, [Gateway, OPEN], [OnMessage, ADMIN], LIVE],
    ['an open message', true, [Gateway], [OnMessage, OPEN]],
    ['a closed pattern', false, [], [OnPattern], LIVE],
    ['the same with credentials', true, [], [OnPattern], RPC],
    ['a gateway with nothing', false, [Gateway], []],
    ['a closed gateway', false, [Gateway, ADMIN], []],
    ['an open gateway with schemes', false, [Gateway, OPEN, BEARER], []],
    ['an open gateway with a policy', false, [Gateway, OPEN, Can(Posts, 'edit')], [], LIVE],
  ])('with %s of a provider goes on: %s', (...[, expected, onClass, onMethod, options]) => {
    expect(starts({ providers: [classWith(onClass, onMethod)] }, options)).toBe(expected);
  });

  test('says which option would bring credentials to a message', () => {
    const providing =
      (...marks: [any[], any[]]) =>
      () =>
        guardedIn(classWith(...marks));
    expect(providing([Gateway], [OnMessage])).toThrow(/WebSocket messages.*"live"/);
    expect(providing([], [OnPattern])).toThrow(/microservice messages.*"microservices"/);
  });

  test('fails on a rule for a module, middleware or the hook of a connection', () => {
    class Middleware extends classWith([], [ADMIN]) {}
    expect(starts({ middlewares: [classWith([])] })).toBe(true);
    expect([starts({ module: classWith([ADMIN]) }), starts({ middlewares: [Middleware] })]).toEqual(
      [false, false],
    );
    @Gateway
    class Hooks {
      @ADMIN handleConnection() {}
    }
    @Gateway
    class LastHooks {
      @ADMIN handleDisconnect() {}
    }
    for (const type of [Hooks, LastHooks]) expect(starts({ providers: [type] }, LIVE)).toBe(false);
  });

  test('fails on schemes that leave none, and on an owner beside an inherited rule', () => {
    @AuthSchemes('apiKey')
    class Child extends classWith([BEARER], [Get()]) {}
    @OWNER
    class Service extends classWith([ADMIN]) {}
    expect([starts({ controllers: [Child] }), starts({ providers: [Service] })]).toEqual([
      false,
      false,
    ]);
  });

  test.each(['design:paramtypes', 'design:returntype'])('fails on a rule for data in %s', (key) => {
    const taking = (data) =>
      starts({ controllers: [classWith([], [Get(), Reflect.metadata(key, [data])])] });
    const dataWith = (rule) => Reflect.decorate([rule], class Data {});
    const harmless = [dataWith(OPEN), dataWith(PermitAll({ identify: true })), classWith([ADMIN])];
    expect([dataWith(ADMIN), ...harmless, () => {}].map(taking)).toEqual([
      false,
      true,
      true,
      true,
      true,
    ]);
  });

  test('fails on a rule for a GraphQL model', () => {
    const Model = classWith([ADMIN, SetMetadata('graphql:class_type', 'objectType')]);
    const outcomes = [Resolves('Query'), Get()].map((mark) =>
      starts({ controllers: [classWith([], [mark])] }),
    );
    // Start-up looks at every marked class of the process.
    Reflect.deleteMetadata('graphql:class_type', Model);
    expect(outcomes).toEqual([false, true]);
  });

  test('fails on a rule that no check can be put before', () => {
    const getter = (get) => () => ({ get, configurable: true });
    const binding = getter(() => () => {});
    const having = (onClass, onMethod) => {
      class Base {
        other() {}
      }
      return starts({ providers: [classWith(onClass, onMethod, Base)] });
    };
    expect([having([], [binding, ADMIN]), having([ADMIN], [binding])]).toEqual([false, false]);
    const failing = getter(() => JSON.parse(''));
    const others = [
      [[ADMIN], [getter(() => 7)]],
      [[ADMIN], [failing]],
      [[OPEN], [binding]],
      [[ADMIN, Controller()], [binding]],
    ];
    for (const [onClass, onMethod] of others) expect(having(onClass, onMethod)).toBe(true);
    @ADMIN
    class Arrows {
      run = () => {};
      onModuleInit() {}
    }
    @ADMIN
    class Accessor {
      get callback() {
        return () => {};
      }
      run() {}
    }
    expect([Arrows, Accessor].map((type) => starts({ providers: [type] }))).toEqual([false, true]);
    const { prototype } = Arrows;
    expect(() => ADMIN(prototype, 'run', undefined as any)).toThrow('Arrows.run');
    expect(() => ADMIN(Arrows, 'run', { value() {} })).toThrow('Arrows.run');
  });

  test('fails on a URL rule that would miss its controller', () => {
    const [Base, Other] = [classWith([], [Get()]), classWith([], [Get()])];
    const [Copy, ruleFor] = [
      mixed(Base),
      (controller, access: any = ['ADMIN']) => ({ controller, access }),
    ];
    class Child extends Base {}
    const having = (controllers, ...rules) => starts({ controllers }, { rules });
    expect(having([Other], ruleFor(Base))).toBe(false);
    expect(having([Other, Child], ruleFor(Base))).toBe(true);
    expect(having([Copy, Child], ruleFor(Base))).toBe(false);
    expect(having([Copy, Child], ruleFor(Base), ruleFor(Copy))).toBe(true);
    expect(having([Copy, Child], ruleFor(Base, 'permitAll'))).toBe(true);
    expect(having([Copy, Base], ruleFor(Base))).toBe(true);
    const required = (...rules) =>
      starts({ controllers: [Base] }, { rules, requireAnnotations: true });
    expect([required({ controller: Base, https: true }), required(ruleFor(Base))]).toEqual([
      false,
      true,
    ]);
  });
});
