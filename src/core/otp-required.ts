import { AuthError } from './errors.js';
import type { UserRecord } from './user-store.js';

const MESSAGE = 'This account also needs a one-time code.';

/** The first proof was right, and its user has a second factor. */
export class OtpRequired extends AuthError {
  /** For a page that goes on to ask. A function, so that logging the error shows no hash. */
  readonly user: () => UserRecord;

  constructor(user: UserRecord) {
    super('OTP_REQUIRED', MESSAGE, {
      reason: 'the user has a second factor, and no code was given',
      username: user.username,
    });
    this.user = () => user;
  }
}

/** For a principal of an enrolled user that asks for a token, a session or a key. */
export function boughtWithoutOtp(username: string): AuthError {
  return new AuthError('OTP_REQUIRED', MESSAGE, {
    reason: 'the user has a second factor, and the principal has not passed it',
    username,
  });
}
