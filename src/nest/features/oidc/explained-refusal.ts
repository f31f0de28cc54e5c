import { AuthError, type ErrorCode } from '../../../core/errors.js';

/** A refusal whose message is written for the person at the browser. */
export class ExplainedRefusal extends AuthError {
  constructor(code: ErrorCode, message: string, reason: string, retryAfterSeconds?: number) {
    super(code, message, { reason, retryAfterSeconds });
  }
}
