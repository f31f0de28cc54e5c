import { needsUser, type CallCondition, type Condition } from './access.js';
import { accessDenied, AuthError, credentialsRequired } from './errors.js';
import { isOwner, isScoped, withWithheldRoles } from './narrowing.js';
import { hasPermission } from './permissions.js';
import { provedAtOf, type Principal } from './principal.js';
import { paramOf } from './request.js';
import { ANY_USER } from './roles.js';
import { quote } from './text.js';

type Decision =
  | { readonly outcome: 'allow' }
  | { readonly outcome: 'challenge' }
  | { readonly outcome: 'stale' }
  | { readonly outcome: 'secondFactor' }
  | {
      readonly outcome: 'deny';
      readonly reason: string;
      /** For a scoped caller: the permissions of which one would have passed, if any would. */
      readonly neededScope?: readonly string[];
    };

const ALLOW: Decision = { outcome: 'allow' };
const CHALLENGE: Decision = { outcome: 'challenge' };
const STALE: Decision = { outcome: 'stale' };
const SECOND_FACTOR: Decision = { outcome: 'secondFactor' };
const DENY_ALL: Decision = { outcome: 'deny', reason: 'nobody may call it' };

/** Credentials are read only when they could change the decision. */
export function readsCredentials(conditions: readonly Condition[]): boolean {
  return !deniesAll(conditions) && conditions.some(({ access }) => access !== 'permitAll');
}

/** The one place that says who may call. A call must pass every condition. */
export function decide(
  conditions: readonly CallCondition[],
  principal: Principal | undefined,
  params: unknown,
  now: number,
): Decision {
  if (deniesAll(conditions)) return DENY_ALL;
  if (!principal) return conditions.some(needsUser) ? CHALLENGE : ALLOW;
  for (const condition of conditions) {
    if (passes(condition, principal, params)) continue;
    const whole = withWithheldRoles(principal);
    const wouldPass = whole && conditions.every((each) => passes(each, whole, params));
    return wouldPass ? SECOND_FACTOR : denial(condition, principal);
  }
  if (principal.twoFactor !== true && conditions.some(asksForTwoFactor)) return SECOND_FACTOR;
  // Last, so that nobody is sent to sign in again for what would then be refused.
  return conditions.every((condition) => isFresh(condition, principal, now)) ? ALLOW : STALE;
}

export function refusalFor(decision: Decision): AuthError | undefined {
  switch (decision.outcome) {
    case 'allow':
      return undefined;
    case 'challenge':
      return credentialsRequired();
    case 'stale':
      return new AuthError('FRESH_SIGN_IN_REQUIRED', 'Sign in again to do this.', {
        reason: 'it needs a fresh sign-in',
      });
    case 'secondFactor':
      return twoFactorRequired();
    case 'deny':
      return accessDenied(decision.reason, decision.neededScope);
  }
}

export function twoFactorRequired(): AuthError {
  return new AuthError('TWO_FACTOR_REQUIRED', 'This needs a sign-in with a second factor.', {
    reason: 'it needs a sign-in with a second factor',
  });
}

function asksForTwoFactor({ twoFactor }: Condition): boolean {
  return twoFactor === true;
}

function deniesAll(conditions: readonly Condition[]): boolean {
  return conditions.some(({ access }) => access === 'denyAll');
}

function passes(condition: CallCondition, principal: Principal, params: unknown): boolean {
  const { access, permissions, admitsScopes } = condition;
  if (!needsUser(condition)) return true;
  if (permissions?.some((name) => hasPermission(principal.permissions, name))) return true;
  if (isScoped(principal))
    return admitsScopes === 'all' || sharesAny(admitsScopes, principal.scope);
  if (typeof access === 'string' || access.includes(ANY_USER)) return true;
  return sharesAny(access, principal.roles) || passesAsOwner(condition, principal, params);
}

function sharesAny(wanted: readonly string[] | undefined, held: readonly string[] = []): boolean {
  return wanted?.some((name) => held.includes(name)) ?? false;
}

function passesAsOwner(
  { owner, ownerSchemes }: Condition,
  principal: Principal,
  params: unknown,
): boolean {
  if (owner === undefined || ownerSchemes?.includes(principal.scheme) === false) return false;
  const id = paramOf({ params }, owner);
  // A GraphQL argument can be a number.
  return isOwner(principal, typeof id === 'number' ? String(id) : id);
}

function isFresh({ freshSeconds }: Condition, principal: Principal, now: number): boolean {
  if (freshSeconds === undefined) return true;
  const provedAt = provedAtOf(principal, now);
  return provedAt !== undefined && now - provedAt <= freshSeconds * 1000;
}

function denial({ access, owner, permissions = [] }: Condition, principal: Principal): Decision {
  const ways = permissions.map((permission) => `the permission ${quote(permission)}`);
  if (isScoped(principal)) {
    const need = ways.join(' or ') || 'a caller that is not scoped';
    return { outcome: 'deny', reason: `it needs ${need}`, neededScope: permissions };
  }
  ways.push(...(access as readonly string[]).map((role) => `the role ${quote(role)}`));
  if (owner !== undefined) ways.push(`the user that ${quote(owner)} names`);
  return { outcome: 'deny', reason: `it needs ${ways.join(' or ')}` };
}
