import { Injectable } from '@nestjs/common';
import { recordOf } from '../../../core/enrolment.js';
import { invalidCredentials } from '../../../core/errors.js';
import { ipOf } from '../../../core/request.js';
import { ownerOfUser } from '../../../core/user-lookup.js';
import type { UserRecord } from '../../../core/user-store.js';
import type { Otp } from '../../../mechanisms/second-factor.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import type { UserDirectory } from '../../../mechanisms/user-directory.js';
import { Settings } from '../../options/settings.js';
import { Codes } from './codes.js';
import { twoFactorOptions } from './two-factor-options.js';

const REASONS = {
  wrong: 'wrong code',
  used: 'the code has been used',
  missing: "the user's second factor is gone",
};

/** Tells `SignIn` what to do about enrolled users, where the option is given. */
@Injectable()
export class SignInStep {
  constructor(
    settings: Settings,
    signIn: SignIn,
    private readonly codes: Codes,
  ) {
    const { twoFactor } = settings.of(twoFactorOptions);
    if (twoFactor) {
      signIn.secondFactor.checkBy((...call) => this.check(...call));
      signIn.keepProofs();
    } else if (twoFactor === false) signIn.secondFactor.waive();
  }

  private async check(user: UserRecord, directory: UserDirectory, otp: Otp): Promise<void> {
    const owner = ownerOfUser(user, directory.isBundled);
    const caller = { ip: ipOf(otp.request), tenant: owner.tenant };
    const verdict = await this.codes.spend(recordOf(owner), otp.text, user.username, caller);
    if (typeof verdict === 'string') throw invalidCredentials(REASONS[verdict], user.username);
  }
}
