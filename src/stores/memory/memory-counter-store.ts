import { hash } from 'node:crypto';
import { CLOCK_SLACK_MS, type CounterStore, type Hit } from '../../core/counter-store.js';
import { LocalCounters } from '../../core/local-counters.js';
import { inSteps } from './steps.js';

const MAX_WINDOWS = 100_000;
const MAX_KEY_LENGTH = 128;

function next(last: Hit | undefined, windowMs: number, now: number): Hit {
  const latestEnd = now + windowMs;
  if (!last || last.endsAt <= now) return { count: 1, endsAt: latestEnd };
  const endsAt = last.endsAt > latestEnd + CLOCK_SLACK_MS ? latestEnd : last.endsAt;
  return { count: last.count + 1, endsAt };
}

/**
 * Beyond `MAX_WINDOWS` open windows, new keys share a fixed number of slots. So a flood of keys
 * takes bounded memory and erases no count, though it can make one too high.
 */
export class MemoryCounterStore implements CounterStore {
  private readonly latest = new Map<string, Hit>();
  /** By the length of the window, so that a short one does not end a long one. */
  private readonly overflow = new Map<number, LocalCounters>();

  async hit(text: string, windowMs: number, now: number): Promise<Hit> {
    const key = text.length > MAX_KEY_LENGTH ? hash('sha256', JSON.stringify(text)) : text;
    const own = this.latest.get(key);
    const hit = next(own ?? this.inOverflow(key, windowMs), windowMs, now);
    if (own || this.latest.size < MAX_WINDOWS) {
      this.latest.set(key, hit);
    } else {
      const slots = this.overflow.get(windowMs) ?? new LocalCounters();
      this.overflow.set(windowMs, slots);
      slots.set(key, { count: hit.count, expiresAt: hit.endsAt });
    }
    return hit;
  }

  async purge(now: number): Promise<void> {
    for (const [windowMs, slots] of this.overflow) {
      if (slots.isEmpty(now)) this.overflow.delete(windowMs);
    }
    await inSteps(this.latest, ([key, { endsAt }]) => {
      if (endsAt <= now) this.latest.delete(key);
    });
  }

  private inOverflow(key: string, windowMs: number): Hit | undefined {
    const shared = this.overflow.get(windowMs)?.get(key);
    return shared && { count: shared.count, endsAt: shared.expiresAt };
  }
}
