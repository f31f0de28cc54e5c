import type { CounterStore } from './counter-store.js';
import type { ItemStore } from './item-store.js';
import type { KeyStore, StoredKey } from './key-store.js';
import type { Counters, LockoutStore } from './lockout-store.js';
import type {
  ManagedUserStore,
  Stored,
  StoredUser,
  UserFields,
  UserQuery,
  WriteCondition,
} from './managed-user-store.js';
import type { RecordStore } from './record-store.js';
import type { SessionStore, StoredSession } from './session-store.js';
import type { Scope } from './user-store.js';

/** A bundled store gives `emailVerified` and `twoFactor` only where they are `true`. */
export interface BundledFields extends UserFields {
  /**
   * Whether the user is enrolled. Version 0.1.0 then neither accepts nor sets the password. Set it
   * together with a new `stamp`, which ends the user's sessions and tokens there too.
   */
  twoFactor?: boolean;
}

export interface BundledUser extends BundledFields, Stored {}

/** A user to add together with its first keys. */
export interface NewUser {
  user: UserFields;
  tenant: string | null;
  keys?: readonly StoredKey[];
}

/** What signing in needs of a user: less to read and decode on every request. */
export type SignInUser = Omit<
  BundledUser,
  'firstName' | 'lastName' | 'email' | 'emailVerified' | 'createdAt' | 'updatedAt' | 'version'
>;

type SignInKey = Pick<
  StoredKey,
  'id' | 'roles' | 'permissions' | 'onlyFrom' | 'expiresAt' | 'vouchedBy'
>;

type SignInSession = Omit<StoredSession, 'ip' | 'userAgent'>;

/**
 * The users of a bundled database. Each `find…` is one round trip, and removing a user removes
 * its keys, sessions and records. Ids come from `newId()`, and names compare by `foldUsername`.
 * A verified address is taken as a name is: no other user of the tenant has it as either.
 */
export interface BundledUserStore extends ManagedUserStore {
  /** Finds no user by its address. */
  findByUsername(username: string, scope: Scope): Promise<BundledUser | null>;

  findById(id: string, scope: Scope): Promise<BundledUser | null>;

  /** The user who has verified this address. */
  findByEmail(email: string, scope: Scope): Promise<BundledUser | null>;

  /** The user who has this address, if no other has and it is not verified. Folds only ASCII. */
  findByUnverifiedEmail(email: string, scope: Scope): Promise<BundledUser | null>;

  list(query: UserQuery, scope: Scope): Promise<BundledUser[]>;

  /**
   * Another address is unverified unless the changes say otherwise. A name that is the address
   * follows it, if the old or the new one is verified and the changes give no name.
   */
  update(
    id: string,
    changes: Partial<BundledFields>,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<BundledUser | 'stale' | 'duplicate' | 'lastAdmin'>;

  /**
   * Finds a user by name or by verified address. The counters are those of `userSubject` for a
   * user that exists, whichever was typed, else of `nameSubject`.
   */
  findForSignIn(
    username: string,
    address: string,
    scope: Scope,
  ): Promise<{ user: SignInUser | null; counters: Counters }>;

  /** Finds no key of an external owner. */
  findApiKey(hash: string): Promise<{ key: SignInKey; user: SignInUser } | null>;

  /** Finds no session of an external owner or of a removed user. */
  findSession(hash: string): Promise<{ session: SignInSession; user: SignInUser } | null>;

  /** Which of the names are taken, as a name or as a verified address, folded. */
  findTaken(usernames: readonly string[], scope: Scope): Promise<Set<string>>;

  /** Adds all, in order, or none, also when the process is killed. A taken key is a duplicate. */
  createAll(
    users: readonly NewUser[],
    onProgress?: (written: number) => void,
  ): Promise<StoredUser[] | 'duplicate'>;

  /** `createAll`, for more users than memory holds. It may go through them more than once. */
  importAll(
    users: Iterable<NewUser>,
    onProgress?: (written: number) => void,
  ): Promise<'imported' | 'duplicate'>;

  /** `createAll`, for a store that has never had a user. Of parallel calls, one adds. */
  seed(users: readonly NewUser[]): Promise<boolean>;

  /** Whether `seed` would add nothing, which spares hashing its passwords at each start. */
  hasHadUsers(): Promise<boolean>;

  /** Swaps in a better hash of the same password, if `from` is still stored. Keeps the version. */
  upgradeHash(id: string, from: string, to: string): Promise<void>;
}

/** One of the bundled databases, open and migrated. A call that cannot finish in time rejects. */
export interface Database {
  readonly users: BundledUserStore;
  readonly keys: KeyStore;
  readonly items: ItemStore;
  readonly sessions: SessionStore;
  readonly lockouts: LockoutStore;
  readonly records: RecordStore;
  readonly counters: CounterStore;
  /** Rejects while reads or writes fail. It writes at most once a second, however often called. */
  ping(): Promise<void>;
  /** Safe to call twice. */
  close(): Promise<void>;
}
