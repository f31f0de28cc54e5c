import { printable } from './text.js';

/** The `errorCode` of a refusal. */
export type ErrorCode =
  | 'VALIDATION_FAILED'
  | 'INVALID_LINK'
  | 'CREDENTIALS_REQUIRED'
  | 'INVALID_CREDENTIALS'
  | 'OTP_REQUIRED'
  | 'TOKEN_EXPIRED'
  | 'ACCESS_DENIED'
  | 'FRESH_SIGN_IN_REQUIRED'
  | 'TWO_FACTOR_REQUIRED'
  | 'PASSWORD_EXPIRED'
  | 'HTTPS_REQUIRED'
  | 'CROSS_SITE_REQUEST'
  | 'NOT_FOUND'
  | 'CONFLICT'
  | 'PRECONDITION_FAILED'
  | 'TOO_MANY_ATTEMPTS'
  | 'RATE_LIMITED'
  | 'NOT_SUPPORTED'
  | 'STORE_UNAVAILABLE'
  | 'BUSY';

export interface Issue {
  path: string;
  message: string;
}

interface Details {
  issues?: readonly Issue[];
  retryAfterSeconds?: number;
  /** The real cause, for events and the debug log. The client never sees it. */
  reason?: string;
  /** A refusal that answers as if nothing were there. */
  isHidden?: boolean;
  /** The name that was tried, for events. */
  username?: string;
  /** For a scoped caller: the permissions of which it needs one. Empty where none would do. */
  neededScope?: readonly string[];
  cause?: unknown;
}

/** A refusal meant for the client. `nest/` turns it into an `HttpException`. */
export class AuthError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly details: Details = {},
  ) {
    super(message);
  }
}

/** A mistake in the app's set-up, which stops it from starting. */
export class ConfigurationError extends Error {
  override readonly name = 'ConfigurationError';
}

/** The stored data needs an option that is not set. */
export class MissingOptionError extends ConfigurationError {
  constructor(
    readonly option: string,
    message: string,
  ) {
    super(message);
  }
}

export function invalidInput(issues: readonly Issue[]): AuthError {
  const lines = issues.map(({ path, message }) => (path ? `${path}: ${message}` : message));
  return new AuthError('VALIDATION_FAILED', printable(lines.join('; ')), { issues });
}

export function credentialsRequired(): AuthError {
  return new AuthError('CREDENTIALS_REQUIRED', 'Credentials are required.');
}

export function invalidCredentials(reason: string, username?: string): AuthError {
  return new AuthError('INVALID_CREDENTIALS', 'The credentials are not valid.', {
    reason,
    username,
  });
}

export function accessDenied(reason: string, neededScope?: readonly string[]): AuthError {
  return new AuthError('ACCESS_DENIED', 'Access is denied.', { reason, neededScope });
}

export function notFound(what: string): AuthError {
  return new AuthError('NOT_FOUND', `There is no such ${what}.`);
}

/** One answer for what is missing and, with a `reason`, for what the caller may not know of. */
export function noSuchResource(reason?: string): AuthError {
  const details = { reason, isHidden: reason !== undefined };
  return new AuthError('NOT_FOUND', 'There is no such resource.', details);
}

export function conflict(message: string): AuthError {
  return new AuthError('CONFLICT', message);
}

export function notSupported(message: string): AuthError {
  return new AuthError('NOT_SUPPORTED', message);
}

export function busy(): AuthError {
  return new AuthError('BUSY', 'The server is busy. Try again shortly.', { retryAfterSeconds: 1 });
}

export function storeUnavailable(cause: unknown): AuthError {
  return new AuthError('STORE_UNAVAILABLE', 'The store is unavailable. Try again shortly.', {
    retryAfterSeconds: 5,
    cause,
  });
}

/** Runs a store call, so that a store's failure is never taken for wrong credentials. */
export async function fromStore<T>(call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (error) {
    throw storeUnavailable(error);
  }
}

/** One log line for anything thrown. */
export function describeError(error: unknown): string {
  if (error instanceof AuthError && error.details.cause !== undefined) {
    return describeError(error.details.cause);
  }
  const { message, code } = Object(error) as { message?: unknown; code?: unknown };
  return printable(String(message || code || error));
}

/** Reports every problem at once, so that one restart is enough to see them all. */
export function failOnProblems(problems: readonly string[]): void {
  if (problems.length > 0) throw new ConfigurationError([...new Set(problems)].join('\n'));
}
