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
import { addMark, ownMarks } from '../../src/nest/access/marks.js';
import { isPermitAll, resolveRule } from '../../src/nest/access/method-rule.js';
import { Get } from '@nestjs/common';

class Posts {
  find() {}
  edit = () => true;
}

type Level = { onClass?: any[]; onMethod?: any[] };

/** Classes that extend each other, the base first. One without `onMethod` inherits the method. */
function lineage(...levels: Level[]) {
  let type: any = class {};
  levels.forEach(({ onClass = [], onMethod }, depth) => {
    type = onMethod
      ? class extends type {
          run() {}
        }
      : class extends type {};
    Object.defineProperty(type, 'name', { value: `C${depth}` });
    if (onMethod) {
      const { prototype } = type;
      const descriptor = Object.getOwnPropertyDescriptor(prototype, 'run')!;
      Object.defineProperty(
        prototype,
        'run',
        Reflect.decorate(onMethod, prototype, 'run', descriptor),
      );
    }
    Reflect.decorate(onClass, type);
  });
  return type;
}

const ruleOf = (...levels: Level[]) => resolveRule(lineage(...levels), 'run', 'ROOT');

/** Each access that a call must pass. */
function accessOf(...levels: Level[]) {
  const { conditions, usesDefault } = ruleOf(...levels);
  return [...conditions.map(({ access }) => String(access)), ...(usesDefault ? ['default'] : [])];
}

const [A, B] = [RolesAllowed('A'), RolesAllowed(['B'])];
const [OPEN, KEYS] = [PermitAll(), AuthSchemes('apiKey')];

test.each<[string, Level[], string[]]>([
  ['no decorator', [{ onMethod: [] }], ['default']],
  [
    'each plain rule',
    [{ onMethod: [DenyAll()] }, { onClass: [Authenticated] }],
    ['denyAll', 'authenticated'],
  ],
  ['an open method that identifies', [{ onMethod: [PermitAll({ identify: true })] }], ['identify']],
  ["a method's rule and its class's", [{ onClass: [A], onMethod: [B] }], ['B']],
  ["a base class's rule", [{ onClass: [A] }, { onMethod: [] }], ['A']],
  [
    "a subclass's rule in place of its base's",
    [{ onClass: [A] }, { onClass: [B], onMethod: [] }],
    ['B'],
  ],
  [
    'an open subclass of a closed class',
    [{ onClass: [A], onMethod: [] }, { onClass: [OPEN] }],
    ['A', 'permitAll'],
  ],
  [
    'an open subclass of a plain class',
    [{ onMethod: [] }, { onClass: [OPEN] }],
    ['permitAll', 'default'],
  ],
  [
    'a closed subclass of an open method',
    [{ onMethod: [OPEN] }, { onClass: [A] }],
    ['permitAll', 'A'],
  ],
  ['an override with no rule', [{ onMethod: [A] }, { onMethod: [] }], ['A']],
  ['an override with a rule', [{ onMethod: [A] }, { onMethod: [B] }], ['B']],
  [
    "an open class's override",
    [
      { onClass: [A], onMethod: [] },
      { onClass: [OPEN], onMethod: [] },
    ],
    ['A', 'permitAll'],
  ],
  [
    "an open class's override of a route",
    [{ onMethod: [Get()] }, { onClass: [OPEN], onMethod: [] }],
    ['permitAll', 'default'],
  ],
  [
    "an open class's override of a helper",
    [{ onMethod: [] }, { onClass: [OPEN], onMethod: [] }],
    ['permitAll'],
  ],
  ['a method that no class has', [{ onClass: [A] }, { onClass: [B] }], ['B']],
  ['schemes alone', [{ onClass: [KEYS], onMethod: [] }], ['authenticated', 'default']],
  [
    'schemes on the method of an open class',
    [{ onClass: [OPEN], onMethod: [KEYS] }],
    ['permitAll', 'authenticated'],
  ],
  ['schemes on the method of a closed class', [{ onClass: [A], onMethod: [KEYS] }], ['A']],
  [
    'schemes on the class of an open method',
    [{ onClass: [KEYS], onMethod: [OPEN] }],
    ['permitAll'],
  ],
  ['schemes beside an open method', [{ onMethod: [KEYS, OPEN] }], ['permitAll']],
  ['schemes beside an open class', [{ onClass: [KEYS, OPEN], onMethod: [] }], ['permitAll']],
  ['a membership', [{ onMethod: [MemberOf('org'), A] }], ['A']],
])('%s', (_title, levels, expected) => {
  expect(accessOf(...levels)).toEqual(expected);
});

test('a method is open only if nothing else applies', () => {
  const isOpen = (...levels) => isPermitAll(ruleOf(...levels));
  expect(isOpen({ onMethod: [OPEN] })).toBe(true);
  expect(isOpen({ onMethod: [OPEN] }, { onClass: [A] })).toBe(false);
  expect(isOpen({ onMethod: [] }, { onClass: [OPEN] })).toBe(false);
  expect([[OPEN], [KEYS]].map((onMethod) => ruleOf({ onMethod }).hasRule)).toEqual([true, false]);
});

test('an owner stands alone, or beside roles', () => {
  const conditionsOf = (...onMethod) => ruleOf({ onClass: [OPEN], onMethod }).conditions;
  const [owner, place] = [OwnerAllowed('id'), 'C0.run'];
  expect(conditionsOf(owner)).toEqual([
    { access: [], owner: 'id', source: `@OwnerAllowed on ${place}`, place },
  ]);
  expect(conditionsOf(A, owner)).toEqual([
    { access: ['A'], owner: 'id', source: `@RolesAllowed on ${place}`, place },
  ]);
  expect(conditionsOf(KEYS, A)).toStrictEqual([
    { access: ['A'], source: `@RolesAllowed on ${place}`, place },
  ]);
});

test('a subclass can only take schemes away', () => {
  const below = (...lists) => lists.map((list) => ({ onClass: [AuthSchemes(list)] }));
  const base = { onMethod: [A, AuthSchemes('a', 'b', 'c')] };
  expect(ruleOf(base, ...below(['a', 'b', 'd'], ['b', 'c', 'd'])).schemes).toEqual(['b']);
  expect(ruleOf({ onMethod: [A] }).schemes).toBeUndefined();
});

test('additions all hold, from the base class down, for the scopes that the rule admits', () => {
  const { conditions, additions } = ruleOf(
    { onClass: [FreshSignIn()], onMethod: [Can(Posts, 'edit'), MemberOf('org')] },
    { onMethod: [PermissionsAllowed('read'), FreshSignIn({ seconds: 5, twoFactor: true })] },
  );
  const added = { access: 'authenticated', admitsScopes: ['read'], isAdded: true };
  expect(conditions).toMatchObject([
    { access: [], permissions: ['read'] },
    { ...added, freshSeconds: 600, source: '@FreshSignIn on C0' },
    {
      ...added,
      can: { policy: Posts, ability: 'edit', id: 'id', hide: false },
      source: '@Can on C0.run',
    },
    { ...added, freshSeconds: 5, twoFactor: true },
  ]);
  expect(conditions[1]).not.toHaveProperty('twoFactor');
  expect(additions.map(({ isOnMethod }) => isOnMethod)).toEqual([false, true, true, true]);
  expect(additions[2]).toMatchObject({
    decorator: 'MemberOf',
    memberOf: { param: 'org', id: 'org' },
  });
  expect(ruleOf({ onMethod: [A] }).admitsScopes).toEqual([]);
});

test('a bundled route can name the admin role, and admit any scope', () => {
  const type = lineage({ onMethod: [] }, { onClass: [B] });
  addMark(Object.getPrototypeOf(type), 'run', {
    rule: { access: ['A'], orAdmin: true, admitsScopes: 'all' },
  });
  expect(resolveRule(type, 'run', 'ROOT')).toMatchObject({
    admitsScopes: 'all',
    conditions: [{ access: ['ROOT', 'A'], source: 'bundled' }, { access: ['B'] }],
  });
});

test('a method that a mixin has copied keeps its rule and its schemes', () => {
  const copiedTo = (onClass) => {
    const [source, target] = [lineage({ onMethod: [A, KEYS] }), lineage({ onClass })];
    target.prototype.run = source.prototype.run;
    return resolveRule(target, 'run', 'ROOT');
  };
  expect(copiedTo([OPEN]).conditions.map(({ access }) => access)).toEqual([['A'], 'permitAll']);
  expect(copiedTo([])).toMatchObject({ hasRule: true, usesDefault: false, schemes: ['apiKey'] });
});

test.each<[any, unknown[]]>([
  [PermitAll, [true]],
  [PermitAll, [{ identify: 'yes' }]],
  [PermitAll, [{ other: true }]],
  [Authenticated, ['A']],
  [DenyAll, [['A']]],
  [RolesAllowed, []],
  [RolesAllowed, ['A', undefined]],
  [RolesAllowed, [['A'], 7]],
  [RolesAllowed, ['']],
  [PermissionsAllowed, [[]]],
  [PermissionsAllowed, [7]],
  [OwnerAllowed, ['a', 'b']],
  [OwnerAllowed, [7]],
  [AuthSchemes, []],
  [AuthSchemes, [7]],
  [Can, [undefined, 'edit']],
  [Can, [Posts, undefined]],
  [Can, [Posts, 'edit', { param: '' }]],
  [MemberOf, ['org', 'id', 'more']],
  [MemberOf, []],
  [FreshSignIn, [{ seconds: 0 }]],
])('wrong arguments make a problem and no rule, case %#', (decorator, args) => {
  const marks = ownMarks(lineage({ onClass: [decorator(...args)] }))!.get(undefined);
  expect(marks).toEqual([
    { decorator: expect.stringMatching(/^[A-Z]/), problem: expect.any(String) },
  ]);
});

test('a decorator works on a method without its parentheses', () => {
  expect(accessOf({ onMethod: [DenyAll] })).toEqual(['denyAll']);
});
