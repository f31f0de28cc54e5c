import type { Document } from 'mongodb';

/** A holder that is silent for this long counts as dead. */
export const LEASE_MS = 4000;

/** How often a process that waits for a holder looks again. */
export const POLL_MS = 50;

// Both by the server's clock, since those of the instances may differ.
export const RENEWAL = { $currentDate: { renewedAt: true } } as const;
// A renewal in the future shows a clock that was set back since. A live holder would have renewed.
export const HAS_LAPSED: Document = {
  $expr: { $gt: [{ $abs: { $subtract: ['$$NOW', '$renewedAt'] } }, LEASE_MS] },
};
