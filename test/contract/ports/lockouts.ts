import { expect, it } from '@jest/globals';
import { TWO_FACTOR_MARK, type Attempt, type Increment } from '../../../src/core/lockout-store.js';
import type { OpenEmpty } from '../support/open.js';
import { ACME, ADDRESS, NOW, tally, times } from '../support/records.js';

const attempt: Attempt = { tenant: null, subject: 'id:1', address: ADDRESS };
const elsewhere = { ...attempt, address: '2001:db8::/64' };
const END = NOW + 1000;
const once = { count: 1, expiresAt: END };

export function lockoutTests(openEmpty: OpenEmpty) {
  async function counting() {
    const { lockouts } = await openEmpty();
    const fail = (
      step: Partial<Increment> = {},
      from = attempt,
      kind: 'pair' | 'account' = 'pair',
    ) =>
      lockouts.increment(from, kind, {
        now: NOW,
        limit: 3,
        expiresAt: END,
        extend: false,
        ...step,
      });
    const pair = async () => (await lockouts.read(attempt)).pair;
    const setAll = async (from: Attempt) => {
      await fail({}, from, 'pair');
      await fail({}, from, 'account');
      await lockouts.markKnown(from, END);
    };
    return { lockouts, fail, pair, setAll };
  }

  it('counts a pair for one address and an account for all', async () => {
    const { lockouts, setAll } = await counting();
    await setAll(attempt);
    expect(await lockouts.read(attempt)).toEqual({ pair: once, account: once, known: once });
    expect(await lockouts.read(elsewhere)).toEqual({ account: once });
    expect(await lockouts.read({ ...attempt, ...ACME })).toEqual({});
    expect(await lockouts.read({ ...attempt, subject: 'id:10' })).toEqual({});
  });

  it('moves the expiry of a live counter only when asked to', async () => {
    const { fail, pair } = await counting();
    await fail();
    await fail({ expiresAt: END + 1 });
    expect(await pair()).toEqual({ count: 2, expiresAt: END });
    await fail({ expiresAt: END + 2, extend: true });
    expect(await pair()).toEqual({ count: 3, expiresAt: END + 2 });
  });

  it('leaves a counter at its limit until it is dead, and then starts at 1', async () => {
    const { fail, pair } = await counting();
    for (let count = 0; count < 3; count++) expect(await fail()).toBe(true);
    expect(await fail({ now: END - 1, expiresAt: END + 500, extend: true })).toBe(false);
    expect(await pair()).toEqual({ count: 3, expiresAt: END });
    expect(await fail({ now: END, expiresAt: END + 500 })).toBe(true);
    expect(await pair()).toEqual({ count: 1, expiresAt: END + 500 });
  });

  it('gives parallel guesses no extra tries', async () => {
    const { fail, pair } = await counting();
    expect(tally(await Promise.all(times(20, () => fail())))).toEqual({ true: 3, false: 17 });
    expect((await pair())?.count).toBe(3);
  });

  it('takes counts back, never below 0', async () => {
    const { lockouts, fail, pair } = await counting();
    await lockouts.decrement(attempt, 'pair');
    await fail();
    await fail();
    await fail({}, attempt, 'account');
    await lockouts.decrement(attempt, 'pair');
    expect(await lockouts.read(attempt)).toEqual({ pair: once, account: once });
    await Promise.all(times(3, () => lockouts.decrement(attempt, 'pair')));
    await lockouts.decrement(elsewhere, 'account');
    await fail();
    expect(await pair()).toEqual(once);
    expect((await lockouts.read(attempt)).account?.count ?? 0).toBe(0);
  });

  it('shortens one counter, keeps its count, and never lengthens or makes one', async () => {
    const { lockouts, setAll } = await counting();
    await setAll(attempt);
    await lockouts.shorten(attempt, 'pair', END - 5);
    await lockouts.shorten(attempt, 'account', END + 5);
    await lockouts.shorten(elsewhere, 'pair', END - 9);
    const pair = { count: 1, expiresAt: END - 5 };
    expect(await lockouts.read(attempt)).toEqual({ pair, account: once, known: once });
    expect(await lockouts.read(elsewhere)).toEqual({ account: once });
  });

  it('keeps the two-factor mark of one subject through an unlock and a purge', async () => {
    const { lockouts, setAll } = await counting();
    await setAll(attempt);
    await Promise.all(times(2, () => lockouts.markTwoFactor(attempt, true)));
    await lockouts.unlock(attempt);
    await lockouts.purge(END * 2);
    expect(await lockouts.read(elsewhere)).toEqual({ twoFactor: TWO_FACTOR_MARK });
    expect(await lockouts.read({ ...attempt, ...ACME })).toEqual({});
    await lockouts.markTwoFactor(elsewhere, false);
    expect(await lockouts.read(attempt)).toEqual({});
  });

  it('clears one pair and nothing else', async () => {
    const { lockouts, fail, setAll } = await counting();
    await setAll(attempt);
    await fail({}, elsewhere);
    await lockouts.clearPair(attempt);
    expect(await lockouts.read(attempt)).toEqual({ account: once, known: once });
    expect((await lockouts.read(elsewhere)).pair).toEqual(once);
  });

  it('renews a known address', async () => {
    const { lockouts } = await counting();
    await Promise.all(times(3, () => lockouts.markKnown(attempt, END)));
    await lockouts.markKnown(attempt, END + 5);
    expect(await lockouts.read(attempt)).toEqual({ known: { count: 1, expiresAt: END + 5 } });
  });

  it('unlocks one subject at every address, and still knows the addresses', async () => {
    const { lockouts, setAll } = await counting();
    const others = [
      { ...attempt, ...ACME },
      { ...attempt, subject: 'id:10' },
    ];
    for (const from of [attempt, elsewhere, ...others]) await setAll(from);
    for (const subject of ['id:1', 'id:%', 'id:.*'])
      await lockouts.unlock({ tenant: null, subject });
    for (const from of [attempt, elsewhere])
      expect(await lockouts.read(from)).toEqual({ known: once });
    for (const from of others)
      expect(await lockouts.read(from)).toMatchObject({ pair: once, account: once });
  });

  it('purges only dead counters', async () => {
    const { lockouts, fail, setAll } = await counting();
    await setAll(attempt);
    await fail({ expiresAt: END + 1 }, elsewhere);
    await lockouts.purge(END);
    expect(await lockouts.read(attempt)).toEqual({});
    expect(await lockouts.read(elsewhere)).toEqual({ pair: { count: 1, expiresAt: END + 1 } });
  });
}
