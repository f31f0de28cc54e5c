import { AuthError, storeUnavailable } from '../core/errors.js';

/** A call that fails only after this long has met a store that does not answer. */
const SILENCE_MS = 1000;

/** Notices a silent store, so that queued checks do not each wait out its time limit in turn. */
export class StoreWatch {
  private readonly silences = new WeakSet<AuthError>();
  private lastSilence: AuthError | undefined;

  /** As `fromStore`. */
  async call<Result>(call: () => Promise<Result>): Promise<Result> {
    const startedAt = Date.now();
    try {
      return await call();
    } catch (cause) {
      const error = storeUnavailable(cause);
      if (Date.now() - startedAt >= SILENCE_MS) {
        this.silences.add(error);
        this.lastSilence = error;
      }
      throw error;
    }
  }

  /** Whether `call` threw this error because the store did not answer. */
  isSilence(error: unknown): boolean {
    return error instanceof AuthError && this.silences.has(error);
  }

  /** Gives a function that throws 503 if the store has been found silent from now on. */
  fromNow(): () => void {
    const before = this.lastSilence;
    return () => {
      if (this.lastSilence && this.lastSilence !== before) throw this.lastSilence;
    };
  }
}
