import type { StoredItem } from '../core/item-store.js';
import type { StoredKey } from '../core/key-store.js';
import type { StoredUser } from '../core/managed-user-store.js';
import type { UserAttributes } from '../core/principal.js';
import { withEtag, type Tagged } from './versions.js';

/** A user as `/users` and `UserManager` show it. */
export interface User extends Tagged {
  /** Opaque. */
  id: string;
  /** Unique in its tenant, compared without case. */
  username: string;
  /** A given name. */
  firstName: string | null;
  /** A family name. */
  lastName: string | null;
  /** An email address. */
  email: string | null;
  /** With `accounts` or `oidc`: whether a link or a provider has proved `email`. Read-only. */
  emailVerified?: boolean;
  /** The roles granted, without those that they imply. */
  roles: string[];
  /** Whether every credential of the user is refused. */
  disabled: boolean;
  /** Whether the user is refused a session. */
  serviceAccount: boolean;
  /** A JSON object of the app's own. */
  attributes: UserAttributes;
  /** ISO 8601, in UTC. */
  createdAt: string;
  /** ISO 8601, in UTC. */
  updatedAt: string;
}

/** An API key as the routes and `ApiKeyManager` show it. */
export interface ApiKey {
  /** Opaque. */
  id: string;
  /** What the key is for. */
  name: string | null;
  /** The last few characters of the key. */
  hint: string;
  /** `null` for a key that is not narrowed by roles. */
  roles: string[] | null;
  /** Only on a scoped key: the permissions that it is limited to. */
  permissions?: string[];
  /** Only on a key that has them: the addresses and ranges from which it works. */
  onlyFrom?: string[];
  /** ISO 8601, in UTC. */
  expiresAt: string | null;
  /** ISO 8601, in UTC. */
  createdAt: string;
  /** ISO 8601, in UTC. It may lag a minute. */
  lastUsedAt: string | null;
}

/** A key that was just made. */
export interface NewApiKey extends ApiKey {
  /** The key itself, which cannot be read again. */
  apiKey: string;
}

export interface Item extends Tagged {
  id: string;
  sku: string | null;
  name: string;
  price: number;
  quantity: number;
  createdAt: string;
  updatedAt: string;
}

function times(record: { createdAt: Date; updatedAt: Date }): Record<keyof typeof record, string> {
  return { createdAt: record.createdAt.toISOString(), updatedAt: record.updatedAt.toISOString() };
}

// Fields are named one by one, so that nothing else a store returns can reach a client.
export function showUser(user: StoredUser, verifiesEmail = false): User {
  const { id, username, firstName, lastName, email, disabled, serviceAccount } = user;
  const roles = [...user.roles];
  const attributes = structuredClone(user.attributes);
  return withEtag(
    {
      id,
      username,
      firstName,
      lastName,
      email,
      ...(verifiesEmail && { emailVerified: user.emailVerified ?? false }),
      roles,
      disabled,
      serviceAccount,
      attributes,
      ...times(user),
    },
    user.version,
  );
}

export function showKey(key: StoredKey): ApiKey {
  return {
    id: key.id,
    name: key.name,
    hint: key.hint,
    roles: key.roles && [...key.roles],
    ...(key.permissions && { permissions: [...key.permissions] }),
    ...(key.onlyFrom && { onlyFrom: [...key.onlyFrom] }),
    expiresAt: key.expiresAt?.toISOString() ?? null,
    createdAt: key.createdAt.toISOString(),
    lastUsedAt: key.lastUsedAt?.toISOString() ?? null,
  };
}

export function showItem(item: StoredItem): Item {
  const { id, sku, name, price, quantity } = item;
  return withEtag({ id, sku, name, price, quantity, ...times(item) }, item.version);
}
