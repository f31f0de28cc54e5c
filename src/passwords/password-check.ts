import { busy, fromStore } from '../core/errors.js';
import type { Attempt, Counters } from '../core/lockout-store.js';
import type { UserRecord } from '../core/user-store.js';
import { CheckLines, type Turn } from './check-line.js';
import { FairQueue, type Ticket } from './fair-queue.js';
import { isStoreFailure, type Lock, type Lockout } from './lockout.js';
import { OneAtATime } from './one-at-a-time.js';
import type { InHashSlot, PasswordVerifier } from './password-verifier.js';
import { Overdue, unlessOverdue, withTimeLimit } from './slow-answers.js';
import { VerifiedCache } from './verified-cache.js';

const DIRECTORY_CONCURRENCY = 64;

/** Several checks are under way for each hash slot, so that none idles while one asks the store. */
export const CHECKS_PER_HASH_SLOT = 8;

/** One password to check, with the user and counters that were read for it. */
interface Candidate {
  password: string;
  user: UserRecord | null;
  attempt: Attempt;
  counters: Counters;
  isWaiting(): boolean;
  onLock(lock: Lock): void;
  /** Set when the user's store checks passwords itself. */
  askDirectory?: (() => Promise<boolean>) | undefined;
  /** Set when the user's store takes a better hash. */
  saveHash?: ((from: string, to: string) => Promise<void>) | undefined;
}

/** A check that has left its line to wait for a slow directory. */
interface Late {
  outcome: Promise<boolean>;
}

/** A candidate that the cache could not answer at once. */
interface Check extends Candidate {
  pair: string;
  digest: string;
  /** The counters as they are now, for a check that had to wait. */
  reread(): Promise<Counters>;
}

/** Takes a password through the lockout, the cache, the queue and a hash slot, in that order. */
export class PasswordCheck {
  readonly cache = new VerifiedCache();
  private readonly lines = new CheckLines<boolean | Late>();
  private readonly accounts = new OneAtATime();
  private readonly directoryQueue = new FairQueue(DIRECTORY_CONCURRENCY);

  constructor(
    private readonly verifier: PasswordVerifier,
    private readonly hashSlots: FairQueue,
    private readonly lockout: Lockout | undefined,
    private readonly queue = new FairQueue(hashSlots.concurrency * CHECKS_PER_HASH_SLOT),
  ) {}

  /** Whether the user may sign in with this password. Throws 429 and 503. */
  accepts(candidate: Candidate): boolean | Promise<boolean> {
    const { attempt, counters, isWaiting } = candidate;
    const pair = `${attempt.tenant ?? ''}\n${attempt.address}\n${attempt.subject}`;
    const digest = this.digestOf(candidate);
    const isLineEmpty = this.lines.isEmpty(pair);

    // Before the lockout: the check in flight may be holding the last try.
    const joined = !isLineEmpty && this.lines.join(pair, digest, isWaiting);
    if (joined) return joined.then(outcomeOf);
    this.lockout?.check(attempt, counters);

    // Behind other guesses the cache must wait too, or it would answer more of them than allowed.
    const mayAskCache = !this.lockout || isLineEmpty;
    if (mayAskCache && this.cache.matches(pair, digest)) return this.accept(candidate);
    const check = { ...candidate, pair, digest, reread: this.readerOf(attempt) };
    return this.lines
      .add(pair, digest, isWaiting, (turn) => this.takeTurn(check, turn))
      .then(outcomeOf);
  }

  private async takeTurn(check: Check, turn: Turn): Promise<boolean | Late> {
    const { attempt, askDirectory, pair, digest } = check;
    if (turn.waited && !turn.isWanted()) throw busy();
    let counters = turn.waited ? await check.reread() : check.counters;
    this.lockout?.check(attempt, counters);
    if (this.cache.matches(pair, digest)) return this.accept(check);

    // Missing the cache already shows the password wrong, so that must be counted, never dropped.
    const mustRun = this.lockout !== undefined && this.cache.has(pair);
    const ticket = { lane: attempt.address, isWanted: turn.isWanted, mustRun };
    const decide = async (waited: boolean): Promise<boolean> => {
      if (waited) counters = await check.reread();
      if (!(await this.tryOnce(check, counters, this.slotFor(ticket)))) return false;
      if (!askDirectory) await this.remember(check);
      return this.accept(check);
    };
    // Guesses from many addresses share the account's ceiling, so each must see those before it.
    const account = `${attempt.tenant ?? ''}\n${attempt.subject}`;
    const sharesCeiling = this.lockout !== undefined && !this.lockout.isSpared(counters);
    try {
      return await (askDirectory ? this.directoryQueue : this.queue).run(ticket, (waited) =>
        sharesCeiling
          ? this.accounts.run(account, (waitedAgain) => decide(waited || waitedAgain))
          : decide(waited),
      );
    } catch (error) {
      if (error instanceof Overdue) return { outcome: this.acceptsLate(check, error.answer) };
      // The cached password would have passed, so this 503 tells the caller as much as a 401.
      if (mustRun && isStoreFailure(error)) {
        const lock = this.lockout?.countLocally(attempt, counters);
        if (lock) check.onLock(lock);
      }
      throw error;
    }
  }

  /** A late answer goes through the lockout again, so a slow directory gives no extra tries. */
  private async acceptsLate(check: Check, answer: Promise<boolean>): Promise<boolean> {
    const matches = await withTimeLimit(answer, 'The user store\'s "verifyPassword"');
    const counters = await this.readerOf(check.attempt)();
    return this.accepts({ ...check, counters, askDirectory: () => Promise.resolve(matches) });
  }

  private async tryOnce(
    check: Check,
    counters: Counters,
    inHashSlot: InHashSlot,
  ): Promise<boolean> {
    const { password, user, askDirectory } = check;
    const verify = async (): Promise<boolean> => {
      const matches = askDirectory
        ? (await unlessOverdue(fromStore(askDirectory))) === true
        : await inHashSlot(() => this.verifier.matches(password, user));
      return matches && !user?.disabled;
    };
    if (!this.lockout) return verify();
    const { matches, lock } = await this.lockout.count(check.attempt, counters, verify);
    if (lock) check.onLock(lock);
    return matches;
  }

  private async remember(check: Check): Promise<void> {
    const { password, user, saveHash, pair, attempt } = check;
    const inHashSlot = this.slotFor({ lane: attempt.address, mustRun: true });
    const hash = saveHash
      ? await this.verifier.upgrade(password, user!, saveHash, inHashSlot)
      : user!.passwordHash!;
    this.cache.remember(pair, this.cache.digest(password, hash));
  }

  private slotFor(ticket: Ticket): InHashSlot {
    return (work) => this.hashSlots.run(ticket, () => withTimeLimit(work(), 'The password hasher'));
  }

  private accept({ attempt, counters }: Candidate): true {
    this.lockout?.noteSignIn(attempt, counters);
    return true;
  }

  /** Only an enabled user's hash gives a digest that the cache can hold. */
  private digestOf({ password, user, askDirectory }: Candidate): string {
    if (!user || user.disabled) return this.cache.digest(password, '');
    return this.cache.digest(password, askDirectory ? 'directory' : (user.passwordHash ?? ''));
  }

  private readerOf(attempt: Attempt): () => Promise<Counters> {
    return this.lockout?.readerOf(attempt) ?? (() => Promise.resolve({}));
  }
}

function outcomeOf(result: boolean | Late): boolean | Promise<boolean> {
  return typeof result === 'boolean' ? result : result.outcome;
}
