import { getSystemErrorMap } from 'node:util';
import { describeError } from '../core/errors.js';

/** Ends a command with exit code 1, and its message is printed. */
export class Failure extends Error {}

/** Ends a command with exit code 1, when its own output has said why. */
export class ReportedFailure extends Error {}

/** Ends a command with exit code 2: it was called wrongly, and nothing was tried. */
export class WrongCall extends Error {}

/** The system's own words for an error, such as "permission denied". */
export function causeOf(error: NodeJS.ErrnoException): string {
  return getSystemErrorMap().get(error.errno ?? 0)?.[1] ?? describeError(error);
}
