import { numberAsText, quote } from './text.js';
import type { UserAttributes } from './user-attributes.js';

/** The tenant that a store call works in. It is `null` in an app without tenants. */
export interface Scope {
  /** No call may see or change a record of another tenant. */
  tenant: string | null;
}

/** What the module needs to know of a user to sign it in. */
export interface UserRecord {
  /** Never reused for another user: keys, tokens and sessions are bound to it. */
  id: string | number;
  /** The name to show. */
  username: string;
  /** Case-sensitive role names. */
  roles: readonly string[];
  /** A hash of any scheme that the hasher verifies. Without one, no password matches. */
  passwordHash?: string | null;
  /** A disabled user is refused as an unknown one is. */
  disabled?: boolean;
  /** A service account gets no session. */
  serviceAccount?: boolean;
  /** What `passwords.maxAgeDays` counts from. Without it, the password does not expire. */
  passwordChangedAt?: Date | null;
  /** Must equal the request's tenant. */
  tenant?: string | null;
  /** Becomes `Principal.attributes`. */
  attributes?: UserAttributes;
  /** Where `accounts` sends its mails. */
  email?: string | null;
  /** Whether the user has proved that `email` is theirs. A table may hold 1, or the date, for yes. */
  emailVerified?: boolean | number | Date | null;
}

/** What the module needs to know of an API key to accept it. */
export interface ApiKeyRecord {
  /** Becomes `Principal.apiKeyId`. */
  id: string;
  /** Narrows the key to those of these roles that its owner still has. */
  roles?: readonly string[] | null;
  /** Narrows the key to those of these permissions that its owner still has, and to no roles. */
  permissions?: readonly string[] | null;
  /** The addresses and ranges that the key may be used from. */
  onlyFrom?: readonly string[] | null;
  /** The key is refused from this time on. */
  expiresAt?: Date | null;
}

/** Where users come from. An app with its own user table writes `findByUsername` alone. */
export abstract class UserStore {
  /** Gets the name as typed, in NFC. A throw answers the request with 503. */
  abstract findByUsername(username: string, scope: Scope): Promise<UserRecord | null | undefined>;

  /** Lets keys, tokens and sessions find their user by id, so that a new name ends none of them. */
  findByUserId?(id: string, scope: Scope): Promise<UserRecord | null | undefined>;

  /** For a store that keeps keys itself; `hash` is `hashApiKey(key)`. */
  findApiKey?(hash: string): Promise<{ key: ApiKeyRecord; user: UserRecord } | null | undefined>;

  /** For a directory that checks passwords itself. The answer is never cached. */
  verifyPassword?(user: UserRecord, password: string): Promise<boolean>;
}

/** The module compares tenants itself, in case a store ignores its `scope`. */
export function belongsTo(record: { tenant?: string | null }, tenant: string | null): boolean {
  return numberAsText(record.tenant ?? null) === tenant;
}

/** For the log, when a store does not find a user who has just signed in. */
export function notFoundAgain(username: string): string {
  return (
    `The user store does not find ${quote(username)}, the "username" that it gave for a caller. ` +
    'Keys, tokens and sessions find their user by that name: let "findByUsername" return the ' +
    'name that it looks up, and put a display name in "attributes". Or add "findByUserId".'
  );
}
