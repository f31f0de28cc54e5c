import { Injectable } from '@nestjs/common';
import type { UserAttributes } from '../../../core/user-attributes.js';
import type { User } from '../../../management/resources.js';
import type { CallOptions } from '../../endpoints/management-calls.js';
import { readOwner, type KeyOwner } from '../api-keys/api-key-manager.js';
import { AccountCalls } from './account-calls.js';
import { changeEmail, confirmEmail } from './email-change.js';
import { forgotPassword, resetPassword } from './password-reset.js';
import { confirmSignUp, invite, signUp } from './sign-up.js';

/**
 * Does what the routes of `accounts` do, with the same checks and the same `HttpException`s. Who
 * may call it is for the app's own decorators to say. No method waits for its mail to be sent.
 */
@Injectable()
export class AccountManager {
  /** @internal */
  constructor(private readonly calls: AccountCalls) {}

  /** Mails a link for `confirmSignUp`, or a notice to an address that is taken. */
  signUp(body: { email: string }, options: CallOptions = {}): Promise<void> {
    return this.calls.run('AccountManager.signUp', options, (call) => signUp(call, body));
  }

  /** As `signUp`, with roles that the actor may grant. It replaces an earlier invitation. */
  invite(
    body: { email: string; roles?: readonly string[]; attributes?: UserAttributes },
    options: CallOptions = {},
  ): Promise<void> {
    return this.calls.run('AccountManager.invite', options, (call) => invite(call, body));
  }

  /** Makes the user of a sign-up or an invitation. With no `username`, the address is its name. */
  confirmSignUp(
    body: {
      token: string;
      password: string;
      username?: string | null;
      firstName?: string | null;
      lastName?: string | null;
    },
    options: CallOptions = {},
  ): Promise<User> {
    return this.calls.run('AccountManager.confirmSignUp', options, (call) =>
      confirmSignUp(call, body),
    );
  }

  /** Mails a link for `resetPassword`, and resolves alike for an address that nobody has. */
  forgotPassword(body: { email: string }, options: CallOptions = {}): Promise<void> {
    return this.calls.run('AccountManager.forgotPassword', options, (call) =>
      forgotPassword(call, body),
    );
  }

  /** Sets the password, ends the user's sign-ins and lifts its lockout. */
  resetPassword(
    body: { token: string; newPassword: string },
    options: CallOptions = {},
  ): Promise<void> {
    return this.calls.run('AccountManager.resetPassword', options, (call) =>
      resetPassword(call, body),
    );
  }

  /** Mails a link for `confirmEmail` to a new address, or to the present one to verify it. */
  changeEmail(user: KeyOwner, body: { email: string }, options: CallOptions = {}): Promise<void> {
    const { user: reference, callOptions } = readOwner(user, options);
    return this.calls.run('AccountManager.changeEmail', callOptions, (call) =>
      changeEmail(call, reference, body),
    );
  }

  /** Stores the address as verified, and tells the old one. */
  confirmEmail(body: { token: string }, options: CallOptions = {}): Promise<void> {
    return this.calls.run('AccountManager.confirmEmail', options, (call) =>
      confirmEmail(call, body),
    );
  }
}
