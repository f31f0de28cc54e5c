import { joiningMembership, rolesIn, type Condition } from './conditions.js';
import { all, not, solve } from './logic.js';
import { memberEverywhere, requirementsOf, SCOPED, SIGNED_IN } from './requirements.js';
import { broadest, circumstancesOf } from './words.js';

const UNKNOWN = ['on conditions that this version cannot work out'];

/**
 * How a user with exactly these roles reaches a route, or with `undefined` a caller with no
 * credentials: any one of the ways is enough. It is `[]` for always, and `undefined` for never.
 */
export function waysIn(
  { row, conditions }: { row: { path: string }; conditions: readonly Condition[] | undefined },
  roles: readonly string[] | undefined,
  ofMemberships: readonly string[] | undefined,
): string[] | undefined {
  if (!conditions) return UNKNOWN;
  const requirements = requirementsOf({
    path: row.path,
    conditions: roles ? limitTo(roles, conditions, ofMemberships) : conditions,
    memberEverywhere: memberEverywhere(conditions, ofMemberships),
  });
  const { cases, isComplete } = solve(
    all(roles ? SIGNED_IN : not(SIGNED_IN), not(SCOPED), ...requirements),
  );
  if (!isComplete) return UNKNOWN;
  if (cases.length === 0) return undefined;
  const ways = broadest(cases.map(circumstancesOf), (phrases) => phrases);
  return ways.map((phrases) => phrases.join(', ')).filter(Boolean);
}

/** Leaves only these roles in the lists. The user may still be a member by a membership's own. */
function limitTo(
  roles: readonly string[],
  conditions: readonly Condition[],
  ofMemberships: readonly string[] | undefined,
): Condition[] {
  const joining = joiningMembership(conditions);
  const counts = (role: string): boolean =>
    !ofMemberships?.includes(role) || (!!joining && rolesIn(joining).includes(role));
  return conditions.map((condition) => {
    const { access, memberOf } = condition;
    if (typeof access === 'string') return condition;
    const held = access.filter((role) => roles.includes(role));
    if (memberOf === undefined) return { ...condition, access: held.filter(counts) };
    const own = access.filter((role) => ofMemberships?.includes(role) ?? true);
    return { ...condition, access: held.length > 0 ? held : own };
  });
}
