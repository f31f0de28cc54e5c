import { STATUS_CODES } from 'node:http';
import * as nest from '@nestjs/common';
import type { AuthError, ErrorCode } from '../../core/errors.js';

const STATUS: Record<ErrorCode, number> = {
  VALIDATION_FAILED: 400,
  INVALID_LINK: 400,
  CREDENTIALS_REQUIRED: 401,
  OTP_REQUIRED: 401,
  INVALID_CREDENTIALS: 401,
  TOKEN_EXPIRED: 401,
  ACCESS_DENIED: 403,
  FRESH_SIGN_IN_REQUIRED: 403,
  TWO_FACTOR_REQUIRED: 403,
  PASSWORD_EXPIRED: 403,
  HTTPS_REQUIRED: 403,
  CROSS_SITE_REQUEST: 403,
  NOT_FOUND: 404,
  CONFLICT: 409,
  PRECONDITION_FAILED: 412,
  TOO_MANY_ATTEMPTS: 429,
  RATE_LIMITED: 429,
  NOT_SUPPORTED: 501,
  STORE_UNAVAILABLE: 503,
  BUSY: 503,
};

// So that a host's `@Catch(UnauthorizedException)` sees ours too.
const EXCEPTIONS: Record<number, (new (body: object) => nest.HttpException) | undefined> = {
  400: nest.BadRequestException,
  401: nest.UnauthorizedException,
  403: nest.ForbiddenException,
  404: nest.NotFoundException,
  409: nest.ConflictException,
  412: nest.PreconditionFailedException,
  413: nest.PayloadTooLargeException,
  501: nest.NotImplementedException,
  503: nest.ServiceUnavailableException,
};

export function statusOf({ code }: AuthError): number {
  return STATUS[code];
}

export function toHttpException(
  error: AuthError,
  statusCode = statusOf(error),
): nest.HttpException {
  const { code: errorCode, message, details } = error;
  const { issues, retryAfterSeconds } = details;
  const body = {
    statusCode,
    error: STATUS_CODES[statusCode],
    message,
    errorCode,
    ...(issues && { issues }),
  };
  const Exception = EXCEPTIONS[statusCode];
  const exception = Exception ? new Exception(body) : new nest.HttpException(body, statusCode);
  // GraphQL copies `extensions` into its answer, which has no header to carry the wait.
  const extensions = { errorCode, ...(retryAfterSeconds && { retryAfterSeconds }) };
  return Object.assign(exception, { extensions });
}

/** What `toHttpException` makes. */
export type Refusal = nest.HttpException & {
  extensions: { errorCode: ErrorCode; retryAfterSeconds?: number };
};

export function isRefusal(error: unknown): error is Refusal {
  return (
    error instanceof nest.HttpException && 'errorCode' in Object((error as Refusal).extensions)
  );
}
