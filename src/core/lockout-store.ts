import { hash } from 'node:crypto';
import { foldUsername } from './text.js';

/** Whose password is being tried, and from where. */
export interface Attempt {
  tenant: string | null;
  /** From `userSubject` or `nameSubject`. */
  subject: string;
  address: string;
}

/**
 * `pair` counts failures from the attempt's address, `account` those from any address, and
 * `known` marks an address that the user has signed in from.
 */
export type CounterKind = 'pair' | 'account' | 'known';

/** Dead once `expiresAt`, in milliseconds since the epoch, is not after the present. */
export interface Counter {
  count: number;
  expiresAt: number;
}

/** May hold dead counters. */
export interface Counters extends Partial<Record<CounterKind, Counter>> {
  /** The mark of `markTwoFactor`, which `findForSignIn` need not give. */
  twoFactor?: Counter;
}

export interface Increment {
  now: number;
  limit: number;
  /** For a counter that starts now, and for a live one if `extend` is set. */
  expiresAt: number;
  extend: boolean;
}

/** Every method is atomic. The caller supplies all times, so no store reads a clock. */
export interface LockoutStore {
  read(attempt: Attempt): Promise<Counters>;

  /**
   * Counts one more, starting a dead or missing counter at 1. A live counter at its limit is
   * left as it is, and the answer is `false`.
   */
  increment(attempt: Attempt, kind: 'pair' | 'account', increment: Increment): Promise<boolean>;

  /** Takes one count back, never going below 0. */
  decrement(attempt: Attempt, kind: 'pair' | 'account'): Promise<void>;

  /** Ends the counter at `expiresAt`, if it would last longer. */
  shorten(attempt: Attempt, kind: 'pair' | 'account', expiresAt: number): Promise<void>;

  clearPair(attempt: Attempt): Promise<void>;

  /** Sets the `known` counter to 1 with this expiry. */
  markKnown(attempt: Attempt, expiresAt: number): Promise<void>;

  /**
   * Sets or clears a mark that never expires and that `unlock` leaves. By it, `read` tells that a
   * user of the app's own store is enrolled.
   */
  markTwoFactor(account: Omit<Attempt, 'address'>, isEnrolled: boolean): Promise<void>;

  /** Removes the subject's `account` counter and its `pair` counters for every address. */
  unlock(account: Omit<Attempt, 'address'>): Promise<void>;

  /** Removes dead counters. */
  purge(now: number): Promise<void>;
}

export const TWO_FACTOR_MARK: Readonly<Counter> = { count: 1, expiresAt: Number.MAX_SAFE_INTEGER };

/** Whether an account has one counter of this kind, and not one for each address. */
export function isForAnyAddress(kind: keyof Counters): boolean {
  return kind === 'account' || kind === 'twoFactor';
}

export const USER_SUBJECT_PREFIX = 'id:';

export function userSubject(id: string | number): string {
  return USER_SUBJECT_PREFIX + id;
}

// Hashed, because people type passwords into the name field.
export function nameSubject(username: string): string {
  return `name:${hash('sha256', foldUsername(username), 'hex')}`;
}
