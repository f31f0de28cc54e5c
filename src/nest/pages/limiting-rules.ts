import { ANY_USER } from '../../core/roles.js';
import { rulesOnRoute } from '../../rules/route-rules.js';
import type { Rule } from '../../rules/rule.js';
import type { Route } from '../access/route-table.js';

// For the checks that a page is no way around a URL rule for the route that it stands for.

/** The rules that can refuse a request for the route. */
export function rulesInForce(rules: readonly Rule[], route: Route): Rule[] {
  return rulesOnRoute(rules, route)
    .applying.filter(({ rule, decides }) => decides || rule.onlyFrom || rule.https)
    .map(({ rule }) => rule);
}

/** Whether the rule can refuse a user who is signed in and holds these roles. */
export function canRefuse(rule: Rule, held: readonly string[]): boolean {
  const { access = 'permitAll', onlyFrom, https } = rule;
  if (onlyFrom || https || access === 'denyAll') return true;
  if (typeof access === 'string') return false;
  return !access.some((role) => role === ANY_USER || held.includes(role));
}
