import type { Condition } from '../../rules/reach/conditions.js';
import type { Entry } from './formats.js';
import { noLongerHidden, whoGains, whoLoses, type Callers } from './gains.js';
import type { GuardedRoute } from '../../rules/reach/requirements.js';

/** What a change means, in sentences. */
export interface Meaning {
  gains: string[];
  losses: string[];
  /** Why it is not known whether someone gains. */
  unknown: string[];
}

const ABSENT: readonly Condition[] = [{ access: 'denyAll' }];

export function widens({ gains, unknown }: Meaning): boolean {
  return gains.length + unknown.length > 0;
}

export function joinMeanings(meanings: readonly Partial<Meaning>[]): Meaning {
  const join = (part: keyof Meaning): string[] => [
    ...new Set(meanings.flatMap((meaning) => meaning[part] ?? [])),
  ];
  return { gains: join('gains'), losses: join('losses'), unknown: join('unknown') };
}

export function cannotTell(what: string, why: string): Partial<Meaning> {
  return { unknown: [`Cannot tell who gains ${what}: ${why}`] };
}

/** Compares the access of two routes, of which one may be absent. `what` names it in the words. */
export class Comparison {
  constructor(private readonly memberEverywhere: ReadonlySet<string>) {}

  gains(saved: Entry | undefined, now: Entry, what: string): Partial<Meaning> {
    if (saved?.row.access === now.row.access && saved.row.path === now.row.path) return {};
    const [before, after] = [this.routeOf(saved), this.routeOf(now)];
    if (!after) return cannotTell(what, 'its access has a part that this version does not know');
    if (!before) return cannotTell(what, 'the saved access is not one that this version prints');
    const callers = whoGains(before, after);
    if (!callers) return cannotTell(what, 'its conditions have too many combinations');
    const shown = noLongerHidden(before.conditions, after.conditions).map(
      (policy) => `A caller whom ${policy} refuses can now tell which records exist, at ${what}`,
    );
    return { gains: [...sentences(callers, `gains ${what}`), ...shown] };
  }

  losses(saved: Entry, now: Entry | undefined, what: string): Partial<Meaning> {
    const [before, after] = [this.routeOf(saved), this.routeOf(now)];
    return before && after ? { losses: sentences(whoLoses(before, after), `loses ${what}`) } : {};
  }

  private routeOf(entry: Entry | undefined): GuardedRoute | undefined {
    const conditions = entry ? entry.conditions : ABSENT;
    const { memberEverywhere } = this;
    return conditions && { path: entry?.row.path ?? '', conditions, memberEverywhere };
  }
}

function sentences(callers: readonly Callers[], predicate: string): string[] {
  return callers.map(({ who, circumstances }) =>
    [`${who} ${predicate}`, ...circumstances].join(', '),
  );
}
