import { word } from '../../rules/reach/access-text.js';
import { admitsScopes, type Condition } from '../../rules/reach/conditions.js';
import { factsOf, type Case } from '../../rules/reach/facts.js';
import { all, ALWAYS, any, not, solve, type Formula } from '../../rules/reach/logic.js';
import { requirementsOf, SCOPED, type GuardedRoute } from '../../rules/reach/requirements.js';
import { broadest, circumstancesOf, either, rolesHeld } from '../../rules/reach/words.js';

/** Some callers, in words: `VIEWER`, and `over plain HTTP`. */
export interface Callers {
  who: string;
  circumstances: string[];
}

/** Those who pass `now` and did not pass `before`; `undefined` if that is too much to work out. */
export function whoGains(before: GuardedRoute, now: GuardedRoute): Callers[] | undefined {
  const { cases, isComplete } = solve(passesOnly(now, before));
  if (cases.length === 0 && !isComplete) return undefined;
  return describe(cases, (found) =>
    factsOf(found, 'signedIn', true).length > 0 ? ['Any user'] : [],
  ).map(({ who, circumstances }) => ({ who: who ?? 'Anyone', circumstances }));
}

export function whoLoses(before: GuardedRoute, now: GuardedRoute): Callers[] {
  const hasScopes = [...before.conditions, ...now.conditions].some(admitsScopes);
  const { cases } = solve(all(hasScopes ? ALWAYS : not(SCOPED), passesOnly(before, now)));
  return describe(cases, (found) => {
    if (factsOf(found, 'signedIn', false).length > 0) return ['A caller with no credentials'];
    const lacking = factsOf(found, 'role', false).map(({ name }) => name);
    const isUser = factsOf(found, 'signedIn', true).length > 0;
    if (lacking.length === 0) return isUser ? ['Any user'] : [];
    return [`${isUser ? 'A user' : 'Anyone'} without ${either(lacking)}`];
  }).map(({ who, circumstances }) => ({ who: who ?? 'Everyone', circumstances }));
}

/** The policies whose refusal no longer looks like a missing record. */
export function noLongerHidden(before: readonly Condition[], now: readonly Condition[]): string[] {
  const isShown = (hidden: Condition): boolean => {
    const same = now.filter(({ policy, id }) => policy === hidden.policy && id === hidden.id);
    return same.some(({ hide }) => !hide);
  };
  return before.filter((old) => old.hide && isShown(old)).map(({ policy = '' }) => word(policy));
}

function passesOnly(passed: GuardedRoute, failed: GuardedRoute): Formula {
  const met = requirementsOf(passed);
  const same = new Set(met.map((formula) => JSON.stringify(formula)));
  const others = requirementsOf(failed).filter((formula) => !same.has(JSON.stringify(formula)));
  return all(...met, any(...others.map(not)));
}

/** `withoutRole` names the callers of a case that asks for no role, unless they are all callers. */
function describe(
  cases: readonly Case[],
  withoutRole: (found: Case) => string[],
): { who: string | undefined; circumstances: string[] }[] {
  const described = cases.map((found) => {
    const roles = rolesHeld(found);
    const names = roles.length > 0 ? roles : withoutRole(found);
    const isUser = factsOf(found, 'signedIn', true).length > 0;
    const circumstances = circumstancesOf(found);
    const parts = [...new Set([...(isUser ? ['Any user'] : []), ...names, ...circumstances])];
    const who = names.length > 1 ? `A user with ${names.join(' and ')}` : names[0];
    return { who, circumstances, parts };
  });
  return broadest(described, ({ parts }) => parts).sort(
    (a, b) => a.circumstances.length - b.circumstances.length,
  );
}
