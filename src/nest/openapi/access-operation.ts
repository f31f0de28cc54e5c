import { isDeepStrictEqual } from 'node:util';
import type { MechanismChain } from '../../mechanisms/chain.js';
import { conditionsOf } from '../access/access-conditions.js';
import { matrixOf, type AccessCondition } from '../access/access-matrix.js';
import type { Route } from '../access/route-table.js';
import type { Operation } from '../internals/swagger-stand-in.js';
import type { Settings } from '../options/settings.js';
import { errorResponses, refusalResponses } from './responses.js';
import { requirementsFor } from './security-schemes.js';

/** The security, roles and refusals of a route, from the conditions that the guard checks. */
export function accessOperation(
  route: Route,
  settings: Settings,
  chain: MechanismChain,
): Operation {
  const { access } = matrixOf([route], settings)[0]!;
  if (access === 'permitAll') return { security: [], responses: {} };
  if (access === 'denyAll') {
    return {
      security: requirementsFor(chain, route.handler.schemes),
      description: 'Nobody may call this.',
      'x-roles': [],
      responses: errorResponses(403),
    };
  }

  const conditions = conditionsOf(route, settings);
  const readsCredentials = conditions.some(
    (entry) => entry.access === 'identify' || asksForUser(entry),
  );
  const schemes = conditions.some(takesPassword) ? ['basic'] : route.handler.schemes;
  const isOptional = !conditions.some((entry) => alwaysAsks(entry, conditions));
  const roles = rolesOf(conditions);
  const permissions = conditions.flatMap((entry) => entry.permissions ?? []);
  const mayHide = conditions.some(({ memberOf, policy }) => memberOf ?? policy);
  const description = [...new Set(conditions.flatMap(sentencesOf))].join(' ');
  return {
    security: readsCredentials
      ? [...requirementsFor(chain, schemes), ...(isOptional ? [{}] : [])]
      : [],
    ...(description && { description }),
    ...(roles && { 'x-roles': roles }),
    ...(permissions.length > 0 && { 'x-permissions': permissions }),
    responses: {
      ...errorResponses(403),
      ...(readsCredentials && errorResponses(401)),
      ...(mayHide && errorResponses(404)),
      ...(readsCredentials &&
        !conditions.some(takesPassword) &&
        refusalResponses(settings.refusals)),
    },
  };
}

function asksForUser({ access }: AccessCondition): boolean {
  return access === 'authenticated' || typeof access !== 'string';
}

function takesPassword({ schemes }: AccessCondition): boolean {
  return schemes?.includes('password') ?? false;
}

function holdsForAll({ when, unless }: AccessCondition): boolean {
  return !when && !unless;
}

/** Whether no request gets past with no credentials, counting the rules that take some over. */
function alwaysAsks(condition: AccessCondition, all: readonly AccessCondition[]): boolean {
  const asks = (entry: AccessCondition): boolean =>
    (asksForUser(entry) || entry.access === 'denyAll') &&
    !entry.anonymousFrom &&
    !takesPassword(entry);
  const { when, unless = [] } = condition;
  return (
    asks(condition) &&
    !when &&
    unless.every((filter) =>
      all.some((other) => asks(other) && isDeepStrictEqual(other.when, filter)),
    )
  );
}

/** The roles of which any one is enough, where every request needs a role. */
function rolesOf(conditions: readonly AccessCondition[]): readonly string[] | undefined {
  const [first, ...others] = conditions
    .filter((entry) => holdsForAll(entry) && !entry.memberOf)
    .flatMap(({ access }) => (typeof access === 'string' ? [] : [access]));
  return first?.filter((role) => others.every((list) => list.includes(role)));
}

// A document is often public, so no address is named.
function sentencesOf(condition: AccessCondition): string[] {
  const { policy, freshSeconds, twoFactor, twoFactorFor, onlyFrom, anonymousFrom, https } =
    condition;
  const needs = [
    whoPasses(condition),
    policy && `the consent of \`${policy}\``,
    freshSeconds !== undefined && `a sign-in from the last ${freshSeconds} seconds`,
    twoFactor && 'a sign-in with a second factor',
    twoFactorFor && `a second factor for the role ${eitherOf(twoFactorFor)}`,
    takesPassword(condition) && 'a username and password',
    https && 'HTTPS',
    onlyFrom && 'an allowed address',
  ];
  const isForAll = holdsForAll(condition) && !anonymousFrom;
  return needs.flatMap((need) =>
    need ? `${isForAll ? 'Needs' : 'Some requests need'} ${need}.` : [],
  );
}

function whoPasses({ access, owner, permissions, memberOf }: AccessCondition): string {
  if (memberOf) return `a member of the \`${memberOf}\``;
  if (typeof access === 'string' && !permissions) return '';
  const names = eitherOf(permissions ?? (access as readonly string[]));
  return [
    names && `the ${permissions ? 'permission' : 'role'} ${names}`,
    owner && `the user whose id is \`${owner}\``,
  ]
    .filter(Boolean)
    .join(', or ');
}

function eitherOf(names: readonly string[]): string {
  return names.map((name) => `\`${name}\``).join(' or ');
}
