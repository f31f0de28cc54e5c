import type { UserAttributes } from './user-attributes.js';
import type { Scope, UserRecord } from './user-store.js';

/**
 * The writes behind sign-up, reset and a change of address, for an app with its own `userStore`.
 * Both stores should give users with their `email` and `emailVerified`.
 */
export interface AccountStore {
  /** Compares without case. Gives the user who has verified it, else the only one who has it. */
  findByEmail(email: string, scope: Scope): Promise<UserRecord | null | undefined>;

  /** Adds a user whose `email` is verified, unless that or its name is another's name or address. */
  create(
    user: {
      username: string;
      email: string;
      /** `null` for a user who signs in with a provider. */
      passwordHash: string | null;
      roles: readonly string[];
      firstName: string | null;
      lastName: string | null;
      attributes: UserAttributes;
    },
    scope: Scope,
  ): Promise<UserRecord | 'duplicate'>;

  /** Stores the hash, which ends the user's sign-ins and links. */
  setPassword(user: UserRecord, passwordHash: string): Promise<void>;

  /** Stores the address as verified, and as the name too of a user who was named by the old one. */
  setEmail(user: UserRecord, verifiedEmail: string): Promise<void | 'duplicate'>;
}

/** The kind of the records behind mailed links. */
export const LINK_KIND = 'mailed-link';
