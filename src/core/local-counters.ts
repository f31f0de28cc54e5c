import { hash } from 'node:crypto';
import { newSecret } from './ids.js';
import type { Counter } from './lockout-store.js';

const SLOTS = 2 ** 18;

/**
 * Counters in this process, for what a store did not take. They share a fixed number of
 * slots, so a flood of names takes no more memory and pushes nothing out. Two keys that meet in a
 * slot add up, which can begin a lock early but never late.
 */
export class LocalCounters {
  // Secret, so that nobody can aim at another's slot.
  private readonly salt = newSecret();
  private slots: { counts: Uint32Array; expiries: Float64Array } | undefined;
  private lastExpiry = 0;

  /** Whether every counter is dead. */
  isEmpty(now: number): boolean {
    if (this.slots && this.lastExpiry <= now) this.slots = undefined;
    return !this.slots;
  }

  /** May be dead. */
  get(key: string): Counter | undefined {
    if (!this.slots) return undefined;
    const slot = this.slotOf(key);
    return { count: this.slots.counts[slot]!, expiresAt: this.slots.expiries[slot]! };
  }

  set(key: string, { count, expiresAt }: Counter): void {
    this.slots ??= { counts: new Uint32Array(SLOTS), expiries: new Float64Array(SLOTS) };
    const slot = this.slotOf(key);
    this.slots.counts[slot] = count;
    this.slots.expiries[slot] = expiresAt;
    this.lastExpiry = Math.max(this.lastExpiry, expiresAt);
  }

  /** Ends every counter by `expiresAt`. */
  shorten(expiresAt: number): void {
    if (!this.slots || this.lastExpiry <= expiresAt) return;
    this.slots.expiries = this.slots.expiries.map((expiry) => Math.min(expiry, expiresAt));
    this.lastExpiry = expiresAt;
  }

  private slotOf(key: string): number {
    return hash('sha256', this.salt + key, 'buffer').readUInt32BE() % SLOTS;
  }
}
