import { AuthError, type ErrorCode, type Issue } from '../../core/errors.js';
import { isRefusal } from '../http/http-errors.js';
import type { Problem } from './view.js';

/** What an `AuthError` and the `HttpException` made from it have in common. */
export interface Reason {
  code: ErrorCode;
  message: string;
  issues?: readonly Issue[] | undefined;
  retryAfterSeconds?: number | undefined;
}

/** By error code: the field that caused it, and other words than the usual ones. */
export type Wording = Partial<Record<ErrorCode, { field?: string; text?: string }>>;

const TRY_LATER = 'That is not possible just now. Try again shortly.';

/** Where the message of the JSON answer would not help a person. */
const SENTENCES: Partial<Record<ErrorCode, string>> = {
  ACCESS_DENIED: 'Your account is not allowed to do that.',
  CREDENTIALS_REQUIRED: 'Sign in first.',
  CROSS_SITE_REQUEST: 'That form was sent from another site, so nothing was changed.',
  PRECONDITION_FAILED: 'Someone else has changed this meanwhile. Check it, then try again.',
  TWO_FACTOR_REQUIRED:
    'This needs a sign-in with two-factor authentication. Set that up for your account first.',
  TOO_MANY_ATTEMPTS: 'Too many failed attempts.',
  RATE_LIMITED: 'Too many requests.',
  STORE_UNAVAILABLE: TRY_LATER,
  BUSY: TRY_LATER,
};

/** `undefined` for an error that is no refusal. */
export function reasonOf(error: unknown): Reason | undefined {
  if (error instanceof AuthError) {
    const { issues, retryAfterSeconds } = error.details;
    return { code: error.code, message: error.message, issues, retryAfterSeconds };
  }
  if (!isRefusal(error)) return undefined;
  const { errorCode: code, retryAfterSeconds } = error.extensions;
  const { issues } = error.getResponse() as Pick<Reason, 'issues'>;
  return { code, message: error.message, issues, retryAfterSeconds };
}

export function problemsOf(reason: Reason, wording: Wording = {}): Problem[] {
  const { code, message, issues, retryAfterSeconds } = reason;
  const { field, text } = wording[code] ?? {};
  if (issues?.length && text === undefined) {
    return issues.map((issue) => ({
      field: field ?? (issue.path.split(/[.[]/)[0] || undefined),
      text: issue.message,
    }));
  }
  const mustWait = code === 'TOO_MANY_ATTEMPTS' || code === 'RATE_LIMITED';
  const wait = mustWait ? ` Try again in ${inWords(retryAfterSeconds ?? 1)}.` : '';
  return [{ field, text: (text ?? SENTENCES[code] ?? message) + wait }];
}

/** Rounded up, so that whoever waits that long is let in. */
function inWords(seconds: number): string {
  const [unit, length] =
    seconds > 7200 ? ['hour', 3600] : seconds >= 60 ? ['minute', 60] : ['second', 1];
  const count = Math.ceil(seconds / length);
  return `${count} ${unit}${count === 1 ? '' : 's'}`;
}
