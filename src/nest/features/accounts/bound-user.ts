import type { Owner } from '../../../core/key-store.js';
import type { UserRecord } from '../../../core/user-store.js';
import type { UserDirectory } from '../../../mechanisms/user-directory.js';
import { invalidLink } from './mailed-links.js';

/** A user as a link holds it. The link ends when the user is disabled or gets a new password. */
export interface BoundUser extends Omit<Owner, 'external'> {
  stamp: string;
}

export function bindUser(
  user: UserRecord,
  tenant: string | null,
  directory: UserDirectory,
  token: string,
): BoundUser {
  const stamp = directory.stampOf(user, token);
  return { id: String(user.id), username: user.username, tenant, stamp };
}

/** The user as it is now, if nothing has ended the link. */
export async function findBoundUser(
  bound: BoundUser,
  directory: UserDirectory,
  token: string,
): Promise<UserRecord> {
  const user = await directory.findOwner(bound);
  if (!user || directory.whyRefused(user, { value: bound.stamp, key: token })) throw invalidLink();
  return user;
}
