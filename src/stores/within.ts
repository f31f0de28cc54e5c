import { clearTimeout, setTimeout } from 'node:timers';

/**
 * Settles as `work` does, or rejects with the error of `giveUp`. The work itself goes on. It keeps
 * real time under a test's fake timers, as a database does.
 */
export function within<T>(timeoutMs: number, work: Promise<T>, giveUp: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(giveUp()), timeoutMs);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
