import { AuthError } from './errors.js';
import type { UserRecord } from './user-store.js';

/** The first proof was right, and its user has a second factor. */
export class OtpRequired extends AuthError {
  /** For a page that goes on to ask. A function, so that logging the error shows no hash. */
  readonly user: () => UserRecord;

  constructor(user: UserRecord) {
    super('OTP_REQUIRED', 'This account also needs a one-time code.', {
      reason: 'the user has a second factor, and no code was given',
      username: user.username,
    });
    this.user = () => user;
  }
}
