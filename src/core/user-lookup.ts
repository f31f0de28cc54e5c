import { fromStore } from './errors.js';
import type { Owner } from './key-store.js';
import { isManaged } from './managed-user-store.js';
import { numberAsText } from './text.js';
import { belongsTo, type UserRecord, type UserStore } from './user-store.js';

export function findsById(store: UserStore): boolean {
  return isManaged(store) || store.findByUserId !== undefined;
}

/** The user as the owner of records. Give `tenant` where the call's own must count. */
export function ownerOfUser(
  user: UserRecord,
  isBundled: boolean,
  tenant = numberAsText(user.tenant ?? null),
): Owner {
  return { id: String(user.id), username: user.username, tenant, external: !isBundled };
}

/**
 * The user that a key, token or session was made for; never a later one of the same name. The name
 * is only for a store that cannot find by id.
 */
export async function findOwner(
  store: UserStore,
  { id, username, tenant }: { id: string; username?: string | undefined; tenant: string | null },
): Promise<UserRecord | null> {
  const scope = { tenant };
  const user = await fromStore<UserRecord | null | undefined>(async () => {
    if (isManaged(store)) return store.findById(id, scope);
    if (store.findByUserId) return store.findByUserId(id, scope);
    return username === undefined ? null : store.findByUsername(username, scope);
  });
  return user && String(user.id) === id && belongsTo(user, tenant) ? user : null;
}
