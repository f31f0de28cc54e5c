import { needsUser, type Condition } from '../../core/access.js';
import { nameOf } from '../../core/classes.js';
import { ANY_USER } from '../../core/roles.js';
import { rulesOnRoute, type RequestFilter, type RuleOnRoute } from '../../rules/route-rules.js';
import type { Settings } from '../options/settings.js';
import { defaultFor, type Handler } from './handler-index.js';
import { getsCredentials } from './handler-problems.js';
import {
  membershipsAt,
  passingRoles,
  type Entrance,
  type NeededMembership,
} from './handler-memberships.js';
import { isPermitAll, type DeclaredCondition } from './method-rule.js';
import type { Route } from './route-table.js';

/** One thing that a request must pass, where an `Access` alone cannot say it. */
export interface AccessCondition extends Condition {
  /** Credentials of other schemes count as absent. `'password'` is Basic or a body's. */
  readonly schemes?: readonly string[];
  /** Only members pass, by the route parameter or the argument that `id` names. */
  readonly memberOf?: string;
  /** `Policy.ability`, which must allow it for the record that `id` names. */
  readonly policy?: string;
  /** Where the id of the organisation or the record is, unless that is `memberOf` itself. */
  readonly id?: string;
  /** A refused record gets the answer of a missing one. */
  readonly hide?: true;
  /** With the `permissions` option: scoped callers pass this `'authenticated'` too. */
  readonly anyScope?: true;
  /** These roles of `access` count only after a sign-in with a second factor. */
  readonly twoFactorFor?: readonly string[];
  /** Callers from elsewhere get 403. */
  readonly onlyFrom?: readonly string[];
  /** Callers from here pass `access` with no credentials. */
  readonly anonymousFrom?: readonly string[];
  /** Plain HTTP gets 403. */
  readonly https?: true;
  /** It holds only for these requests. */
  readonly when?: RequestFilter;
  /** It does not hold for these requests. */
  readonly unless?: readonly RequestFilter[];
}

export type Sourced = AccessCondition & { source: string };

/** All that a request to this route must pass, with the roles spelled out. */
export function conditionsOf(route: Route, settings: Settings): Sourced[] {
  const { handler } = route;
  const { applying, defaultUnless } = rulesOnRoute(settings.ruleSet?.rules ?? [], route);
  const all = handler.conditions.map((condition) => fromDecorator(condition, settings));
  if (handler.usesDefault && defaultUnless !== 'always')
    all.push({ ...byDefault(handler, settings), ...unless(defaultUnless) });
  const leavesScopes = settings.roles.permissions && handler.admitsScopes.length > 0;
  for (const condition of applying.flatMap(fromRule)) {
    const anyScope = leavesScopes && condition.access === 'authenticated';
    all.push(anyScope ? { ...condition, anyScope } : condition);
  }
  return complete(all, route, settings);
}

/** The same for a resolver or a message handler, which no URL rule knows. */
export function conditionsBeyondRoutes(handler: Handler, settings: Settings): Sourced[] {
  const all = handler.conditions.map((condition) => fromDecorator(condition, settings));
  if (handler.usesDefault) all.push(byDefault(handler, settings));
  if (!getsCredentials(handler, settings) && !isPermitAll(handler))
    return [{ access: 'denyAll', source: 'no credentials' }];
  return complete(all, { handler }, settings);
}

function complete(declared: readonly Sourced[], entrance: Entrance, settings: Settings): Sourced[] {
  const { roles } = settings;
  const { schemes } = entrance.handler;
  const needed = membershipsAt(entrance, settings);
  const joining = needed.at(-1)?.entry.roles ?? [];
  const spelledOut = declared.map((condition): Sourced => {
    if (typeof condition.access === 'string') return condition;
    const passing = passingRoles(condition, roles);
    const access = passing.includes(ANY_USER)
      ? 'authenticated'
      : passing.filter((role) => !roles.ofMemberships.has(role) || joining.includes(role));
    return { ...condition, access };
  });
  const members = needed.flatMap((each) => fromMembership(each, declared, settings));

  return [...members, ...spelledOut].map(({ access, ...rest }) => {
    const readsCredentials = access !== 'permitAll' && access !== 'denyAll';
    const twoFactorFor =
      typeof access === 'string' ? [] : access.filter((role) => roles.needingTwoFactor.has(role));
    return {
      access,
      ...(schemes && readsCredentials && { schemes }),
      ...(twoFactorFor.length > 0 && { twoFactorFor }),
      ...rest,
    };
  });
}

function byDefault({ kind }: Handler, settings: Settings): Sourced {
  return { access: defaultFor(kind, settings), source: 'defaultAccess' };
}

function fromDecorator(declared: DeclaredCondition, { roles }: Settings): Sourced {
  const { orAdmin, takesPassword, admitsScopes, isUnlimited, isAdded, can, place, ...condition } =
    declared;
  if (takesPassword)
    return { access: 'authenticated', schemes: ['password'], source: condition.source };
  if (admitsScopes === 'all' && roles.permissions && !isAdded)
    return { ...condition, anyScope: true };
  if (!can) return condition;
  const { policy, ability, id, hide } = can;
  return { ...condition, policy: nameOf(policy, ability), id, ...(hide && { hide }) };
}

/** It holds for the requests that need a user, which URL rules may make only some. */
function fromMembership(
  { entry, id }: NeededMembership,
  declared: readonly Sourced[],
  { roles }: Settings,
): Sourced[] {
  const closed = declared.filter((each) => needsUser(each) && each.access !== 'denyAll');
  const extents = closed.map(({ when, unless: taken = [], anonymousFrom }) => {
    return { ...(when && { when }), ...unless(taken), ...(anonymousFrom && { anonymousFrom }) };
  });
  const holdsForAll = extents.some((extent) => Object.keys(extent).length === 0);
  return (holdsForAll ? [{}] : extents).map((extent) => ({
    access: roles.holdersOf(entry.roles),
    memberOf: entry.param,
    ...(id !== entry.param && { id }),
    ...extent,
    source: 'memberships',
  }));
}

function fromRule({ rule, when, decides, unless: taken }: RuleOnRoute): Sourced[] {
  const { access, onlyFrom, anonymousFrom, https, name: source } = rule;
  const shared = { ...(when && { when }), source };
  const found: Sourced[] = [];
  if (onlyFrom || https) {
    const arrival = { ...(onlyFrom && { onlyFrom: onlyFrom.ranges }), ...(https && { https }) };
    found.push({ access: 'permitAll', ...arrival, ...shared });
  }
  if (decides) {
    const waiver = anonymousFrom && { anonymousFrom: anonymousFrom.ranges };
    found.push({ access: access!, ...waiver, ...unless(taken), ...shared });
  }
  return found;
}

function unless(filters: readonly RequestFilter[]): Pick<AccessCondition, 'unless'> {
  return filters.length > 0 ? { unless: filters } : {};
}
