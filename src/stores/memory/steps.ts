import { setImmediate } from 'node:timers/promises';

const STEP = 5000;

/** Visits each value, and lets the waiting requests run now and then. */
export async function inSteps<T>(values: Iterable<T>, visit: (value: T) => void): Promise<void> {
  let visited = 0;
  for (const value of values) {
    visit(value);
    if (++visited % STEP === 0) await setImmediate();
  }
}
