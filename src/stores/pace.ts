import { endOfTurn } from '../core/turn.js';
import { within } from './within.js';

/** Short, since in an outage it adds to the time that a request takes to fail. */
const MAX_WAIT_MS = 250;

/** Chooses when to send a batch, which stays open to more callers until then. */
type Pace = <T>(send: () => Promise<T>) => Promise<T>;

/**
 * Waits one more turn of the event loop, which is brief on an idle server. On a busy one, a few
 * requests arrive while the many are read, and they would otherwise cost a query of their own.
 */
export const afterNextTurn: Pace = (send) => endOfTurn().then(endOfTurn).then(send);

/**
 * Holds a batch back while `maxRunning` others are unanswered. A busy database then gets a few
 * large batches, and not many small ones that time out in the queue for a connection.
 */
export function whenNotBusy(maxRunning: number): Pace {
  const running = new Set<Promise<unknown>>();
  return async (send) => {
    await endOfTurn();
    if (running.size >= maxRunning) {
      await within(MAX_WAIT_MS, Promise.race(running), () => new Error()).catch(() => undefined);
    }
    const answer = send();
    running.add(answer);
    return answer.finally(() => running.delete(answer));
  };
}
