export interface Hit {
  /** The place of this hit in its window, from 1. No two hits of a window get the same. */
  count: number;
  /** When the window ends, in milliseconds since the epoch. */
  endsAt: number;
}

/** A window that is too long by no more than this is left, since a hit takes time to arrive. */
export const CLOCK_SLACK_MS = 1000;

/** Counts exactly across processes. A crash of the database may lose the latest hits. */
export interface CounterStore {
  /**
   * Counts one hit under any text. With no window open at `now`, it opens one of `windowMs`. A
   * window that would last longer than that, as a clock was ahead, is cut to it and keeps its count.
   */
  hit(key: string, windowMs: number, now: number): Promise<Hit>;

  /** Removes the windows with `endsAt <= now`. */
  purge(now: number): Promise<void>;
}
