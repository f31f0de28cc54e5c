import type { UserAttributes } from './principal.js';
import { UserStore, type Scope } from './user-store.js';

/** The fields of a user that a managed store keeps as it is given them. */
export interface UserFields {
  /** Unique in its tenant, compared without case. */
  username: string;
  /** A given name. */
  firstName: string | null;
  /** A family name. */
  lastName: string | null;
  /** An email address; not unique unless it is verified. */
  email: string | null;
  /** Whether the user has proved that `email` is theirs. Absent means that they have not. */
  emailVerified?: boolean;
  /** Case-sensitive role names. */
  roles: readonly string[];
  /** Whether every credential of the user is refused. */
  disabled: boolean;
  /** Whether the user is refused a session. */
  serviceAccount: boolean;
  /** A JSON object of the app's own. */
  attributes: UserAttributes;
  /** `null` for a user with no password. */
  passwordHash: string | null;
  /** When the password was last set. */
  passwordChangedAt: Date | null;
  /** Random; tokens and sessions end when it changes. */
  stamp: string;
  /** When the user was created. */
  createdAt: Date;
  /** When the user was last changed. */
  updatedAt: Date;
}

/** What a store adds to the fields that it keeps. */
export interface Stored {
  /** Chosen by the store, and never reused. */
  id: string;
  /** The tenant that the record was created in. */
  tenant: string | null;
  /** Starts at 1 and grows by 1 with each update. */
  version: number;
}

/** A user as a managed store returns it. */
export interface StoredUser extends UserFields, Stored {}

/** A slice of records, oldest first. */
export interface Slice {
  /** The id of the last record already seen, which may have been removed since. */
  after: string | null;
  /** The most records to return. */
  limit: number;
}

/** A slice of the users that pass every filter given. */
export interface UserQuery extends Slice {
  /** Users that hold exactly this role. */
  role?: string;
  /** Users whose name starts with this text, compared without case. */
  prefix?: string;
}

/** What must hold for a write to happen, checked atomically with it. */
export interface WriteCondition {
  /** The record still exists and has this version; else the answer is `'stale'`. */
  version: number;
  /** Another enabled user of the tenant holds one of these; else the answer is `'lastAdmin'`. */
  otherHolderOf?: readonly string[];
}

/** A `UserStore` with the writes behind `/users`. `userStoreContract` checks one. */
export abstract class ManagedUserStore extends UserStore {
  /** Compares names without case, in NFC. */
  abstract override findByUsername(username: string, scope: Scope): Promise<StoredUser | null>;

  /** Gives `null` for any text that is no user's id. */
  abstract findById(id: string, scope: Scope): Promise<StoredUser | null>;

  /** Lists users, oldest first. */
  abstract list(query: UserQuery, scope: Scope): Promise<StoredUser[]>;

  /** Adds a user, unless the tenant has one of that name. */
  abstract create(user: UserFields, scope: Scope): Promise<StoredUser | 'duplicate'>;

  /** Sets the given fields and leaves the others. */
  abstract update(
    id: string,
    changes: Partial<UserFields>,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<StoredUser | 'stale' | 'duplicate' | 'lastAdmin'>;

  /** Removes a user. */
  abstract remove(
    id: string,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<'removed' | 'stale' | 'lastAdmin'>;

  /**
   * Serves the `users` option: adds all of them, or none if the store has ever had a user.
   * Resolves to whether it added them.
   */
  seed?(users: readonly { user: UserFields; tenant: string | null }[]): Promise<boolean>;
}

export const MANAGED_METHODS = ['findById', 'list', 'create', 'update', 'remove'] as const;

/** Asks for all: an app's own service may have a `findById` or `update` that means another thing. */
export function isManaged(store: UserStore): store is ManagedUserStore {
  return MANAGED_METHODS.every((method) => typeof Reflect.get(store, method) === 'function');
}
