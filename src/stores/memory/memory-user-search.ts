import type { StoredUser, UserQuery } from '../../core/managed-user-store.js';
import { foldUsername } from '../../core/text.js';
import type { Scope } from '../../core/user-store.js';
import { UserGroup, type Member } from './user-group.js';

function groupKey({ tenant }: Scope, role: string | undefined): string {
  return JSON.stringify([tenant, role]);
}

function groupKeysOf(user: StoredUser): string[] {
  return [undefined, ...new Set(user.roles)].map((role) => groupKey(user, role));
}

function asMember({ id, username }: StoredUser): Member {
  return { id, name: foldUsername(username) };
}

/** Finds the ids of users by role and by the start of their name, without reading all users. */
export class MemoryUserSearch {
  private readonly groups = new Map<string, UserGroup>();

  add(user: StoredUser): void {
    const member = asMember(user);
    for (const key of groupKeysOf(user)) {
      const group = this.groups.get(key) ?? new UserGroup();
      this.groups.set(key, group);
      group.add(member);
    }
  }

  /** Takes the user as it was added. */
  remove(user: StoredUser): void {
    const member = asMember(user);
    for (const key of groupKeysOf(user)) {
      const group = this.groups.get(key)!;
      group.remove(member);
      if (group.isEmpty()) this.groups.delete(key);
    }
  }

  page(query: UserQuery, scope: Scope): string[] {
    const { role, prefix = '' } = query;
    // Half of a surrogate pair is the start of no name.
    if (!prefix.isWellFormed()) return [];
    return this.groups.get(groupKey(scope, role))?.page(foldUsername(prefix), query) ?? [];
  }

  someHolder(role: string, scope: Scope, passes: (id: string) => boolean): boolean {
    return this.groups.get(groupKey(scope, role))?.some(passes) ?? false;
  }
}
