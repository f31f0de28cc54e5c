import {
  isForAnyAddress,
  type Attempt,
  type CounterKind,
  type Counters,
} from '../../core/lockout-store.js';
import type { CounterDocument } from './collections.js';

const KINDS: readonly CounterKind[] = ['pair', 'account', 'known'];

/** Ends in the subject, so that a pipeline can complete it with a user's id. */
export function counterId({ tenant, subject, address }: Attempt, kind: keyof Counters): string {
  return JSON.stringify([kind, tenant, isForAnyAddress(kind) ? null : address]) + subject;
}

export function counterIds(attempt: Attempt): string[] {
  return KINDS.map((kind) => counterId(attempt, kind));
}

export function toCounters(documents: readonly CounterDocument[]): Counters {
  return Object.fromEntries(
    documents.map(({ kind, count, expiresAt }) => [kind, { count, expiresAt }]),
  );
}
