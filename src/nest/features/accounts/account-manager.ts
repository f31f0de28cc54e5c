import { Inject, Injectable, Optional } from '@nestjs/common';
import type { UserAttributes } from '../../../core/user-attributes.js';
import type { User } from '../../../management/resources.js';
import { ManagementCalls, type CallOptions } from '../../endpoints/management-calls.js';
import { readOwner, type KeyOwner } from '../api-keys/api-key-manager.js';
import type { AccountCall } from './account-call.js';
import { ACCOUNT_STEPS, refuseWithoutAccounts, type AccountSteps } from './account-steps.js';

/**
 * Does what the routes of `accounts` do, with the same checks and the same `HttpException`s. Who
 * may call it is for the app's own decorators to say. No method waits for its mail to be sent.
 */
@Injectable()
export class AccountManager {
  /** @internal */
  constructor(
    private readonly calls: ManagementCalls,
    @Optional() @Inject(ACCOUNT_STEPS) private readonly accounts?: AccountSteps,
  ) {}

  /** Mails a link for `confirmSignUp`, or a notice to an address that is taken. */
  signUp(body: { email: string }, options: CallOptions = {}): Promise<void> {
    return this.run('signUp', options, (call, steps) => steps.signUp(call, body));
  }

  /** As `signUp`, with roles that the actor may grant. It replaces an earlier invitation. */
  invite(
    body: { email: string; roles?: readonly string[]; attributes?: UserAttributes },
    options: CallOptions = {},
  ): Promise<void> {
    return this.run('invite', options, (call, steps) => steps.invite(call, body));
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
    return this.run('confirmSignUp', options, (call, steps) => steps.confirmSignUp(call, body));
  }

  /** Mails a link for `resetPassword`, and resolves alike for an address that nobody has. */
  forgotPassword(body: { email: string }, options: CallOptions = {}): Promise<void> {
    return this.run('forgotPassword', options, (call, steps) => steps.forgotPassword(call, body));
  }

  /** Sets the password, ends the user's sign-ins and lifts its lockout. */
  resetPassword(
    body: { token: string; newPassword: string },
    options: CallOptions = {},
  ): Promise<void> {
    return this.run('resetPassword', options, (call, steps) => steps.resetPassword(call, body));
  }

  /** Mails a link for `confirmEmail` to a new address, or to the present one to verify it. */
  changeEmail(user: KeyOwner, body: { email: string }, options: CallOptions = {}): Promise<void> {
    const { user: reference, callOptions } = readOwner(user, options);
    return this.run('changeEmail', callOptions, (call, steps) =>
      steps.changeEmail(call, reference, body),
    );
  }

  /** Stores the address as verified, and tells the old one. */
  confirmEmail(body: { token: string }, options: CallOptions = {}): Promise<void> {
    return this.run('confirmEmail', options, (call, steps) => steps.confirmEmail(call, body));
  }

  private run<Result>(
    method: string,
    options: CallOptions,
    step: (call: AccountCall, steps: AccountSteps['steps']) => Promise<Result>,
  ): Promise<Result> {
    const name = `AccountManager.${method}`;
    if (!this.accounts) return this.calls.run(name, options, refuseWithoutAccounts);
    const { calls, steps } = this.accounts;
    return calls.run(name, options, (call) => step(call, steps));
  }
}
