import { Inject, Injectable } from '@nestjs/common';
import { Background, PURGE_INTERVAL_MS } from '../../../core/background.js';
import type { Database } from '../../../core/database.js';
import { ENROLMENT } from '../../../core/enrolment.js';
import { MissingOptionError, notSupported } from '../../../core/errors.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import { DATABASE, log } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';

const NO_OPTION =
  'Users have set up two-factor, and the "twoFactor" option is missing, so they cannot sign in. ' +
  'Set it, or set "twoFactor: false" to let them in without a code.';

export function refuseWithoutTwoFactor(): never {
  throw notSupported('This needs the "twoFactor" option.');
}

/** In an app that has left the option out, looks for users who have a second factor all the same. */
@Injectable()
export class MissingOption {
  private hasWarned = false;

  constructor(
    { options }: Settings,
    private readonly signIn: SignIn,
    @Inject(DATABASE) private readonly database: Database,
    background: Background,
  ) {
    if (options.twoFactor !== undefined) return;
    background.atStart(async () => {
      if (await this.isAnyoneEnrolled()) throw new MissingOptionError('twoFactor', NO_OPTION);
    });
    background.every(PURGE_INTERVAL_MS, 'look for enrolments', () => this.watch());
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
