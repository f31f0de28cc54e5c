import { LRUCache } from 'lru-cache';
import {
  TWO_FACTOR_MARK,
  USER_SUBJECT_PREFIX,
  type Attempt,
  type Counter,
  type CounterKind,
  type Counters,
  type Increment,
  type LockoutStore,
} from '../../core/lockout-store.js';
import { inSteps } from './steps.js';

/** Counted in pairs of a subject and an address. */
const MAX_FIRST_FAILURES = 10_000;
const MAX_OF_UNKNOWN_NAMES = 20_000;

type Account = Omit<Attempt, 'address'>;

/** One account's counters, so that a sign-in finds all three with one lookup. */
interface Entry {
  account?: Counter;
  twoFactor?: Counter;
  byAddress: Map<string, Pick<Counters, 'pair' | 'known'>>;
}

// The length keeps the tenant from running into the subject, whatever text they hold.
function keyOf({ tenant, subject }: Account): string {
  return `${tenant?.length}:${tenant}${subject}`;
}

function newEntry(): Entry {
  return { byAddress: new Map() };
}

type Shelf = Map<string, Entry> | LRUCache<string, Entry>;

// Bounded by size, since `max` would allocate the whole table for every app.
function boundedShelf(maxSize: number): Shelf {
  return new LRUCache({ maxSize, sizeCalculation: (entry) => entry.byAddress.size || 1 });
}

/**
 * A flood takes bounded memory and never pushes out a user's lock: only first failures and the
 * counts of names that nobody has are evicted. They are bounded apart, so that a flood of first
 * failures leaves the locks of unknown names too, which would otherwise give those names away.
 */
export class MemoryLockoutStore implements LockoutStore {
  private readonly kept: Shelf = new Map();
  private readonly ofUnknownNames = boundedShelf(MAX_OF_UNKNOWN_NAMES);
  private readonly firstFailures = boundedShelf(MAX_FIRST_FAILURES);

  countersOf(attempt: Attempt): Counters {
    const entry = this.find(keyOf(attempt));
    const counters: Counters = { ...entry?.byAddress.get(attempt.address) };
    if (entry?.account) counters.account = entry.account;
    if (entry?.twoFactor) counters.twoFactor = entry.twoFactor;
    return counters;
  }

  async read(attempt: Attempt): Promise<Counters> {
    return this.countersOf(attempt);
  }

  async increment(attempt: Attempt, kind: 'pair' | 'account', step: Increment): Promise<boolean> {
    const stored = this.countersOf(attempt)[kind];
    const live = stored && stored.expiresAt > step.now ? stored : undefined;
    if (live && live.count >= step.limit) return false;

    const count = (live?.count ?? 0) + 1;
    const expiresAt = live && !step.extend ? live.expiresAt : step.expiresAt;
    this.set(attempt, kind, { count, expiresAt }, count > 1 || count >= step.limit);
    return true;
  }

  async decrement(attempt: Attempt, kind: 'pair' | 'account'): Promise<void> {
    const counter = this.countersOf(attempt)[kind];
    if (counter)
      this.set(attempt, kind, { ...counter, count: Math.max(counter.count - 1, 0) }, false);
  }

  async shorten(attempt: Attempt, kind: 'pair' | 'account', expiresAt: number): Promise<void> {
    const counter = this.countersOf(attempt)[kind];
    if (counter && counter.expiresAt > expiresAt) {
      this.set(attempt, kind, { ...counter, expiresAt }, false);
    }
  }

  async clearPair(attempt: Attempt): Promise<void> {
    delete this.find(keyOf(attempt))?.byAddress.get(attempt.address)?.pair;
  }

  async markKnown(attempt: Attempt, expiresAt: number): Promise<void> {
    this.set(attempt, 'known', { count: 1, expiresAt }, true);
  }

  async markTwoFactor(account: Account, isEnrolled: boolean): Promise<void> {
    const key = keyOf(account);
    const entry = this.find(key) ?? newEntry();
    if (isEnrolled) this.moveTo(this.kept, key, { ...entry, twoFactor: TWO_FACTOR_MARK });
    else delete entry.twoFactor;
  }

  async unlock(account: Account): Promise<void> {
    const entry = this.find(keyOf(account));
    delete entry?.account;
    for (const counters of entry?.byAddress.values() ?? []) delete counters.pair;
  }

  async purge(now: number): Promise<void> {
    const isDead = (counter: Counter | undefined): boolean => !counter || counter.expiresAt <= now;
    for (const shelf of [this.kept, this.ofUnknownNames, this.firstFailures]) {
      await inSteps(shelf instanceof LRUCache ? [...shelf.keys()] : shelf.keys(), (key) => {
        const entry = shelf instanceof LRUCache ? shelf.peek(key) : shelf.get(key);
        if (!entry) return;
        if (isDead(entry.account)) delete entry.account;
        for (const [address, counters] of entry.byAddress) {
          if (isDead(counters.pair)) delete counters.pair;
          if (isDead(counters.known)) delete counters.known;
          if (!counters.pair && !counters.known) entry.byAddress.delete(address);
        }
        if (!entry.account && !entry.twoFactor && entry.byAddress.size === 0) shelf.delete(key);
      });
    }
  }

  private find(key: string): Entry | undefined {
    return this.kept.get(key) ?? this.ofUnknownNames.get(key) ?? this.firstFailures.get(key);
  }

  private set(attempt: Attempt, kind: CounterKind, counter: Counter, matters: boolean): void {
    const key = keyOf(attempt);
    const entry = this.find(key) ?? newEntry();
    const { address, subject } = attempt;
    Object.freeze(counter);
    if (kind === 'account') entry.account = counter;
    else entry.byAddress.set(address, { ...entry.byAddress.get(address), [kind]: counter });

    if (this.kept.has(key)) return;
    const lasting = subject.startsWith(USER_SUBJECT_PREFIX) ? this.kept : this.ofUnknownNames;
    this.moveTo(matters || lasting.has(key) ? lasting : this.firstFailures, key, entry);
  }

  private moveTo(shelf: Shelf, key: string, entry: Entry): void {
    // Deleted from the target shelf too, so that `set` works out its size again.
    this.firstFailures.delete(key);
    this.ofUnknownNames.delete(key);
    shelf.set(key, entry);
  }
}
