import fc from 'fast-check';
import { entryOf } from '../../src/cli/routes/formats.js';
import { waysIn } from '../../src/rules/reach/ways-in.js';
import { FORMATS, meaningOf, route, saveAndRead } from '../support/saved-matrix.js';

const SEED = 20261225;
const ROLES = ['ADMIN', 'EDITOR', 'VIEWER'];
const OF_MEMBERSHIPS = ['OWNER', 'MEMBER', 'LEAD'];
const ADDRESSES = {
  '10.0.0.0/8': ['10.0.1.1', '10.0.2.2', '10.9.9.9'],
  '10.0.0.0/16': ['10.0.1.1', '10.0.2.2'],
  '10.0.1.1': ['10.0.1.1'],
  '::/0': ['2001:db8::1'],
};
const ALL_ADDRESSES = [...new Set(Object.values(ADDRESSES).flat()), '192.0.2.1'];

// The reference model. `call(name, values)` is one property of the call, such as its address.

function passes(conditions, call, segmentOf = (name) => name) {
  const yes = (name) => call(name, [false, true]);
  const from = (ranges) => ranges.some((r) => ADDRESSES[r].includes(call('ip', ALL_ADDRESSES)));
  const by = (schemes) => !schemes || schemes.includes(call('by', ['basic', 'session', 'bearer']));
  const fits = ({ path, methods, query }) =>
    (!path || yes(`at ${path}`)) &&
    (!methods || methods.includes(call('method', ['GET', 'POST', 'PUT']))) &&
    (!query || yes(`mode ${query.mode}`));
  const joining = conditions.findLast(({ memberOf }) => memberOf);
  const holds = (role, membership) => {
    if (!OF_MEMBERSHIPS.includes(role)) return yes(`role ${role}`);
    if (!membership?.access.includes(role)) return false;
    return yes(`role ${role} in ${segmentOf(membership.id ?? membership.memberOf)}`);
  };
  const isInForce = (role) => !OF_MEMBERSHIPS.includes(role) || !yes(`a key without ${role}`);

  return conditions.every((c) => {
    if ((c.when && !fits(c.when)) || c.unless?.some(fits)) return true;
    if ((c.onlyFrom && !from(c.onlyFrom)) || (c.https && !yes('https'))) return false;
    if (c.access === 'permitAll' || c.access === 'identify') return true;
    if (c.anonymousFrom && from(c.anonymousFrom)) return true;
    const kind = call('kind', ['anonymous', 'user', 'scoped']);
    if (c.access === 'denyAll' || kind === 'anonymous' || !by(c.schemes)) return false;
    const hasRole = () =>
      c.access === 'authenticated' ||
      c.access.some((r) => (c.memberOf ? holds(r, c) : holds(r, joining) && isInForce(r)));
    if (kind === 'scoped' && !conditions.some((any) => any.permissions || any.anyScope))
      return false;
    if (c.policy) return yes(`${c.policy} ${segmentOf(c.id)}`);
    if (c.freshSeconds) return call('age', [0, 300, 900]) <= c.freshSeconds;
    if (c.memberOf) return yes('local id') && hasRole();
    if (c.anyScope) return true;
    if (kind === 'scoped') return !!c.permissions?.some((p) => yes(`scope ${p}`)) && hasRole();
    return hasRole() || (!!c.owner && yes(`is ${segmentOf(c.owner)}`) && by(c.ownerSchemes));
  });
}

/** Tries every call, by every value of each property that the test looks at. */
function someCall(test, chosen = {}) {
  let open;
  const result = test((name, values) => {
    if (name in chosen) return chosen[name];
    open ??= { name, values };
    return values[0];
  });
  if (result || !open) return !!result;
  return open.values.some((value) => someCall(test, { ...chosen, [open.name]: value }));
}

const some = (values: string[]) => fc.subarray(values, { minLength: 1 });
const maybe = (fields, requiredKeys: string[] = []): fc.Arbitrary<any> =>
  fc.record(fields, { requiredKeys, noNullPrototype: true });
const exactly = (fields) => maybe(fields, Object.keys(fields));
const roles = fc.subarray([...ROLES, 'OWNER', 'LEAD']);
const id = fc.constantFrom('id', 'other');
const schemes = some(['basic', 'session']);
const ranges = some(Object.keys(ADDRESSES));
const anyUser = fc.constant('authenticated');
const access = fc.oneof(
  fc.constantFrom('permitAll', 'identify', 'authenticated', 'denyAll'),
  some(ROLES),
);
const filter = fc.oneof(
  exactly({ path: fc.constantFrom('/a/*', '*.pdf') }),
  maybe({ methods: some(['GET', 'POST']), query: exactly({ mode: id }) }, ['methods']),
);
const KINDS = [
  maybe({ access, schemes }, ['access']),
  maybe({ access: roles, owner: id, ownerSchemes: schemes }, ['access']),
  maybe({ access: fc.oneof(anyUser, roles), permissions: some(['read', 'write']), owner: id }, [
    'access',
    'permissions',
  ]),
  exactly({ access: anyUser, anyScope: fc.constant(true) }),
  exactly({ access: anyUser, policy: fc.constantFrom('P.edit', 'P.read'), id }),
  exactly({ access: anyUser, freshSeconds: fc.constantFrom(60, 600) }),
  maybe({ access: some(['OWNER', 'MEMBER', 'ADMIN']), memberOf: fc.constant('org'), id }, [
    'access',
    'memberOf',
  ]),
  exactly({ access: fc.constant(['LEAD']), memberOf: fc.constant('project') }),
  maybe(
    { access: fc.constant('permitAll'), onlyFrom: ranges, https: fc.constant(true), when: filter },
    ['access'],
  ),
  maybe(
    {
      access,
      anonymousFrom: ranges,
      when: filter,
      unless: fc.array(filter, { minLength: 1, maxLength: 2 }),
    },
    ['access'],
  ),
];
const condition = fc.oneof(...KINDS);
const conditions = fc.array(condition, { minLength: 1, maxLength: 3 });
const swapForAlike = fc
  .tuple(
    fc.array(condition, { maxLength: 2 }),
    fc.oneof(...KINDS.map((kind) => fc.tuple(kind, kind))),
  )
  .map(([kept, pair]) => pair.map((swapped) => [...kept, swapped]));

/** Most changes keep a part of the rule, and swap one field or one condition. */
const change = fc.oneof(
  fc.tuple(conditions, conditions),
  fc.tuple(conditions, condition).map(([kept, extra]) => [kept, [...kept, extra]]),
  fc.tuple(conditions, condition).map(([kept, extra]) => [[...kept, extra], kept]),
  fc.tuple(conditions, condition, condition).map(([kept, a, b]) => [
    [...kept, a],
    [b, ...kept],
  ]),
  { arbitrary: swapForAlike, weight: 2 },
);
const format = fc.constantFrom(...FORMATS);

test('a change of access passes only if no caller of the model gains the route', () => {
  const seen = { gained: 0, passed: 0 };
  const known = fc.constantFrom(OF_MEMBERSHIPS, undefined);
  fc.assert(
    fc.property(change, format, known, ([before, now], format, ofMemberships) => {
      const [a, b] = [before, now].map((access) => [route('ALL /a/:id/:other', access)]);
      const { gains, unknown } = meaningOf(a, b, format, ofMemberships);
      const isGained = someCall((call) => passes(now, call) && !passes(before, call));
      expect(unknown).toEqual([]);
      if (isGained) expect(gains).not.toEqual([]);
      // It errs on the safe side about a membership's roles, and is exact about all else.
      else if (!/OWNER|MEMBER|LEAD|memberOf/.test(JSON.stringify([a, b])))
        expect(gains).toEqual([]);
      seen.gained += Number(isGained);
      seen.passed += Number(gains.length === 0);
    }),
    { seed: SEED, numRuns: 2000 },
  );
  expect(Math.min(seen.gained, seen.passed)).toBeGreaterThan(500);
});

describe('routes that are added, removed and moved', () => {
  const PATHS = [
    '/a',
    '/a/b',
    '/a/:id',
    '/:id/b',
    '/:id/:other',
    '/:other/:id',
    '/a/*rest',
    '/*all',
  ];
  const URLS = ['/a', '/c', '/a/b', '/a/c', '/c/b', '/c/c', '/a/b/c'];
  const partsOf = (path) => path.split('/').slice(1);
  const rankOf = ({ path }) => partsOf(path).map((part) => ({ ':': 2, '*': 3 })[part[0]] ?? 1);
  const serves = ({ method, path }, wanted, url) =>
    [wanted, 'ALL', wanted === 'HEAD' && 'GET'].includes(method) &&
    new RegExp(`^${path.replace(/:\w+/g, '[^/]+').replace(/\*\w+/, '.+')}$`).test(url);
  const ROUTERS = [
    (fitting) => fitting[0],
    (fitting) => fitting.toSorted((a, b) => `${rankOf(a)}`.localeCompare(`${rankOf(b)}`))[0],
  ];
  const admits = (served, call) =>
    !!served &&
    passes(served.access, call, (name) => partsOf(served.path).indexOf(`:${name}`) + 1 || name);

  const simple = fc.constantFrom<any>(
    ...['permitAll', 'authenticated', ['ADMIN'], ['ADMIN', 'EDITOR']].map((access) => ({ access })),
    { access: ['ADMIN'], owner: 'id' },
  );
  const oneRoute = fc
    .tuple(fc.constantFrom('GET', 'HEAD', 'POST', 'ALL'), fc.constantFrom(...PATHS), simple)
    .filter(([, path, { owner }]) => !owner || path.includes(':id'))
    .map(([method, path, only]) => route(`${method} ${path}`, [only]));
  const matrices = fc
    .array(oneRoute, { minLength: 2, maxLength: 5 })
    .chain((all) =>
      fc.tuple(
        fc.oneof(fc.constant(all), fc.subarray(all, { minLength: 1 })),
        fc.oneof(fc.subarray(all), fc.shuffledSubarray(all)),
      ),
    );

  test('pass only if no request gets further, whichever route a router prefers', () => {
    const seen = { gained: 0, passed: 0 };
    fc.assert(
      fc.property(matrices, format, ([before, now], format) => {
        const isGained = someCall((call) => {
          const [method, url] = [call('verb', ['GET', 'HEAD', 'POST']), call('url', URLS)];
          const serving = (matrix) =>
            call('router', ROUTERS)(matrix.filter((entry) => serves(entry, method, url)));
          return admits(serving(now), call) && !admits(serving(before), call);
        });
        const { gains } = meaningOf(before, now, format);
        if (isGained) expect(gains).not.toEqual([]);
        seen.gained += Number(isGained);
        seen.passed += Number(gains.length === 0);
      }),
      { seed: SEED, numRuns: 1000 },
    );
    expect(Math.min(seen.gained, seen.passed)).toBeGreaterThan(200);
  });
});

test('a role is listed where the model lets it in, and with no remark where it always does', () => {
  fc.assert(
    fc.property(conditions, fc.option(fc.subarray(ROLES), { nil: undefined }), (all, held) => {
      // A membership's role beside the user's own is another caller.
      const access = all.map((c) =>
        c.memberOf || typeof c.access === 'string'
          ? c
          : { ...c, access: c.access.filter((role) => ROLES.includes(role)) },
      );
      const caller = {
        kind: held ? 'user' : 'anonymous',
        'local id': true,
        ...Object.fromEntries(ROLES.map((role) => [`role ${role}`, !!held?.includes(role)])),
      };
      const ways = waysIn(entryOf(route('ALL /a/:id/:other', access)), held, OF_MEMBERSHIPS);
      expect(ways !== undefined).toBe(someCall((call) => passes(access, call), caller));
      if (ways?.length === 0) expect(someCall((call) => !passes(access, call), caller)).toBe(false);
    }),
    { seed: SEED, numRuns: 500 },
  );
});

test('a saved table gives back the conditions, whatever the names in them are', () => {
  const name = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 6 }),
    fc.constantFrom(
      'or',
      'and',
      'role',
      'no role',
      'true',
      'a:',
      ':',
      '-',
      'a  b',
      '|`',
      '\\u007c',
    ),
    fc.string({ unit: fc.constantFrom(...' ",;:(){}\\a\u00a0') }),
  );
  const names = fc.array(name, { maxLength: 3 });
  const query = fc.dictionary(name, name, { maxKeys: 2, noNullPrototype: true });
  const when = maybe({ path: name, methods: names, query });
  const odd = maybe(
    {
      access: names,
      owner: name,
      permissions: names,
      policy: name,
      https: fc.constant(true),
      when,
    },
    ['access'],
  );
  fc.assert(
    fc.property(fc.array(odd, { minLength: 1, maxLength: 3 }), format, (access, format) => {
      expect(saveAndRead([route('GET /a', access)], format)[0]!.conditions).toEqual(access);
    }),
    { seed: SEED, numRuns: 500 },
  );
});
