import { isPromise } from 'node:util/types';
import { within } from '../within.js';

/** For one command, from finding a server to reading its answer. */
export const TIME_LIMIT_MS = 2500;

/**
 * Puts the limit on every command of a database, its collections and their cursors. The driver
 * has limits only for each stage of each attempt, which add up; its `timeoutMS` does nothing.
 */
export function timeLimited<T extends object>(source: T): T {
  return new Proxy(source, {
    get(target, property) {
      const member: unknown = Reflect.get(target, property);
      if (typeof member !== 'function') return member;
      return (...values: unknown[]) => {
        const result: unknown = member.apply(target, values);
        if (isPromise(result)) return within(TIME_LIMIT_MS, result, noAnswer);
        return typeof result === 'object' && result !== null ? timeLimited(result) : result;
      };
    },
  });
}

function noAnswer(): Error {
  return new Error('MongoDB did not answer in time.');
}
