import type { StoredUser, UserQuery } from '../../core/managed-user-store.js';
import { foldUsername } from '../../core/text.js';
import type { Scope } from '../../core/user-store.js';
import { searchInSteps, STEP_SIZE, type PrefixWalks } from '../prefix-search.js';
import { SortedList } from './sorted-list.js';

interface Entry {
  id: string;
  /** Folded. */
  name: string;
}

/** The users of a tenant, or those of them who hold a role. */
class Group {
  readonly byAge = new SortedList<Entry>(({ id }) => id);
  readonly byName = new SortedList<Entry>(({ name }) => name);
}

function groupKey({ tenant }: Scope, role: string | undefined): string {
  return JSON.stringify([tenant, role]);
}

function groupKeysOf(user: StoredUser): string[] {
  return [undefined, ...user.roles].map((role) => groupKey(user, role));
}

function prefixWalks(group: Group, prefix: string, { after, limit }: UserQuery): PrefixWalks {
  const hasPrefix = ({ name }: Entry) => name.startsWith(prefix);
  return {
    byName(from) {
      const entries = group.byName.from(from ?? prefix, STEP_SIZE + 1);
      const end = entries.findIndex((entry) => !hasPrefix(entry));
      const named = end === -1 ? entries : entries.slice(0, end);
      const ids = named.map(({ id }) => id).filter((id) => after === null || id > after);
      return { ids: ids.sort().slice(0, limit), next: named[STEP_SIZE]?.name ?? null };
    },
    byAge(last) {
      const entries = group.byAge.after(last ?? after, STEP_SIZE);
      const ids = entries.filter(hasPrefix).map(({ id }) => id);
      return { ids: ids.slice(0, limit), next: entries[STEP_SIZE - 1]?.id ?? null };
    },
  };
}

/** Finds the ids of users by role and by the start of their name, without reading all users. */
export class MemoryUserSearch {
  private readonly groups = new Map<string, Group>();

  add(user: StoredUser): void {
    const entry = { id: user.id, name: foldUsername(user.username) };
    for (const key of groupKeysOf(user)) {
      const group = this.groups.get(key) ?? new Group();
      this.groups.set(key, group);
      group.byAge.put(entry);
      group.byName.put(entry);
    }
  }

  remove(user: StoredUser): void {
    for (const key of groupKeysOf(user)) {
      const group = this.groups.get(key);
      group?.byAge.remove(user.id);
      group?.byName.remove(foldUsername(user.username));
      if (group?.byAge.isEmpty()) this.groups.delete(key);
    }
  }

  async page(query: UserQuery, scope: Scope): Promise<string[]> {
    const { role, prefix, after, limit } = query;
    const group = this.groups.get(groupKey(scope, role));
    // Half of a surrogate pair is the start of no name.
    if (!group || prefix?.isWellFormed() === false) return [];
    if (!prefix) return group.byAge.after(after, limit).map(({ id }) => id);
    return searchInSteps(prefixWalks(group, foldUsername(prefix), query), limit);
  }

  someHolder(role: string, scope: Scope, passes: (id: string) => boolean): boolean {
    const holders = this.groups.get(groupKey(scope, role))?.byAge;
    for (let step = holders?.after(null, STEP_SIZE) ?? []; step.length > 0;) {
      if (step.some(({ id }) => passes(id))) return true;
      step = holders!.after(step.at(-1)!.id, STEP_SIZE);
    }
    return false;
  }
}
