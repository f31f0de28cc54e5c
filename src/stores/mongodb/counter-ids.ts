import type { Attempt, CounterKind, Counters } from '../../core/lockout-store.js';
import type { CounterDocument } from './collections.js';

const KINDS: readonly CounterKind[] = ['pair', 'account', 'known'];

/** Ends in the subject, so that a pipeline can complete it with a user's id. */
export function counterId({ tenant, subject, address }: Attempt, kind: keyof Counters): string {
  const isForAnyAddress = kind === 'account' || kind === 'twoFactor';
  return JSON.stringify([kind, tenant, isForAnyAddress ? null : address]) + subject;
}

export function counterIds(attempt: Attempt): string[] {
  return KINDS.map((kind) => counterId(attempt, kind));
}

export function toCounters(documents: readonly CounterDocument[]): Counters {
  return Object.fromEntries(
    documents.map(({ kind, count, expiresAt }) => [kind, { count, expiresAt }]),
  );
}
