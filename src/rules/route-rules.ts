import type { Class } from '../core/classes.js';
import { covers, foldPattern, overlaps, type Pattern } from './pattern.js';
import { spansRoute } from './rule-set.js';
import { namesController, type Rule } from './rule.js';

/** The requests that a rule is limited to, where that is less than the whole route. */
export interface RequestFilter {
  /** A rule's `path`. */
  path?: string;
  /** A rule's `methods`. */
  methods?: readonly string[];
  /** A rule's `query`. */
  query?: Readonly<Record<string, string>>;
}

export interface RuleOnRoute {
  rule: Rule;
  when: RequestFilter | undefined;
  /** Whether its `access` counts, and not only its `onlyFrom` and `https`. */
  decides: boolean;
  /** Requests that an earlier rule has taken. */
  unless: readonly RequestFilter[];
}

interface RouteRules {
  applying: RuleOnRoute[];
  /** The requests for which the default is replaced. */
  defaultUnless: readonly RequestFilter[] | 'always';
}

/** What `RuleSet.match` finds for the requests of one route, worked out without a request. */
export function rulesOnRoute(
  rules: readonly Rule[],
  route: { method: string; pattern: Pattern; controller: Class },
): RouteRules {
  const applying: RuleOnRoute[] = [];
  const taken: RequestFilter[] = [];
  let winner: Rule | undefined;

  for (const rule of rules) {
    const { pattern, path, methods, query } = rule;
    const touches = pattern
      ? overlaps(foldPattern(pattern), foldPattern(route.pattern))
      : namesController(rule, route.controller);
    const servesAll = route.method === 'ALL';
    if (!touches || (methods && !servesAll && !methods.includes(route.method))) continue;

    const filter: RequestFilter = {
      ...(!spansRoute(rule, route.pattern) && { path }),
      ...(methods && servesAll && { methods }),
      ...(query && { query }),
    };
    const when = Object.keys(filter).length > 0 ? filter : undefined;
    const isReached = !winner || (winner.controller !== undefined && filter.path !== undefined);
    const decides = rule.access !== undefined && isReached;
    applying.push({ rule, when, decides, unless: [...taken] });

    if (!decides || !rule.replaces) continue;
    if (when) taken.push(when);
    // A path that fits the route only if letter case is ignored does not replace the default.
    else if (!pattern || covers(pattern, route.pattern)) winner ??= rule;
  }
  return { applying, defaultUnless: winner ? 'always' : taken };
}
