import { expect, it } from '@jest/globals';
import type { BundledUser } from '../../../src/core/database.js';
import type { UserQuery } from '../../../src/core/managed-user-store.js';
import type { OpenEmpty } from '../support/open.js';
import { ACME, addUser, ALL, newUser, NO_TENANT, sampleUser, times } from '../support/records.js';

const PAGE = 400;
const BLOCK = 1100;

/** In three blocks, with names that do not sort as their users were added. */
function userAt(index: number) {
  const block = ['Aa', 'ab', 'aB😀'][Math.floor(index / BLOCK)];
  const roles = [index % 10 > 0 && 'MOST', index % 500 === 499 && 'FEW', block === 'ab' && 'MID'];
  const name = `${block}${(index * 7919) % 10_007}`;
  return { user: sampleUser(name, { roles: roles.filter(Boolean) as string[] }), tenant: null };
}

export function userSearchTests(openEmpty: OpenEmpty) {
  it('gives the pages that reading every user would, wherever the matches lie', async () => {
    const db = await openEmpty();
    await addUser(db, 'ab', { ...ACME, roles: ['MOST', 'FEW'] });
    const all = (await db.users.createAll(times(3 * BLOCK, userAt))) as BundledUser[];

    async function idsOfPages(filter: Partial<UserQuery>, after: string | null): Promise<string[]> {
      const page = await db.users.list({ ...filter, after, limit: PAGE }, NO_TENANT);
      const ids = page.map(({ id }) => id);
      return ids.length < PAGE ? ids : [...ids, ...(await idsOfPages(filter, ids.at(-1)!))];
    }
    for (const role of [undefined, 'MOST', 'FEW', 'MID', 'NONE']) {
      for (const prefix of ['', 'A', 'ab', 'ab😀', 'aa1', 'z', all.at(-1)!.username]) {
        const expected = all
          .filter(({ username }) => username.toLowerCase().startsWith(prefix.toLowerCase()))
          .filter(({ roles }) => role === undefined || roles.includes(role))
          .map(({ id }) => id);
        const found = await idsOfPages({ role, prefix }, null);
        expect([role, prefix, found.join()]).toEqual([role, prefix, expected.join()]);
      }
    }
  }, 60_000);

  it('follows a new name, new roles and a removal', async () => {
    const db = await openEmpty();
    const { id } = await addUser(db, 'ada', { roles: ['OLD', 'KEPT', 'KEPT'] });
    const found = (...filters: Partial<UserQuery>[]) =>
      Promise.all(
        filters.map(async (f) => (await db.users.list({ ...ALL, ...f }, NO_TENANT)).length),
      );

    await db.users.update(id, { roles: ['KEPT', 'NEW'] }, { version: 1 }, NO_TENANT);
    expect(await found({ role: 'OLD' }, { role: 'KEPT' }, { role: 'NEW' })).toEqual([0, 1, 1]);
    await db.users.update(id, { username: 'grace' }, { version: 2 }, NO_TENANT);
    const byName = ['a', 'g'].flatMap((prefix) => [{ prefix }, { prefix, role: 'NEW' }]);
    expect(await found(...byName)).toEqual([0, 0, 1, 1]);
    await db.users.remove(id, { version: 3 }, NO_TENANT);
    expect(await found({ role: 'NEW' }, { prefix: 'g' })).toEqual([0, 0]);
  });

  it('imports users that come one by one, all or none', async () => {
    const { users } = await openEmpty();
    const upTo = (last: string) => ({
      *[Symbol.iterator]() {
        for (let index = 0; index < 600; index++) yield newUser(`user${index}`);
        yield newUser(last);
      },
    });
    expect(await users.importAll(upTo('USER0'))).toBe('duplicate');
    expect(await users.hasHadUsers()).toBe(false);
    let written = 0;
    expect(await users.importAll(upTo('last'), (count) => (written = count))).toBe('imported');
    expect(written).toBe(601);
    expect(await users.list({ after: null, limit: 1000 }, NO_TENANT)).toHaveLength(601);
  });
}
