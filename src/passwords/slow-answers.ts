import { storeUnavailable } from '../core/errors.js';

/** How long a question to a directory may hold up the checks behind it. */
const PATIENCE_MS = 2000;

/** How long the app's own directory or hasher may take in all. */
const LONGEST_CALL_MS = 30_000;

/** Thrown to give up a check's place while its directory has not answered yet. */
export class Overdue extends Error {
  constructor(readonly answer: Promise<boolean>) {
    super('The directory is slow to answer.');
  }
}

/** Fails with 503 when the app's code never answers. */
export function withTimeLimit<Result>(call: Promise<Result>, what: string): Promise<Result> {
  return before(LONGEST_CALL_MS, call, () =>
    storeUnavailable(new Error(`${what} gave no answer in ${LONGEST_CALL_MS / 1000} seconds.`)),
  );
}

export function unlessOverdue(answer: Promise<boolean>): Promise<boolean> {
  return before(PATIENCE_MS, answer, () => new Overdue(answer));
}

function before<Result>(ms: number, work: Promise<Result>, giveUp: () => Error): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(giveUp()), ms).unref();
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
