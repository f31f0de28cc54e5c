import { newUserRecord } from '../../src/management/records.js';

/** Users that a test adds and changes in the same way, in the bundled store or an app's own. */
export function userRows(database, kind: 'bundled' | 'own') {
  const rows = new Map<string, any>();
  const ownStore = {
    findByUsername: async (name) => [...rows.values()].find(({ username }) => username === name),
  };

  async function add(fields: any = {}) {
    const { username = `user${rows.size + 1}`, tenant = null } = fields;
    const plain = { ...newUserRecord({ username, roles: [] }, 'first hash'), ...fields };
    const user =
      kind === 'own'
        ? { ...plain, id: rows.size + 1, tenant }
        : await database.users.create(plain, { tenant });
    rows.set(String(user.id), user);
    return user;
  }

  async function change({ id, tenant }, changes) {
    const row = rows.get(String(id));
    const user =
      kind === 'own'
        ? { ...row, ...changes }
        : await database.users.update(id, changes, { version: row.version }, { tenant });
    rows.set(String(id), user);
    return user;
  }

  return {
    store: kind === 'own' ? ownStore : database.users,
    add,
    change,
    setPassword: (user) =>
      change(user, { passwordHash: 'second hash', ...(kind === 'bundled' && { stamp: 'second' }) }),
  };
}

export const STORE_KINDS = ['bundled', 'own'] as const;
