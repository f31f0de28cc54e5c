import { Injectable } from '@nestjs/common';
import type { CallOptions } from '../../endpoints/management-calls.js';
import type { KeyOwner } from '../api-keys/api-key-manager.js';
import { Enrolments } from './enrolments.js';
import type { TwoFactorSetup } from './totp.js';

/**
 * Does what the two-factor routes do, with the same `HttpException`s. Who may call it is for the
 * app's own decorators to say: put `@FreshSignIn()` on a route that does.
 */
@Injectable()
export class TwoFactorManager {
  /** @internal */
  constructor(private readonly enrolments: Enrolments) {}

  /** Makes a secret, in place of any that is not confirmed. Nothing changes until `confirm`. */
  begin(user: KeyOwner, options: CallOptions = {}): Promise<TwoFactorSetup> {
    return this.enrolments.run('TwoFactorManager.begin', user, options, (call) =>
      this.enrolments.begin(call),
    );
  }

  /**
   * Turns it on, and ends the user's sign-ins and tokens, but for the actor's own sign-in. The
   * recovery codes cannot be read again.
   */
  confirm(
    user: KeyOwner,
    otp: string,
    options: CallOptions = {},
  ): Promise<{ recoveryCodes: string[] }> {
    return this.enrolments.run('TwoFactorManager.confirm', user, options, (call) =>
      this.enrolments.confirm(call, { otp }),
    );
  }

  /** Turns it off. An actor who removes its own needs a fresh sign-in with it. */
  remove(user: KeyOwner, options: CallOptions = {}): Promise<void> {
    return this.enrolments.run('TwoFactorManager.remove', user, options, (call) =>
      this.enrolments.remove(call),
    );
  }
}
