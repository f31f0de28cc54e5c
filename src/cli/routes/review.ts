import { differenceOf, isSame, pairsOf, type Difference, type Pair } from './differences.js';
import type { Entry } from './formats.js';
import { cannotTell, Comparison, joinMeanings, widens, type Meaning } from './meaning.js';
import { isMoreSpecific, overlap } from './overlap.js';
import { memberEverywhere } from '../../rules/reach/requirements.js';

type Kept = Required<Pair>;
type Parts = Partial<Meaning>[];

/** The routes that differ, and who gains or loses by each, also through another route. */
export function review(
  saved: readonly Entry[],
  now: readonly Entry[],
  ofMemberships: readonly string[] | undefined,
): Difference[] {
  const everywhere = memberEverywhere(
    now.flatMap(({ conditions = [] }) => conditions),
    ofMemberships,
  );
  const compare = new Comparison(everywhere);
  const pairs = pairsOf(saved, now);
  const kept = pairs.filter((pair): pair is Kept => !!pair.saved && !!pair.now);
  const places = new Map([...saved.entries(), ...now.entries()].map(([at, entry]) => [entry, at]));
  const precedes = (a: Entry, b: Entry): boolean => places.get(a)! < places.get(b)!;
  const isReordered = kept
    .toSorted((a, b) => places.get(a.now)! - places.get(b.now)!)
    .some((pair, at, inOrder) => at > 0 && precedes(pair.saved, inOrder[at - 1]!.saved));

  function ofItself({ saved, now }: Pair): Parts {
    const what = nameOf((now ?? saved)!);
    return [
      now ? compare.gains(saved, now, what) : {},
      saved ? compare.losses(saved, now, what) : {},
    ];
  }

  /** A handler that takes over another's route has that route's callers. */
  function ofNewHandler(pair: Kept): Parts {
    const { handler } = pair.now.row;
    if (handler === pair.saved.row.handler) return [];
    const before = saved.find(({ row }) => row.handler === handler);
    return before ? [compare.gains(before, pair.now, `${handler} at ${nameOf(pair.now)}`)] : [];
  }

  /** The calls of a removed route go to any other that fits them. */
  function ofRemoval(removed: Entry): Parts {
    const hadThemAlready = (other: Entry): boolean =>
      precedes(other, removed) && isMoreSpecific(other.row, removed.row);
    const heirs = kept.filter(
      (other) => overlap(other.now.row, removed.row) && !hadThemAlready(other.saved),
    );
    const parts = heirs.map(({ now }) =>
      compare.gains(removed, now, `${nameOf(removed)} (now served by ${nameOf(now)})`),
    );
    if (removed.row.method !== 'FIELD' || removed.row.access === 'permitAll') return parts;
    return [cannotTell(nameOf(removed), 'with no resolver, a field that remains has no rule')];
  }

  /** Express gives a call to the first route that fits it. */
  function ofOrder(pair: Kept): Parts {
    if (!isReordered) return [];
    return kept
      .filter((other) => precedes(pair.saved, other.saved) && precedes(other.now, pair.now))
      .filter((other) => overlap(other.now.row, pair.now.row))
      .map(({ now }) =>
        compare.gains(pair.saved, now, `${nameOf(pair.now)} (${nameOf(now)} now comes first)`),
      );
  }

  return pairs.flatMap((pair) => {
    const { saved, now } = pair;
    const meaning = joinMeanings([
      ...(isSame(pair) ? [] : ofItself(pair)),
      ...(saved && now ? [...ofNewHandler({ saved, now }), ...ofOrder({ saved, now })] : []),
      ...(saved && !now ? ofRemoval(saved) : []),
    ]);
    return isSame(pair) && !widens(meaning) ? [] : [differenceOf(pair, meaning)];
  });
}

function nameOf({ row }: Entry): string {
  return `${row.method} ${row.path}`;
}
