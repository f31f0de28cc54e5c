import { availableParallelism } from 'node:os';
import { busy } from '../core/errors.js';

const DEFAULT_CAPACITY = 256;
const DEFAULT_THREAD_POOL_SIZE = 4;

export interface Ticket {
  /** Lanes take turns, so one address cannot starve another. */
  lane: string;
  /** Asked just before the job starts. */
  isWanted?: () => boolean;
  /** Never refused or dropped. The caller bounds how many such jobs there are. */
  mustRun?: boolean;
}

interface Waiter extends Ticket {
  start(): void;
  refuse(): void;
}

/** Leaves a core to the event loop, and half of libuv's threads to files and DNS. */
export function hashConcurrency(cores = availableParallelism()): number {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || DEFAULT_THREAD_POOL_SIZE;
  return Math.max(1, Math.min(cores - 1, Math.floor(threads / 2)));
}

/** Runs a few jobs at once. When too many wait, the longest lane loses one with `BUSY`. */
export class FairQueue {
  /** In the order of their turns. */
  private readonly lanes = new Map<string, Waiter[]>();
  private running = 0;
  private waiting = 0;

  constructor(
    readonly concurrency: number,
    private readonly capacity = DEFAULT_CAPACITY,
  ) {}

  /** The job is told whether it had to wait. */
  async run<Result>(ticket: Ticket, job: (waited: boolean) => Promise<Result>): Promise<Result> {
    const waits = this.running >= this.concurrency;
    if (waits) await this.waitForTurn(ticket);
    else this.running++;
    try {
      return await job(waits);
    } finally {
      this.sendToBack(ticket.lane);
      this.handOver();
    }
  }

  private waitForTurn(ticket: Ticket): Promise<void> {
    return new Promise((start, reject) => {
      const lane = this.lanes.get(ticket.lane) ?? [];
      lane.push({ ...ticket, start, refuse: () => reject(busy()) });
      this.lanes.set(ticket.lane, lane);
      if (++this.waiting > this.capacity) this.shed();
    });
  }

  /** A flood gets here with every request, so it looks only at the ends of each lane. */
  private shed(): void {
    let loser: Waiter | undefined;
    let longest = 0;
    for (const lane of this.lanes.values()) {
      if (hasDeparted(lane[0]!)) return this.remove(lane[0]!).refuse();
      const newest = lane.findLast(({ mustRun }) => !mustRun);
      if (newest && lane.length >= longest) [loser, longest] = [newest, lane.length];
    }
    if (loser) this.remove(loser).refuse();
  }

  /** Passes a finished job's place straight on, so that a newcomer cannot slip in. */
  private handOver(): void {
    while (this.waiting > 0) {
      const [lane] = this.lanes.values();
      const next = this.remove(lane![0]!);
      if (hasDeparted(next)) {
        next.refuse();
        continue;
      }
      this.sendToBack(next.lane);
      return next.start();
    }
    this.running--;
  }

  private remove(waiter: Waiter): Waiter {
    const lane = this.lanes.get(waiter.lane)!;
    lane.splice(lane.indexOf(waiter), 1);
    if (lane.length === 0) this.lanes.delete(waiter.lane);
    this.waiting--;
    return waiter;
  }

  private sendToBack(name: string): void {
    const lane = this.lanes.get(name);
    if (!lane) return;
    this.lanes.delete(name);
    this.lanes.set(name, lane);
  }
}

function hasDeparted({ mustRun, isWanted }: Ticket): boolean {
  return !mustRun && isWanted?.() === false;
}
