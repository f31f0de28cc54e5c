import * as timers from 'node:timers';
import { HttpException, Injectable } from '@nestjs/common';
import { Background } from '../../../core/background.js';
import { AuthError, storeUnavailable } from '../../../core/errors.js';
import { statusOf } from '../../http/http-errors.js';
import { Settings } from '../../options/settings.js';

// Connections are spread over the slots, and each tick checks one slot. A round takes nine tenths
// of `recheckSeconds`, which leaves time for the check itself.
const SLOTS = 18;
const TICKS_A_PERIOD = 20;
const MAX_FAILURES = 3;
const MAX_WAIT_MS = 5000;

/** Something that was let in as a user, and must end when it would be refused. */
interface Watched {
  /** Rejects with the refusal. */
  check(): Promise<unknown>;
  end(refusal: unknown): void;
}

interface Entry {
  readonly watched: Watched;
  readonly slot: Set<Entry>;
  failures: number;
  /** While a check is under way. */
  attempt?: { beganAt: number } | undefined;
}

/** Checks what is open again and again. Its timer runs only while something is. */
@Injectable()
export class Rechecks {
  private readonly slots = Array.from({ length: SLOTS }, () => new Set<Entry>());
  private readonly tickMs: number;
  private timer: NodeJS.Timeout | undefined;
  private added = 0;
  private ticks = 0;
  private isClosed = false;

  constructor(
    { options: { live } }: Settings,
    private readonly background: Background,
  ) {
    this.tickMs = live ? (live.recheckSeconds * 1000) / TICKS_A_PERIOD : 0;
    background.atClose('stop rechecks', () => {
      this.isClosed = true;
      this.stopTimer();
    });
  }

  /** Gives the function that stops the watching. */
  watch(watched: Watched): () => void {
    const entry: Entry = { watched, slot: this.slots[this.added++ % SLOTS]!, failures: 0 };
    entry.slot.add(entry);
    if (!this.isClosed) this.timer ??= timers.setInterval(() => this.tick(), this.tickMs).unref();
    return () => void entry.slot.delete(entry);
  }

  private tick(): void {
    if (this.slots.every(({ size }) => size === 0)) return this.stopTimer();
    const now = Date.now();
    for (const entry of this.slots[this.ticks++ % SLOTS]!) {
      if (entry.attempt && now - entry.attempt.beganAt < MAX_WAIT_MS) continue;
      if (entry.attempt) this.settle(entry, new Error('A recheck got no answer.'));
      if (entry.slot.has(entry)) this.check(entry, now);
    }
  }

  private check(entry: Entry, now: number): void {
    const attempt = (entry.attempt = { beganAt: now });
    entry.watched.check().then(
      () => {
        if (entry.attempt === attempt) Object.assign(entry, { attempt: undefined, failures: 0 });
      },
      (error: unknown) => {
        if (entry.attempt === attempt) this.settle(entry, error);
      },
    );
  }

  /** A refusal ends it at once. Anything else may be an outage, which must not end all at once. */
  private settle(entry: Entry, error: unknown): void {
    entry.attempt = undefined;
    if (this.isClosed || !entry.slot.has(entry)) return;
    const isRefusal = statusOfAny(error) < 500;
    if (!isRefusal) this.background.report(error);
    if (!isRefusal && ++entry.failures < MAX_FAILURES) return;
    entry.slot.delete(entry);
    try {
      entry.watched.end(isRefusal ? error : storeUnavailable(error));
    } catch (failure) {
      // The app's own disconnect hook may throw, and must not stop the process from a timer.
      this.background.report(failure);
    }
  }

  private stopTimer(): void {
    timers.clearInterval(this.timer);
    this.timer = undefined;
  }
}

function statusOfAny(error: unknown): number {
  if (error instanceof AuthError) return statusOf(error);
  return error instanceof HttpException ? error.getStatus() : 500;
}
