import { Inject, Injectable } from '@nestjs/common';
import type { Database } from '../../../core/database.js';
import type { Enrolment } from '../../../core/enrolment.js';
import { AuthError, fromStore, storeUnavailable } from '../../../core/errors.js';
import { EventHub, type Caller } from '../../../core/events.js';
import { newStamp } from '../../../core/ids.js';
import type { RecordId, StoredRecord } from '../../../core/record-store.js';
import { SecretBox } from '../../../core/secret-box.js';
import { quote } from '../../../core/text.js';
import { untilFresh } from '../../../management/versions.js';
import { DATABASE } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { asTyped, hashRecoveryCode } from './recovery-codes.js';
import { looksLikeCode, stepOf } from './totp.js';
import { twoFactorOf } from './two-factor-options.js';

const MAX_FAILURES = 5;
const LOCK_MS = 15 * 60_000;
/** A code is good for three steps, so one further back than this has ended on every clock. */
const STEPS_REMEMBERED = 2;

/** The record of a second factor, confirmed or not. */
export interface Factor extends Enrolment {
  sealedSecret: string;
  usedSteps: number[];
  /** The hashes of those that are left. */
  recoveryCodes: string[];
  /** When the latest wrong codes came. */
  failures: number[];
  lockedUntil?: number;
}

/** `used` is a right code that was sent before, and is no guess. */
type Verdict = Factor | 'wrong' | 'used' | 'missing';

/**
 * Checks codes. The count of wrong ones and the spending of a right one are one compare-and-swap,
 * and nobody learns the verdict before it, so parallel tries gain nothing.
 */
@Injectable()
export class Codes {
  private readonly box: SecretBox;

  constructor(
    settings: Settings,
    @Inject(DATABASE) private readonly database: Database,
    private readonly events: EventHub,
  ) {
    this.box = new SecretBox('two-factor', twoFactorOf(settings)?.encryptionKeys ?? []);
  }

  newFactor(secret: string, { key }: RecordId): Factor {
    const sealedSecret = this.box.seal(secret, key);
    return { id: newStamp(), sealedSecret, usedSteps: [], recoveryCodes: [], failures: [] };
  }

  secretOf({ key, data, owner }: StoredRecord): string {
    const secret = this.box.open((data as Factor).sealedSecret, key);
    if (secret !== undefined) return secret;
    throw storeUnavailable(
      new Error(
        `no key in "twoFactor.encryptionKeys" opens the secret of ${quote(owner!.username)}. ` +
          'Put the old key back, after the new one.',
      ),
    );
  }

  /** Gives the factor as it is once the code is spent. Rejects with 429 while it is locked. */
  spend(id: RecordId, otp: string, username: string, caller: Caller): Promise<Verdict> {
    const { records } = this.database;
    return untilFresh<Verdict>(async () => {
      const record = await fromStore(() => records.find(id, Date.now()));
      if (!record) return 'missing';
      const [factor, now] = [record.data as Factor, Date.now()];
      if (isLocked(factor, now)) throw locked(factor.lockedUntil!, username);

      const verdict = await this.judge(record, asTyped(otp), now);
      if (verdict === 'used') return verdict;
      const data = verdict === 'wrong' ? withFailure(factor, now) : verdict;
      const changes = { data, expiresAt: record.expiresAt };
      if ((await fromStore(() => records.swap(record, changes, now))) === 'stale') return 'stale';
      if (data.lockedUntil !== factor.lockedUntil) {
        const until = new Date(data.lockedUntil!);
        this.events.emit({ type: 'lockedOut', username, scope: 'account', until }, caller);
      }
      return verdict;
    });
  }

  private async judge(
    record: StoredRecord,
    otp: string,
    now: number,
  ): Promise<Factor | 'wrong' | 'used'> {
    const factor = record.data as Factor;
    if (!looksLikeCode(otp)) {
      const spent = hashRecoveryCode(otp);
      if (!factor.recoveryCodes.includes(spent)) return 'wrong';
      return { ...factor, recoveryCodes: factor.recoveryCodes.filter((hash) => hash !== spent) };
    }
    const secret = this.secretOf(record);
    const step = await stepOf(otp, secret, now);
    if (step === undefined) return 'wrong';
    const oldest = Math.max(step, ...factor.usedSteps) - STEPS_REMEMBERED;
    if (step < oldest || factor.usedSteps.includes(step)) return 'used';
    const usedSteps = [...factor.usedSteps.filter((used) => used >= oldest), step];
    // Sealed again, which moves it to a new first key.
    return { ...factor, usedSteps, sealedSecret: this.box.seal(secret, record.key) };
  }
}

/** A right code clears no failures, or each sign-in of the owner would give a guesser more tries. */
function withFailure(factor: Factor, now: number): Factor {
  const failures = [...factor.failures.filter((at) => Math.abs(now - at) < LOCK_MS), now];
  if (failures.length < MAX_FAILURES) return { ...factor, failures };
  return { ...factor, failures: [], lockedUntil: now + LOCK_MS };
}

/** A lock that ends far ahead was set by a wrong clock, and must not last until then. */
function isLocked({ lockedUntil = 0 }: Factor, now: number): boolean {
  return now < lockedUntil && lockedUntil < now + 2 * LOCK_MS;
}

function locked(until: number, username: string): AuthError {
  return new AuthError('TOO_MANY_ATTEMPTS', 'Too many failed attempts. Try again later.', {
    retryAfterSeconds: Math.max(1, Math.ceil((until - Date.now()) / 1000)),
    reason: 'locked out by wrong codes',
    username,
  });
}
