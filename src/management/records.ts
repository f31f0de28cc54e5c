import type { z } from 'zod';
import { hashApiKey } from '../core/api-key.js';
import { newId, newStamp } from '../core/ids.js';
import type { StoredKey } from '../core/key-store.js';
import type { UserFields } from '../core/managed-user-store.js';
import type { Principal } from '../core/principal.js';
import type { userProfile } from './user-input.js';

const MAX_HINT_LENGTH = 4;

export type KeySettings = Partial<
  Pick<StoredKey, 'name' | 'roles' | 'permissions' | 'onlyFrom' | 'expiresAt' | 'vouchedBy'>
>;

export function newUserRecord(
  profile: z.output<typeof userProfile>,
  passwordHash: string | null,
): UserFields {
  const now = new Date();
  return {
    username: profile.username,
    firstName: profile.firstName ?? null,
    lastName: profile.lastName ?? null,
    email: profile.email ?? null,
    roles: profile.roles ?? [],
    disabled: profile.disabled ?? false,
    serviceAccount: profile.serviceAccount ?? false,
    attributes: profile.attributes ?? {},
    passwordHash,
    passwordChangedAt: passwordHash === null ? null : now,
    stamp: newStamp(),
    createdAt: now,
    updatedAt: now,
  };
}

/** A key has the roles that need a second factor only if whoever makes it could have them. */
export function voucherOf(actor: Principal | undefined): StoredKey['vouchedBy'] {
  if (!actor) return 'app';
  return actor.twoFactor === true ? 'twoFactor' : null;
}

export function newKeyRecord(key: string, settings: KeySettings = {}): StoredKey {
  // A short configured key gives away no more than a quarter of itself.
  const hintLength = Math.min(MAX_HINT_LENGTH, Math.floor(key.length / 4));
  return {
    id: newId(),
    hash: hashApiKey(key),
    name: settings.name ?? null,
    hint: key.slice(key.length - hintLength),
    roles: settings.roles ?? null,
    ...(settings.permissions && { permissions: settings.permissions }),
    ...(settings.onlyFrom && { onlyFrom: settings.onlyFrom }),
    ...(settings.vouchedBy && { vouchedBy: settings.vouchedBy }),
    expiresAt: settings.expiresAt ?? null,
    createdAt: new Date(),
    lastUsedAt: null,
  };
}
