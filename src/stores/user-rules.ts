import type { BundledFields, NewUser } from '../core/database.js';
import { foldUsername } from '../core/text.js';

type Named = Pick<BundledFields, 'username' | 'email' | 'emailVerified'>;

/** The fields that are stored in a form which depends on another of them. */
const LINKED_FIELDS = ['username', 'email', 'emailVerified', 'passwordHash', 'twoFactor'] as const;

/** Version 0.1.0 knows no hash that starts like this, and so refuses the password. */
export const TWO_FACTOR_PREFIX = 'two-factor:';

export function couldBeAddress(text: string): boolean {
  return text.includes('@');
}

/** The address that the user signs in with, folded. */
export function verifiedAddressOf({ email, emailVerified }: Partial<Named>): string | null {
  return emailVerified && email && couldBeAddress(email) ? foldUsername(email) : null;
}

/** What the user holds of its tenant's names, folded. */
export function namesOf(user: Named): string[] {
  const name = foldUsername(user.username);
  const address = verifiedAddressOf(user);
  return address === null || address === name ? [name] : [name, address];
}

/** Version 0.1.0 changes `email` and leaves the verified address, which then no longer counts. */
export function isStillVerified(address: string | null | undefined, email: string | null): boolean {
  return email !== null && address === foldUsername(email);
}

export function toStoredHash(hash: string | null, twoFactor: boolean | undefined): string | null {
  return twoFactor && hash !== null ? TWO_FACTOR_PREFIX + hash : hash;
}

export function fromStoredHash(stored: string | null, twoFactor: boolean): string | null {
  const isHidden = twoFactor && stored?.startsWith(TWO_FACTOR_PREFIX);
  return isHidden ? stored!.slice(TWO_FACTOR_PREFIX.length) : stored;
}

export function changesLinkedFields(changes: Partial<BundledFields>): boolean {
  return LINKED_FIELDS.some((field) => changes[field] !== undefined);
}

/** The changes with all of the linked fields, as they are to be afterwards. */
export function withLinkedFields(
  changes: Partial<BundledFields>,
  user: BundledFields,
): Partial<BundledFields> {
  const { email = user.email, passwordHash = user.passwordHash } = changes;
  const isOldAddress = (text: string | null) =>
    text !== null && user.email !== null && foldUsername(text) === foldUsername(user.email);
  const { emailVerified = user.emailVerified && isOldAddress(email) } = changes;
  const isVerified = verifiedAddressOf({ email, emailVerified }) !== null;

  // A name that merely equals an address which nobody confirmed stays, as in version 0.1.0.
  const nameFollows =
    isOldAddress(user.username) && !isOldAddress(email) && (isVerified || user.emailVerified);
  return {
    ...changes,
    username: changes.username ?? (nameFollows ? email : null) ?? user.username,
    email,
    emailVerified: isVerified,
    passwordHash,
    twoFactor: changes.twoFactor ?? user.twoFactor ?? false,
  };
}

/** Whether two of these users share a name in one tenant, or two of their keys a hash. */
export function hasClash(users: Iterable<NewUser>): boolean {
  const namesByTenant = new Map<string | null, Set<string>>();
  const hashes = new Set<string>();
  const addsAll = (seen: Set<string>, values: string[]) =>
    values.every((value) => !seen.has(value) && seen.add(value));
  for (const entry of users) {
    const names = namesByTenant.get(entry.tenant) ?? new Set();
    namesByTenant.set(entry.tenant, names);
    if (!addsAll(names, namesOf(entry.user)) || !addsAll(hashes, keyHashesOf([entry]))) return true;
  }
  return false;
}

export function keyHashesOf(users: readonly NewUser[]): string[] {
  return users.flatMap(({ keys = [] }) => keys.map(({ hash }) => hash));
}
