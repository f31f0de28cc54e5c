import { invalidCredentials } from './errors.js';
import { hasPermission } from './permissions.js';
import { isLocalUser, type Principal } from './principal.js';
import type { Roles } from './roles.js';
import { numberAsText } from './text.js';

// A key or a token may hold less than its owner does. What limits it survives `{ ...principal }`.
const KEY_ROLES = Symbol.for('nest-roles-allowed:key roles');
const OWN_ROLES = Symbol.for('nest-roles-allowed:own roles');
const ADDRESS_BOUND = Symbol.for('nest-roles-allowed:address bound');
const LOCAL_ID = Symbol.for('nest-roles-allowed:local id');
const WITHHELD = Symbol.for('nest-roles-allowed:withheld');

interface Limited extends Principal {
  [KEY_ROLES]?: readonly string[];
  [OWN_ROLES]?: readonly string[];
  /** The roles that would count with a second factor. A function, to keep `Roles` out of logs. */
  [WITHHELD]?: () => { withheld: readonly string[]; roles: Roles };
}

/** For a key with roles of its own, which has those of them that its owner has. */
export function narrowToRoles(
  principal: Limited,
  listed: readonly string[],
  roles: Roles,
): Principal {
  principal[KEY_ROLES] = listed.map(numberAsText);
  return hold(principal, ownRolesOf(principal), roles);
}

/** For a scoped key or token. A second scope can only take away from the first. */
export function narrowToScope(
  principal: Principal,
  scope: readonly string[],
  roles: Roles,
): Principal {
  if (!roles.permissions) {
    const reason = 'a scoped credential, and the "permissions" option is off';
    throw invalidCredentials(reason, principal.username);
  }
  principal.scope = scope.filter((permission) => principal.scope?.includes(permission) ?? true);
  return hold(principal, ownRolesOf(principal), roles);
}

/** For a test's user, who has the whole scope whatever its roles grant. */
export function narrowToExactly(
  principal: Principal,
  scope: readonly string[],
  roles: Roles,
): Principal {
  return Object.assign(narrowToScope(principal, scope, roles), { permissions: scope });
}

/** A copy whose user has these roles too. The limits of its key or token apply to them. */
export function withRoles(principal: Limited, added: readonly string[], roles: Roles): Principal {
  const copy = { ...principal };
  const counting = WITHHELD in copy ? setAside(copy, added, roles) : added;
  hold(copy, roles.expand([...new Set([...ownRolesOf(principal), ...counting])]), roles);
  // More roles never take away, also not from a scope that no role granted.
  if (isScoped(copy))
    copy.permissions = [...new Set([...principal.permissions!, ...copy.permissions!])];
  return copy;
}

/**
 * For a local user who has passed no second factor, and was `given` these roles. Those that need
 * one do not count, nor do any such that join later.
 */
export function withholdRoles(principal: Principal, given: readonly string[], roles: Roles): void {
  if (roles.needingTwoFactor.size === 0) return;
  const own = given.map(numberAsText).filter((role) => !roles.ofMemberships.has(role));
  hold(principal, roles.expand(setAside(principal, own, roles)), roles);
}

export function isWithheld(principal: Principal, role: string, roles: Roles): boolean {
  return WITHHELD in principal && roles.needingTwoFactor.has(role);
}

/** What the caller would be with a second factor, if that would give it a role. */
export function withWithheldRoles(principal: Limited): Principal | undefined {
  const { [WITHHELD]: read, ...whole } = principal;
  const found = read?.();
  return found?.withheld.length ? withRoles(whole, found.withheld, found.roles) : undefined;
}

/** Gives `principal` the withheld roles of `original`, if that is a principal or a copy of one. */
export function keepWithheld(principal: Limited, original: object): Principal {
  if (WITHHELD in original) principal[WITHHELD] = (original as Limited)[WITHHELD];
  return principal;
}

/** Gives `principal` the limits of `original`, if that is a principal or a copy of one. */
export function keepLimits(principal: Limited, original: Partial<Limited>): Principal {
  if (original[KEY_ROLES]) principal[KEY_ROLES] = original[KEY_ROLES];
  if (ADDRESS_BOUND in original) markAddressBound(principal);
  if (LOCAL_ID in original) markLocalId(principal);
  const { scope, permissions = [] } = original;
  if (!isScoped(original)) return principal;
  const offered = [...permissions, ...(principal.permissions ?? [])];
  const inForce = scope!.filter((permission) => offered.includes(permission));
  return Object.assign(principal, { roles: [], scope, permissions: inForce });
}

/** The user's roles, whatever its key or token is limited to. */
export function ownRolesOf(principal: Limited): readonly string[] {
  return principal[OWN_ROLES] ?? principal.roles;
}

/** Another guard's user may have a `scope` too, as the text of an OAuth token. */
export function isScoped(principal: Partial<Principal>): boolean {
  return Array.isArray(principal.scope);
}

/** Marks a key with `onlyFrom`, whose limit a new key or password would not have. */
export function markAddressBound(principal: Principal): Principal {
  return Object.assign(principal, { [ADDRESS_BOUND]: true });
}

export function isAddressBound(principal: Principal): boolean {
  return ADDRESS_BOUND in principal;
}

/** Marks an outside issuer's caller whose id is one of the app's own. */
export function markLocalId(principal: Principal): Principal {
  return Object.assign(principal, { [LOCAL_ID]: true });
}

/** Whether the caller's id means anything in the app's tables. */
export function hasLocalId(principal: Principal): boolean {
  return principal.issuer === undefined || LOCAL_ID in principal;
}

export function hasKeyRoles(principal: Principal): boolean {
  return KEY_ROLES in principal;
}

/** Whether the caller acts in full as the local user with this id. */
export function isOwner(principal: Principal, userId: unknown): boolean {
  const isWhole = !hasKeyRoles(principal) && !isScoped(principal);
  return isLocalUser(principal, userId) && isWhole;
}

/** Notes those of the roles that need a second factor, and gives the others. */
function setAside(principal: Limited, given: readonly string[], roles: Roles): string[] {
  const needsOne = (role: string): boolean => roles.needingTwoFactor.has(role);
  const withheld = [...(principal[WITHHELD]?.().withheld ?? []), ...given.filter(needsOne)];
  principal[WITHHELD] = () => ({ withheld, roles });
  return given.filter((role) => !needsOne(role));
}

/** Works out what is in force, from the roles that the user holds. */
function hold(principal: Limited, held: readonly string[], roles: Roles): Principal {
  const { [KEY_ROLES]: listed, scope } = principal;
  if (listed || scope) principal[OWN_ROLES] = held;
  const inForce = listed ? roles.expand(listed.filter((role) => held.includes(role))) : held;
  principal.roles = scope ? [] : inForce;
  const granted = roles.permissions?.of(inForce);
  if (granted)
    principal.permissions = scope?.filter((name) => hasPermission(granted, name)) ?? granted;
  return principal;
}
