import type { KeyObject } from 'node:crypto';
import { newStamp } from '../../../core/ids.js';
import type { RefreshToken } from './refresh-token.js';

/** Each request reads the chain with its sign-in, so it must stay small. */
const MAX_SPENT = 20;

interface Spent {
  digest: string;
  /** Makes the successor again. */
  salt: string;
  at: number;
  /** Whether the successor is known to have left for the client. */
  isDelivered: boolean;
}

/** What a sign-in stores of its refresh tokens. */
export interface RefreshChain {
  /** The digest of the one token that is not spent. */
  live: string;
  /** The last spent token, and those before it that were then in their grace. */
  spent: Spent[];
}

export function newChain(first: RefreshToken): RefreshChain {
  return { live: first.digest, spent: [] };
}

export function isInGrace({ at }: Spent, now: number, graceMs: number): boolean {
  // With no grace, not even a request that arrived before `at` is in time.
  return graceMs > 0 && now < at + graceMs;
}

/** Spends the live token. Whoever has it has also received every successor so far. */
export function spend(
  chain: RefreshChain,
  token: RefreshToken,
  { now, graceMs, key }: { now: number; graceMs: number; key: KeyObject },
): RefreshChain {
  const salt = newStamp();
  const earlier = chain.spent
    .filter((entry) => isInGrace(entry, now, graceMs))
    .map((entry) => ({ ...entry, isDelivered: true }));
  const last = { digest: token.digest, salt, at: now, isDelivered: false };
  return { live: token.successor(salt, key).digest, spent: [...earlier, last].slice(-MAX_SPENT) };
}

export function spentIn(chain: RefreshChain, { digest }: RefreshToken): Spent | undefined {
  return chain.spent.find((entry) => entry.digest === digest);
}

export function withSpent(
  chain: RefreshChain,
  { digest }: RefreshToken,
  changes: Partial<Spent>,
): RefreshChain {
  const spent = chain.spent.map((entry) =>
    entry.digest === digest ? { ...entry, ...changes } : entry,
  );
  return { ...chain, spent };
}
