import {
  admitsScopes,
  joiningMembership,
  rolesIn,
  type Condition,
  type Filter,
} from './conditions.js';
import type { Id } from './facts.js';
import { all, ALWAYS, any, is, NEVER, not, type Formula } from './logic.js';

export const SIGNED_IN = is({ kind: 'signedIn' });
export const SCOPED = is({ kind: 'scoped' });
const TWO_FACTOR = is({ kind: 'twoFactor' });

export interface GuardedRoute {
  path: string;
  conditions: readonly Condition[];
  /** Roles that are known to be a user's own, though they make it a member everywhere. */
  memberEverywhere: ReadonlySet<string>;
}

/**
 * What each condition asks of a call, as `decide` and the checks after it would. A list of roles
 * includes those that imply them, so the facts are about the roles that a user was given.
 */
export function requirementsOf(route: GuardedRoute): Formula[] {
  return route.conditions.map((condition) => {
    const { when, unless = [], onlyFrom, anonymousFrom, https } = condition;
    const isWaived = anonymousFrom ? is({ kind: 'address', among: anonymousFrom }) : NEVER;
    const passes = all(
      onlyFrom ? is({ kind: 'address', among: onlyFrom }) : ALWAYS,
      https ? is({ kind: 'https' }) : ALWAYS,
      any(isWaived, caller(condition, route)),
    );
    return any(when ? not(matches(when)) : NEVER, ...unless.map(matches), passes);
  });
}

function matches({ path, methods, query = {} }: Filter): Formula {
  return all(
    path === undefined ? ALWAYS : is({ kind: 'path', name: path }),
    methods ? is({ kind: 'method', among: methods }) : ALWAYS,
    ...Object.entries(query).map(([name, value]) =>
      is({ kind: 'query', name: new URLSearchParams([[name, value]]).toString() }),
    ),
  );
}

function caller(condition: Condition, route: GuardedRoute): Formula {
  const { access, schemes, policy, id = 'id', freshSeconds, twoFactor, twoFactorFor } = condition;
  if (access === 'permitAll' || access === 'identify') return ALWAYS;
  if (access === 'denyAll') return NEVER;
  const counts = (name: string): Formula =>
    all(role(name, condition, route), twoFactorFor?.includes(name) ? TWO_FACTOR : ALWAYS);
  const hasRole = access === 'authenticated' ? ALWAYS : any(...access.map(counts));
  return all(
    SIGNED_IN,
    byScheme(schemes),
    any(
      all(not(SCOPED), any(hasRole, owner(condition, route))),
      // A scoped key has a permission only while a role of its owner grants it.
      all(SCOPED, scope(condition, route), hasRole),
    ),
    policy === undefined ? ALWAYS : is({ kind: 'policy', name: policy, id: idOf(id, route) }),
    freshSeconds === undefined ? ALWAYS : is({ kind: 'signInAge', among: [`${freshSeconds}`] }),
    twoFactor ? TWO_FACTOR : ALWAYS,
  );
}

/** A role within one organisation is not the role of that name within another, or within none. */
function role(name: string, condition: Condition, route: GuardedRoute): Formula {
  const isMembership = condition.memberOf !== undefined;
  const membership = isMembership ? condition : joiningMembership(route.conditions);
  if (!membership || !rolesIn(membership).includes(name) || route.memberEverywhere.has(name)) {
    return all(is({ kind: 'role', name }), isMembership ? is({ kind: 'localId' }) : ALWAYS);
  }
  const memberOf = membership.memberOf!;
  const peers = rolesIn(membership).filter((peer) => !route.memberEverywhere.has(peer));
  return all(
    is({ kind: 'memberRole', name, memberOf, id: idOf(membership.id ?? memberOf, route), peers }),
    isMembership ? ALWAYS : is({ kind: 'inForce', name }),
  );
}

function owner({ owner, ownerSchemes }: Condition, route: GuardedRoute): Formula {
  if (owner === undefined) return NEVER;
  return all(is({ kind: 'owner', id: idOf(owner, route) }), byScheme(ownerSchemes));
}

function scope(condition: Condition, { conditions }: GuardedRoute): Formula {
  const { permissions, anyScope, memberOf, policy, freshSeconds } = condition;
  if (permissions) return any(...permissions.map((name) => is({ kind: 'permission', name })));
  const followsRule = (memberOf ?? policy ?? freshSeconds) !== undefined;
  return anyScope || (followsRule && conditions.some(admitsScopes)) ? ALWAYS : NEVER;
}

function byScheme(schemes: readonly string[] | undefined): Formula {
  if (!schemes) return ALWAYS;
  const among = schemes.includes('password') ? [...schemes, 'basic'] : schemes;
  return is({ kind: 'scheme', among });
}

function idOf(name: string, { path }: GuardedRoute): Id {
  const segment = path.split('/').indexOf(`:${name}`);
  return { name, place: segment === -1 ? path : segment };
}

/** The roles that make one a member somewhere in the app, and are not a membership's own. */
export function memberEverywhere(
  conditions: readonly Condition[],
  ofMemberships: readonly string[] | undefined,
): Set<string> {
  if (!ofMemberships) return new Set();
  const listed = conditions.filter(({ memberOf }) => memberOf !== undefined).flatMap(rolesIn);
  return new Set(listed.filter((name) => !ofMemberships.includes(name)));
}
