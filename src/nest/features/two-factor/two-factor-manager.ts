import { Inject, Injectable, Optional } from '@nestjs/common';
import { ManagementCalls, type CallOptions } from '../../endpoints/management-calls.js';
import type { KeyOwner } from '../api-keys/api-key-manager.js';
import type { Call, Enrolments } from './enrolments.js';
import { refuseWithoutTwoFactor } from './missing-option.js';
import type { TwoFactorSetup } from './totp.js';

/** Stands for `Enrolments`, which an app without the option does not load. */
export const ENROLMENTS = Symbol('enrolments');

/**
 * Does what the two-factor routes do, with the same `HttpException`s. Who may call it is for the
 * app's own decorators to say: put `@FreshSignIn()` on a route that does.
 */
@Injectable()
export class TwoFactorManager {
  /** @internal */
  constructor(
    private readonly calls: ManagementCalls,
    @Optional() @Inject(ENROLMENTS) private readonly enrolments?: Enrolments,
  ) {}

  /** Makes a secret, in place of any that is not confirmed. Nothing changes until `confirm`. */
  begin(user: KeyOwner, options: CallOptions = {}): Promise<TwoFactorSetup> {
    return this.run('begin', user, options, (call, enrolments) => enrolments.begin(call));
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
    return this.run('confirm', user, options, (call, enrolments) =>
      enrolments.confirm(call, { otp }),
    );
  }

  /** Turns it off. An actor who removes its own needs a fresh sign-in with it. */
  remove(user: KeyOwner, options: CallOptions = {}): Promise<void> {
    return this.run('remove', user, options, (call, enrolments) => enrolments.remove(call));
  }

  private run<Result>(
    method: string,
    user: KeyOwner,
    options: CallOptions,
    act: (call: Call, enrolments: Enrolments) => Promise<Result>,
  ): Promise<Result> {
    const { enrolments } = this;
    const name = `TwoFactorManager.${method}`;
    if (!enrolments) return this.calls.run(name, options, refuseWithoutTwoFactor);
    return enrolments.run(name, user, options, (call) => act(call, enrolments));
  }
}
