import { decide, refusalFor } from '../../src/core/decision.js';
import {
  hasKeyRoles,
  hasLocalId,
  isAddressBound,
  isOwner,
  isWithheld,
  keepLimits,
  keepWithheld,
  markAddressBound,
  markLocalId,
  narrowToExactly,
  narrowToRoles,
  narrowToScope,
  ownRolesOf,
  withholdRoles,
  withRoles,
  withWithheldRoles,
} from '../../src/core/narrowing.js';
import { hasPermission } from '../../src/core/permissions.js';
import { Roles } from '../../src/core/roles.js';
import { toPrincipal } from '../../src/mechanisms/sign-in.js';

const settings = {
  roleHierarchy: { ROOT: ['ADMIN'], ADMIN: ['EDITOR'] },
  permissions: { '**': ['read'], EDITOR: ['write'], ADMIN: ['manage'], OWNER: ['bill', 'write'] },
  memberships: [{ roles: ['OWNER'] }],
};
const roles = new Roles(settings);
const strict = new Roles({ ...settings, twoFactor: { requiredFor: ['ADMIN', 'OWNER'] } });

const user = (given: any[], of = roles): any =>
  toPrincipal({ id: 7, username: 'kim', roles: given }, 'basic', of);

function withoutSecondFactor(given: string[], of = strict) {
  const principal = user(given, of);
  withholdRoles(principal, given, of);
  return principal;
}

const inForce = ({ roles, permissions }: any) => [roles, permissions];

describe('roles and permissions', () => {
  test('a user has what its roles grant, and what any user has', () => {
    expect(inForce(user([]))).toEqual([[], ['read']]);
    expect(user(['ADMIN']).permissions).toEqual(['read', 'manage', 'write']);
  });

  test('a role of memberships counts for nothing in a user record, also as a number', () => {
    expect(user(['OWNER', 'EDITOR']).roles).toEqual(['EDITOR']);
    expect(new Roles({ memberships: [{ roles: ['1'] }] }).ofUser([1, 2] as any)).toEqual(['2']);
  });

  test('the roles of memberships are declared with the others', () => {
    expect(new Roles({ ...settings, roles: ['A'] }).declared).toEqual(['A', 'OWNER']);
  });

  test('two lists of roles never share their permissions', () => {
    const { permissions } = new Roles({ permissions: { A: ['a'], B: ['b'], AB: ['all'] } });
    expect([permissions!.of(['AB']), permissions!.of(['A', 'B'])]).toEqual([['all'], ['a', 'b']]);
  });

  test('equal lists share one frozen answer, until a thousand others have come', () => {
    const names = Array.from({ length: 1000 }, (_, at) => `R${at}`);
    const grants = Object.fromEntries(names.map((name) => [name, [name]]));
    const permissions = new Roles({ permissions: grants }).permissions!;
    const first = permissions.of([]);
    expect(Object.isFrozen(first)).toBe(true);
    names.slice(1).forEach((name) => permissions.of([name]));
    expect(permissions.of(['grants nothing'])).toBe(first);
    permissions.of(['R0']);
    expect(permissions.of([])).not.toBe(first);
  });

  test('a permission is found in any list, and never without one', () => {
    const lists = [user([]).permissions, ['read'], ['write'], undefined];
    expect(lists.map((list) => hasPermission(list, 'read'))).toEqual([true, true, false, false]);
  });

  test('each permission is known, with the roles that grant it', () => {
    const permissions = roles.permissions!;
    expect(permissions.all).toEqual(['read', 'write', 'manage', 'bill']);
    expect(['bill', 'other'].map((name) => permissions.exists(name))).toEqual([true, false]);
    expect(permissions.grantersOf(['write'])).toEqual(['EDITOR', 'OWNER']);
  });
});

describe('a key with roles', () => {
  test('has those that its owner has, and what they imply', () => {
    const key = narrowToRoles(user(['ADMIN']), ['EDITOR', 'ROOT'], roles);
    expect(inForce(key)).toEqual([['EDITOR'], ['read', 'write']]);
    expect(ownRolesOf(key)).toEqual(['ADMIN', 'EDITOR']);
  });

  test('gains a role of a membership only if it lists it', () => {
    const join = (listed) => withRoles(narrowToRoles(user([]), listed, roles), ['OWNER'], roles);
    expect([join(['OWNER']).roles, join([]).roles]).toEqual([['OWNER'], []]);
  });

  test('has no permissions in an app without them', () => {
    const plain = new Roles();
    expect(narrowToRoles(user(['A'], plain), ['A'], plain)).not.toHaveProperty('permissions');
  });
});

describe('a scope', () => {
  const scoped = (scope) => narrowToScope(user(['EDITOR']), scope, roles);

  test('leaves no roles, and those of its permissions that the user has', () => {
    expect(inForce(scoped(['write', 'manage']))).toEqual([[], ['write']]);
  });

  test('cannot be widened by a second one', () => {
    const twice = narrowToScope(scoped(['read', 'bill']), ['read', 'write'], roles);
    expect([twice.scope, twice.permissions]).toEqual([['read'], ['read']]);
  });

  test('is refused in an app without permissions', () => {
    const refusal = expect.objectContaining({ code: 'INVALID_CREDENTIALS' });
    expect(() => narrowToScope(user([]), ['read'], new Roles())).toThrow(refusal);
  });

  test('limits what a membership adds, and keeps what it had', () => {
    const joined = withRoles(narrowToExactly(user([]), ['manage'], roles), ['OWNER'], roles);
    expect(inForce(joined)).toEqual([[], ['manage']]);
    expect(withRoles(scoped(['bill', 'manage']), ['OWNER'], roles).permissions).toEqual(['bill']);
    expect(withRoles(user([], new Roles()), ['A'], new Roles())).not.toHaveProperty('permissions');
  });
});

describe('a principal that is made from another', () => {
  const limitsOf = (original) => {
    const copy = keepLimits(user(['ADMIN']), original);
    return [hasKeyRoles(copy), isAddressBound(copy), hasLocalId({ ...copy, issuer: 'idp' })];
  };

  test('keeps each limit, and gains none', () => {
    expect(limitsOf(user([]))).toEqual([false, false, false]);
    expect(limitsOf({ ...narrowToRoles(user([]), [], roles) })).toEqual([true, false, false]);
    expect(limitsOf({ ...markAddressBound(user([])) })).toEqual([false, true, false]);
    expect(limitsOf({ ...markLocalId(user([])) })).toEqual([false, false, true]);
  });

  test('keeps a scope, within which either may grant', () => {
    const original = { scope: ['bill', 'write', 'manage'], permissions: ['bill', 'other'] };
    const copy = keepLimits(user(['EDITOR']), original);
    expect([...inForce(copy), copy.scope]).toEqual([[], ['bill', 'write'], original.scope]);
    expect(keepLimits(user([], new Roles()), { scope: ['read'] }).permissions).toEqual([]);
  });

  test("takes the text of another guard's scope for none", () => {
    expect(keepLimits(user(['EDITOR']), { scope: 'read' as any }).roles).toEqual(['EDITOR']);
  });

  test('shows its limits to another copy of this package', () => {
    const key = narrowToRoles(withoutSecondFactor([]), [], strict);
    const marks = Object.getOwnPropertySymbols(markLocalId(markAddressBound(key)));
    expect(marks.map(Symbol.keyFor)).toEqual(
      Array(5).fill(expect.stringMatching(/^nest-roles-allowed:/)),
    );
  });
});

test('only the whole local user is an owner', () => {
  const callers = [
    user([]),
    { ...user([]), id: '8' },
    markLocalId({ ...user([]), issuer: 'idp' }),
    narrowToRoles(user([]), [], roles),
    narrowToScope(user([]), ['read'], roles),
  ];
  expect(callers.map((caller) => isOwner(caller, '7'))).toEqual([true, false, false, false, false]);
  expect(hasLocalId(user([]))).toBe(true);
});

describe('without a second factor', () => {
  test('a role that needs one does not count, nor one that implies it', () => {
    expect(inForce(withoutSecondFactor(['ROOT', 'ADMIN', 'X']))).toEqual([['X'], ['read']]);
    expect(withoutSecondFactor(['ADMIN', 'EDITOR']).roles).toEqual(['EDITOR']);
  });

  test('a role of memberships still counts for nothing in a user record', () => {
    const lenient = new Roles({ ...settings, twoFactor: { requiredFor: ['ADMIN'] } });
    expect(withoutSecondFactor(['OWNER'], lenient).roles).toEqual([]);
  });

  test('nor does such a role count when a membership gives it', () => {
    const joined = withRoles(withoutSecondFactor(['ADMIN']), ['OWNER', 'X'], strict);
    expect(joined.roles).toEqual(['X']);
    expect(withWithheldRoles(joined)!.roles).toEqual(['X', 'ADMIN', 'OWNER', 'EDITOR']);
    expect(withRoles(user([], strict), ['OWNER'], strict).roles).toEqual(['OWNER']);
  });

  test('a copy withholds the same roles', () => {
    const copy = keepWithheld(user([], strict), { ...withoutSecondFactor([]) });
    expect(['ADMIN', 'EDITOR'].map((role) => isWithheld(copy, role, strict))).toEqual([
      true,
      false,
    ]);
    expect(isWithheld(keepWithheld(user([], strict), {}), 'ADMIN', strict)).toBe(false);
  });

  test('nothing is withheld from a user with no such role, or in an app with none', () => {
    expect(withWithheldRoles(withoutSecondFactor(['EDITOR']))).toBeUndefined();
    expect(withoutSecondFactor(['ADMIN'], roles)).toStrictEqual(user(['ADMIN']));
  });

  const answer = (principal, ...conditions) =>
    refusalFor(decide(conditions, principal, {}, 0))?.code ?? 'allowed';

  test('one is asked for only where it would pass every condition', () => {
    const admin = withoutSecondFactor(['ADMIN']);
    expect(answer(admin, { access: ['ADMIN'] })).toBe('TWO_FACTOR_REQUIRED');
    expect(answer(admin, { access: ['ADMIN'] }, { access: ['ROOT'] })).toBe('ACCESS_DENIED');
  });

  test('one condition that asks for it is enough', () => {
    const conditions = [{ access: 'authenticated' }, { access: 'authenticated', twoFactor: true }];
    expect(answer(user([]), ...conditions)).toBe('TWO_FACTOR_REQUIRED');
    expect(answer({ ...user([]), twoFactor: 'yes' }, ...conditions)).toBe('TWO_FACTOR_REQUIRED');
    expect(answer({ ...user([]), twoFactor: true }, ...conditions)).toBe('allowed');
  });
});
