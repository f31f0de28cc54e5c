import { AuthError, describeError, invalidCredentials } from '../../../core/errors.js';

export function tokenExpired(): AuthError {
  return new AuthError('TOKEN_EXPIRED', 'The token has expired.', { reason: 'expired token' });
}

/** jose also throws plain `TypeError`s for what a token can hold, so every error is a refusal. */
export function toTokenRefusal(error: unknown): AuthError {
  if (error instanceof AuthError) return error;
  if ((Object(error) as { code?: unknown }).code === 'ERR_JWT_EXPIRED') return tokenExpired();
  return invalidCredentials(`invalid token: ${describeError(error)}`);
}
