import { Inject, Injectable } from '@nestjs/common';
import { Background, PURGE_INTERVAL_MS } from '../../../core/background.js';
import type { Database } from '../../../core/database.js';
import { ENROLMENT, ownerOfUser, recordOf } from '../../../core/enrolment.js';
import { invalidCredentials, MissingOptionError } from '../../../core/errors.js';
import { ipOf } from '../../../core/request.js';
import type { UserRecord } from '../../../core/user-store.js';
import type { Otp } from '../../../mechanisms/second-factor.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import type { UserDirectory } from '../../../mechanisms/user-directory.js';
import { DATABASE, log } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { Codes } from './codes.js';
import { twoFactorOptions } from './two-factor-options.js';

const NO_OPTION =
  'Users have set up two-factor, and the "twoFactor" option is missing, so they cannot sign in. ' +
  'Set it, or set "twoFactor: false" to let them in without a code.';

const REASONS = {
  wrong: 'wrong code',
  used: 'the code has been used',
  missing: "the user's second factor is gone",
};

/** Tells `SignIn` what to do about enrolled users, for each state of the option. */
@Injectable()
export class SignInStep {
  private hasWarned = false;

  constructor(
    settings: Settings,
    private readonly signIn: SignIn,
    private readonly codes: Codes,
    @Inject(DATABASE) private readonly database: Database,
    background: Background,
  ) {
    const { twoFactor } = settings.of(twoFactorOptions);
    if (twoFactor) {
      signIn.secondFactor.checkBy((...call) => this.check(...call));
      signIn.keepProofs();
    } else if (twoFactor === false) signIn.secondFactor.waive();
    else {
      background.atStart(async () => {
        if (await this.isAnyoneEnrolled()) throw new MissingOptionError('twoFactor', NO_OPTION);
      });
      background.every(PURGE_INTERVAL_MS, 'look for enrolments', () => this.watch());
    }
  }

  private async check(user: UserRecord, directory: UserDirectory, otp: Otp): Promise<void> {
    const owner = ownerOfUser(user, directory.isBundled);
    const caller = { ip: ipOf(otp.request), tenant: owner.tenant };
    const verdict = await this.codes.spend(recordOf(owner), otp.text, user.username, caller);
    if (typeof verdict === 'string') throw invalidCredentials(REASONS[verdict], user.username);
  }

  /** Another instance may have the option. Only a lookup shows which of its tokens that has ended. */
  private async watch(): Promise<void> {
    if (this.hasWarned || !(await this.isAnyoneEnrolled())) return;
    this.hasWarned = true;
    this.signIn.secondFactor.expectEnrolments();
    log.warn(NO_OPTION);
  }

  private isAnyoneEnrolled(): Promise<boolean> {
    return this.database.records.hasAny(ENROLMENT, Date.now());
  }
}
