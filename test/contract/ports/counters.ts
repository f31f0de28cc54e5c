import { expect, it } from '@jest/globals';
import type { Hit } from '../../../src/core/counter-store.js';
import { CHUNK_SIZE } from '../../../src/core/chunks.js';
import type { OpenEmpty } from '../support/open.js';
import { AWKWARD_TEXTS, NOW, times } from '../support/records.js';

const MINUTE = 60_000;

const countsOf = async (hits: Promise<Hit>[]) =>
  (await Promise.all(hits)).map(({ count }) => count);

export function counterTests(openEmpty: OpenEmpty) {
  it('opens a window at the first hit, and the next when that has ended', async () => {
    const { counters } = await openEmpty();
    const end = NOW + MINUTE;
    expect(await counters.hit('a', MINUTE, NOW)).toEqual({ count: 1, endsAt: end });
    expect(await counters.hit('a', MINUTE, end - 1)).toEqual({ count: 2, endsAt: end });
    expect(await counters.hit('a', MINUTE, end)).toEqual({ count: 1, endsAt: end + MINUTE });
  });

  it('counts the hit of a clock that is behind in the open window', async () => {
    const { counters } = await openEmpty();
    await counters.hit('a', MINUTE, NOW);
    expect(await counters.hit('a', MINUTE, NOW - 5)).toEqual({ count: 2, endsAt: NOW + MINUTE });
  });

  it('cuts the window of a clock that was ahead to its length, and keeps the count', async () => {
    const { counters } = await openEmpty();
    await counters.hit('a', MINUTE, NOW + 1440 * MINUTE);
    expect(await counters.hit('a', MINUTE, NOW)).toEqual({ count: 2, endsAt: NOW + MINUTE });
    expect(await counters.hit('a', MINUTE, NOW + MINUTE)).toHaveProperty('count', 1);
  });

  it('gives each of parallel hits a count of its own, in the order that they came', async () => {
    const { counters } = await openEmpty();
    await counters.hit('a', MINUTE, NOW);
    const hits = times(1000, () => counters.hit('a', MINUTE, NOW));
    expect(await countsOf(hits)).toEqual(times(1000, (index) => index + 2));
  });

  it('keeps parallel counters and their windows apart', async () => {
    const { counters } = await openEmpty();
    const keys = CHUNK_SIZE + 20;
    const hitAll = () => times(keys, (index) => counters.hit(`k${index}`, index + 1, NOW));
    const [first, second] = await Promise.all([Promise.all(hitAll()), Promise.all(hitAll())]);
    expect(first.map(({ count }, index) => count + second[index].count)).toEqual(
      times(keys, () => 1 + 2),
    );
    expect(second.map(({ endsAt }) => endsAt)).toEqual(times(keys, (index) => NOW + index + 1));
  });

  it('never counts a hit in a window that had ended before it', async () => {
    const { counters } = await openEmpty();
    const { endsAt } = await counters.hit('a', MINUTE, NOW);
    const [, late] = await Promise.all(
      [endsAt - 1, endsAt].map((now) => counters.hit('a', MINUTE, now)),
    );
    expect(late.endsAt).toBe(endsAt + MINUTE);
  });

  it('takes any text as a key', async () => {
    const { counters } = await openEmpty();
    const keys = [...new Set([...AWKWARD_TEXTS, '', 'a', 'A', '\ufffd', 'a'.repeat(100_000)])];
    for (const round of [1, 2]) {
      const hits = keys.map((key) => counters.hit(key, MINUTE, NOW));
      expect(await countsOf(hits)).toEqual(keys.map(() => round));
    }
  });

  it('purges only the windows that have ended', async () => {
    const { counters } = await openEmpty();
    const hitBoth = () => [counters.hit('short', 1, NOW), counters.hit('long', 2, NOW)];
    await countsOf(hitBoth());
    await counters.purge(NOW + 1);
    expect(await countsOf(hitBoth())).toEqual([1, 2]);
  });
}
