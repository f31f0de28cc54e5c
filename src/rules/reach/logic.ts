import { valuesLeft, type Case, type Claim, type Fact } from './facts.js';

export type Formula = Literal | { all: readonly Formula[] } | { any: readonly Formula[] };

type Literal = Claim & { key: string };
type Known = Map<string, Claim>;

export const ALWAYS: Formula = { all: [] };
export const NEVER: Formula = { any: [] };

// The search can take exponential time. Real rules need a few dozen steps.
const MAX_STEPS = 20_000;
const MAX_CASES = 1000;

export function is(fact: Fact): Formula {
  return { fact, isTrue: true, key: JSON.stringify({ ...fact, peers: undefined }) };
}

export function all(...parts: Formula[]): Formula {
  const binding = parts.filter((part) => part !== ALWAYS);
  return binding.length === 1 ? binding[0]! : { all: binding };
}

export function any(...parts: Formula[]): Formula {
  const ways = parts.filter((part) => part !== NEVER);
  return ways.length === 1 ? ways[0]! : { any: ways };
}

export function not(formula: Formula): Formula {
  if ('all' in formula) return { any: formula.all.map(not) };
  if ('any' in formula) return { all: formula.any.map(not) };
  return { ...formula, isTrue: !formula.isTrue };
}

/** The cases in which a formula holds. There may be more of them unless `isComplete`. */
export function solve(formula: Formula): { cases: Case[]; isComplete: boolean } {
  const cases: Case[] = [];
  const branches = [{ open: [formula], known: new Map() as Known }];
  for (let step = 0; step < MAX_STEPS && cases.length < MAX_CASES; step++) {
    const branch = branches.pop();
    if (!branch) break;
    const known = new Map(branch.known);
    const choices = settle(branch.open, known)?.sort((a, b) => a.length - b.length);
    if (!choices) continue;
    const [fewest, ...others] = choices;
    if (!fewest) cases.push([...known.values()]);
    const rest = others.map((ways) => ({ any: ways }));
    for (const way of fewest?.toReversed() ?? []) branches.push({ open: [way, ...rest], known });
  }
  return { cases, isComplete: branches.length === 0 };
}

/** Adds to `known` what must hold, and gives the choices left; `undefined` for a contradiction. */
function settle(open: readonly Formula[], known: Known): Formula[][] | undefined {
  const choices: (readonly Formula[])[] = [];
  const add = (formula: Formula): boolean => {
    if ('all' in formula) return formula.all.every(add);
    if ('any' in formula) return choices.push(formula.any) > 0;
    const settled = valueOf(formula, known);
    if (settled !== undefined) return settled;
    known.set(formula.key, formula);
    const { fact } = formula;
    return !('among' in fact) || valuesLeft([...known.values()], fact.kind).length > 0;
  };
  if (!open.every(add)) return undefined;
  return choices
    .filter((ways) => !ways.some((way) => valueOf(way, known)))
    .map((ways) => ways.filter((way) => valueOf(way, known) !== false));
}

function valueOf(formula: Formula, known: Known): boolean | undefined {
  if ('key' in formula) {
    const claim = known.get(formula.key);
    return claim && claim.isTrue === formula.isTrue;
  }
  const decisive = 'any' in formula;
  const values = ('any' in formula ? formula.any : formula.all).map((part) => valueOf(part, known));
  if (values.includes(decisive)) return decisive;
  return values.includes(undefined) ? undefined : !decisive;
}
