import { VerifiedCache } from '../../src/passwords/verified-cache.js';
import { MINUTE, stopClock } from '../support/clock.js';

describe('the cache of verified passwords', () => {
  test('a digest stands for one password with one stored hash', () => {
    const cache = new VerifiedCache();
    const digest = cache.digest('password', 'hash');
    expect(digest).toMatch(/^[\w+/]{43}=$/);
    expect(cache.digest('password', 'hash')).toBe(digest);
    expect(cache.digest('passworD', 'hash')).not.toBe(digest);
    expect(cache.digest('password', 'hasH')).not.toBe(digest);
    expect(cache.digest('assword', 'hashp')).not.toBe(digest);
  });

  test('each cache has a key of its own', () => {
    expect(new VerifiedCache().digest('a', 'b')).not.toBe(new VerifiedCache().digest('a', 'b'));
  });

  test('a pair holds its latest digest only', () => {
    const cache = new VerifiedCache();
    cache.remember('ada', 'old');
    cache.remember('ada', 'new');
    expect([cache.matches('ada', 'old'), cache.matches('ada', 'new')]).toEqual([false, true]);
    expect([cache.matches('bob', 'new'), cache.has('bob')]).toEqual([false, false]);
  });

  test('an entry ends ten minutes after its last match, and a wrong guess does not keep it', () => {
    const advance = stopClock();
    const cache = new VerifiedCache();
    cache.remember('ada', 'digest');
    for (let use = 0; use < 3; use++) {
      advance(10 * MINUTE);
      expect(cache.matches('ada', 'digest')).toBe(true);
    }
    advance(10 * MINUTE);
    expect([cache.matches('ada', 'guess'), cache.has('ada')]).toEqual([false, true]);
    advance(1);
    expect([cache.matches('ada', 'digest'), cache.has('ada')]).toEqual([false, false]);
  });

  test('an entry made by a clock that was ahead ends too', () => {
    const advance = stopClock();
    const cache = new VerifiedCache();
    cache.remember('ada', 'digest');
    advance(-11 * MINUTE);
    expect(cache.has('ada')).toBe(false);
  });

  test('purging removes ended entries from memory, and frees their places', () => {
    const advance = stopClock();
    const cache = new VerifiedCache(2);
    cache.remember('old', 'digest');
    advance(11 * MINUTE);
    cache.remember('new', 'digest');
    cache.purge();
    advance(-5 * MINUTE);
    cache.remember('third', 'digest');
    expect(['old', 'new', 'third'].map((pair) => cache.has(pair))).toEqual([false, true, true]);
  });

  /** Lets the users take turns, each miss costing a hash. Gives the share of hits in the last round. */
  function hitsOf(cache: VerifiedCache, users: number, rounds: number) {
    const realNow = Date.now;
    let [now, hits] = [realNow(), 0];
    // A spy would record each of the many calls.
    Date.now = () => now;
    for (let turn = 0; turn < users * rounds; turn++) {
      const pair = String(turn % users);
      if (pair === '0') hits = 0;
      if (cache.matches(pair, 'digest')) hits++;
      else cache.remember(pair, 'digest');
      now += hits === 0 ? 30 : 0;
    }
    Date.now = realNow;
    return hits / users;
  }

  test('100,000 users in turn all hit, though the first round takes 50 minutes', () => {
    expect(hitsOf(new VerifiedCache(), 100_000, 2)).toBe(1);
  });

  test('with a few more users than fit, most still hit, and no more are kept', () => {
    const cache = new VerifiedCache(2000);
    expect(hitsOf(cache, 2100, 4)).toBeGreaterThan(0.8);
    const kept = Array.from({ length: 2100 }, (_, at) => cache.has(String(at))).filter(Boolean);
    expect(kept).toHaveLength(2000);
  });
});
