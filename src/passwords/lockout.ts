import type { Background } from '../core/background.js';
import { AuthError } from '../core/errors.js';
import { LocalCounters } from '../core/local-counters.js';
import type { Attempt, Counter, Counters, LockoutStore } from '../core/lockout-store.js';
import { StoreWatch } from './store-watch.js';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
const KNOWN_MS = 30 * DAY_MS;

interface LockoutSettings {
  attempts: number;
  seconds: number;
  accountAttemptsPerHour: number;
}

export interface Lock {
  scope: 'address' | 'account';
  until: Date;
}

interface Verdict {
  matches: boolean;
  /** The lock that this failure began. */
  lock?: Lock | undefined;
}

type Limited = 'pair' | 'account';

const LIMITED: readonly Limited[] = ['pair', 'account'];

/**
 * Counts wrong passwords, and refuses tries beyond the limits. A failure that the store does not
 * take is counted in this process, so the limits also hold on a read-only or full database.
 */
export class Lockout {
  private readonly local = { pair: new LocalCounters(), account: new LocalCounters() };
  private readonly watch = new StoreWatch();

  constructor(
    private readonly store: LockoutStore,
    private readonly settings: LockoutSettings,
    private readonly background: Background,
  ) {}

  read(attempt: Attempt): Promise<Counters> {
    return this.watch.call(() => this.store.read(attempt));
  }

  /** For a check that may have to wait: it asks no store that has gone silent meanwhile. */
  readerOf(attempt: Attempt): () => Promise<Counters> {
    const failIfSilent = this.watch.fromNow();
    return async () => {
      failIfSilent();
      return this.read(attempt);
    };
  }

  /** Whether the user has signed in from this address, which spares it the hourly ceiling. */
  isSpared({ known }: Counters): boolean {
    return live(known) !== undefined;
  }

  /** Throws 429 while a lock holds. */
  check(attempt: Attempt, counters: Counters): void {
    if (counters.pair || counters.account) this.shortenStored(attempt, counters);
    const lock = this.lockAfter(0, this.withLocal(attempt, counters));
    if (lock) throw tooManyAttempts(lock);
  }

  /** Runs one try of a password and counts it if it fails. */
  async count(
    attempt: Attempt,
    counters: Counters,
    verify: () => Promise<boolean>,
  ): Promise<Verdict> {
    this.check(attempt, counters);
    const isSpared = this.isSpared(counters);
    // Once there are failures, a try is counted before it runs, so that no instance gets an extra
    // one. Without any, a right password waits for no write.
    const countsFirst = Boolean(
      live(counters.pair) ?? (isSpared ? undefined : live(counters.account)),
    );
    const counted = countsFirst ? await this.take(attempt, isSpared) : [];

    let matches: boolean;
    try {
      matches = await verify();
      if (matches && countsFirst) await this.watch.call(() => this.store.clearPair(attempt));
    } catch (error) {
      await this.giveBackAfter(error, attempt, counted);
      throw error;
    }

    if (!matches) {
      const lock = this.lockAfter(1, this.withLocal(attempt, counters));
      if (!countsFirst) await this.countFailure(attempt, isSpared);
      return { matches, lock };
    }
    if (counted.includes('account')) await this.giveBack(attempt, ['account']);
    return { matches };
  }

  /** Counts a wrong password without the store, and gives the lock that it began. */
  countLocally(attempt: Attempt, counters: Counters): Lock | undefined {
    const lock = this.lockAfter(1, this.withLocal(attempt, counters));
    this.incrementLocal(attempt);
    return lock;
  }

  /** Spares this address from the hourly ceiling. Writes at most once a day. */
  noteSignIn(attempt: Attempt, { known }: Counters): void {
    const expiresAt = Date.now() + KNOWN_MS;
    if (known && Math.abs(known.expiresAt - expiresAt) < DAY_MS) return;
    this.background.run(JSON.stringify(attempt), () => this.store.markKnown(attempt, expiresAt));
  }

  /** Cuts to its setting a count that was made by a clock which was ahead. */
  private shortenStored(attempt: Attempt, counters: Counters): void {
    for (const kind of LIMITED) {
      const latest = this.latestEnd(kind);
      if ((counters[kind]?.expiresAt ?? 0) <= latest) continue;
      const shorten = () => this.store.shorten(attempt, kind, latest);
      this.background.run(`shorten ${localKey(attempt, kind)}`, shorten);
    }
  }

  private latestEnd(kind: Limited): number {
    return Date.now() + this.ruleFor(kind).lifetimeMs;
  }

  private async countFailure(attempt: Attempt, isSpared: boolean): Promise<void> {
    try {
      await this.take(attempt, isSpared);
    } catch (error) {
      if (!isStoreFailure(error)) throw error;
      this.background.report(error);
      this.incrementLocal(attempt);
    }
  }

  private incrementLocal(attempt: Attempt): void {
    for (const kind of LIMITED) {
      const key = localKey(attempt, kind);
      const before = live(this.local[kind].get(key));
      const fromNow = this.latestEnd(kind);
      // As in the store, only the pair's counter is renewed by each failure.
      const expiresAt = before && kind === 'account' ? before.expiresAt : fromNow;
      this.local[kind].set(key, { count: (before?.count ?? 0) + 1, expiresAt });
    }
  }

  private withLocal(attempt: Attempt, stored: Counters): Counters {
    const now = Date.now();
    if (this.local.pair.isEmpty(now) && this.local.account.isEmpty(now)) return stored;
    for (const kind of LIMITED) this.local[kind].shorten(this.latestEnd(kind));
    const total = (kind: Limited) =>
      sum(live(stored[kind]), live(this.local[kind].get(localKey(attempt, kind))));
    return { ...stored, pair: total('pair'), account: total('account') };
  }

  private async take(attempt: Attempt, isSpared: boolean): Promise<Limited[]> {
    const counted: Limited[] = [];
    try {
      for (const kind of LIMITED) {
        if (await this.increment(attempt, kind)) counted.push(kind);
        else if (kind === 'pair' || !isSpared) throw await this.refusal(attempt, kind);
      }
      return counted;
    } catch (error) {
      await this.giveBackAfter(error, attempt, counted);
      throw error;
    }
  }

  private increment(attempt: Attempt, kind: Limited): Promise<boolean> {
    const now = Date.now();
    const { limit, lifetimeMs } = this.ruleFor(kind);
    const increment = { now, limit, expiresAt: now + lifetimeMs, extend: kind === 'pair' };
    return this.watch.call(() => this.store.increment(attempt, kind, increment));
  }

  private async refusal(attempt: Attempt, kind: Limited): Promise<AuthError> {
    const counter = (await this.read(attempt))[kind];
    return tooManyAttempts(
      lockOf(kind, Math.min(counter?.expiresAt ?? Date.now(), this.latestEnd(kind))),
    );
  }

  private async giveBackAfter(
    error: unknown,
    attempt: Attempt,
    counted: readonly Limited[],
  ): Promise<void> {
    const givenBack = this.giveBack(attempt, counted);
    // A silent store would keep the caller, and the checks behind it, for a second time limit.
    if (!this.watch.isSilence(error)) await givenBack;
  }

  private async giveBack(attempt: Attempt, counted: readonly Limited[]): Promise<void> {
    const decrement = (kind: Limited) => this.watch.call(() => this.store.decrement(attempt, kind));
    await Promise.all(counted.map(decrement)).catch((error: unknown) =>
      this.background.report(error),
    );
  }

  /** The lock that holds longest once this many more failures are counted. */
  private lockAfter(failures: number, counters: Counters): Lock | undefined {
    if (failures === 0 && !counters.pair && !counters.account) return undefined;
    const kinds: readonly Limited[] = this.isSpared(counters) ? ['pair'] : LIMITED;
    const locks = kinds.flatMap((kind) => {
      const { limit } = this.ruleFor(kind);
      const counter = live(counters[kind]);
      if ((counter?.count ?? 0) + failures < limit) return [];
      const startsNow = !counter || (kind === 'pair' && failures > 0);
      return [
        lockOf(kind, Math.min(startsNow ? Infinity : counter.expiresAt, this.latestEnd(kind))),
      ];
    });
    return locks.sort((a, b) => b.until.getTime() - a.until.getTime())[0];
  }

  private ruleFor(kind: Limited): { limit: number; lifetimeMs: number } {
    const { attempts, seconds, accountAttemptsPerHour } = this.settings;
    return kind === 'pair'
      ? { limit: attempts, lifetimeMs: Math.ceil(seconds * 1000) }
      : { limit: accountAttemptsPerHour, lifetimeMs: HOUR_MS };
  }
}

function live(counter: Counter | undefined): Counter | undefined {
  return counter && counter.count > 0 && counter.expiresAt > Date.now() ? counter : undefined;
}

function sum(a: Counter | undefined, b: Counter | undefined): Counter | undefined {
  if (!a || !b) return a ?? b;
  return { count: a.count + b.count, expiresAt: Math.max(a.expiresAt, b.expiresAt) };
}

function localKey({ tenant, subject, address }: Attempt, kind: Limited): string {
  return JSON.stringify([tenant, subject, kind === 'pair' ? address : null]);
}

export function isStoreFailure(error: unknown): boolean {
  return error instanceof AuthError && error.code === 'STORE_UNAVAILABLE';
}

function lockOf(kind: Limited, until: number): Lock {
  return { scope: kind === 'pair' ? 'address' : 'account', until: new Date(until) };
}

function tooManyAttempts({ scope, until }: Lock): AuthError {
  return new AuthError('TOO_MANY_ATTEMPTS', 'Too many failed attempts. Try again later.', {
    retryAfterSeconds: Math.max(1, Math.ceil((until.getTime() - Date.now()) / 1000)),
    reason: `locked out by ${scope}`,
  });
}
