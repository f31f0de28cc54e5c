import { bundledEnrolmentOf, findEnrolment } from '../core/enrolment.js';
import { invalidCredentials } from '../core/errors.js';
import { OtpRequired } from '../core/otp-required.js';
import type { Proof } from '../core/principal.js';
import type { AuthRequest } from '../core/request.js';
import type { UserRecord } from '../core/user-store.js';
import type { UserDirectory } from './user-directory.js';

/** A code or a recovery code, as it was sent. */
export interface Otp {
  text: string;
  request: AuthRequest | undefined;
}

/** Spends the code, or rejects. */
type OtpCheck = (user: UserRecord, directory: UserDirectory, otp: Otp) => Promise<void>;

/** What a credential has to show for a second factor. */
export interface SecondProof {
  otp?: Otp | undefined;
  /** For a session or a token: the enrolment whose code began it. */
  enrolment?: string | undefined;
}

/**
 * The step of `SignIn` for enrolled users. Every app has it: one without the `twoFactor` option
 * cannot check a code, and so refuses them.
 */
export class SecondFactor {
  private check: OtpCheck | undefined;
  private expectsEnrolments = false;
  private isWaived = false;

  get checksCodes(): boolean {
    return this.check !== undefined;
  }

  checkBy(check: OtpCheck): void {
    this.check = check;
    this.expectEnrolments();
  }

  /** From now on, every credential of a user in the app's own store costs a lookup. */
  expectEnrolments(): void {
    this.expectsEnrolments = true;
  }

  /** Treats everyone as not enrolled. */
  waive(): void {
    this.isWaived = true;
  }

  /**
   * The id of the user's enrolment. Until the app expects any, a user of its own store is looked
   * up only where `mayBeEnrolled` asks for that.
   */
  enrolmentOf(
    user: UserRecord,
    directory: UserDirectory,
    mayBeEnrolled: boolean | undefined,
  ): string | undefined | Promise<string | undefined> {
    if (this.isWaived) return undefined;
    if (directory.isBundled) return bundledEnrolmentOf(user);
    return mayBeEnrolled || this.expectsEnrolments ? findEnrolment(user, directory) : undefined;
  }

  /** Tells whether an enrolled user has passed. Only the app's own word goes on without. */
  async pass(
    user: UserRecord,
    directory: UserDirectory,
    enrolment: string,
    proof: SecondProof & { kind: Proof['kind'] },
  ): Promise<boolean> {
    const { kind, otp } = proof;
    if (proof.enrolment === enrolment) return true;
    if (otp && this.check) {
      await this.check(user, directory, otp);
      return true;
    }
    if (kind === 'app' && !otp) return false;
    if (kind !== 'session' && kind !== 'token') throw new OtpRequired(user);
    throw invalidCredentials('the sign-in is from before the second factor', user.username);
  }
}
