import { expect, it } from '@jest/globals';
import { UserGroup } from '../../src/stores/memory/user-group.js';
import { times } from './support/records.js';

const SIZE = 30_000;

/** The newest tenth are named "usher…". Names do not sort as ids do. */
const everyone = times(SIZE, (index) => ({
  id: String(100_000 + index),
  name: `${index < 0.9 * SIZE ? 'user' : 'usher'}${(index * 7919) % 30_011}`,
}));

it.each([
  ['oldest first', (index: number) => index],
  ['newest first', (index: number) => SIZE - 1 - index],
  ['in no order', (index: number) => (index * 7919) % SIZE],
])('pages through members who were added %s, after many have left', (_, order) => {
  const group = new UserGroup();
  times(SIZE, (index) => group.add(everyone[order(index)]!));
  const leaves = (index: number) => index % 7 === 0 || (index > 5000 && index < 22_000);
  everyone.forEach((member, index) => leaves(index) && group.remove(member));

  for (const prefix of ['', 'u', 'usher', 'user1', 'user12', 'user123', 'z']) {
    const found: string[] = [];
    for (let length = 400; length === 400;) {
      const page = group.page(prefix, { after: found.at(-1) ?? null, limit: 400 });
      found.push(...page);
      length = page.length;
    }
    const expected = everyone.filter(({ name }, at) => !leaves(at) && name.startsWith(prefix));
    expect([prefix, found.join()]).toEqual([prefix, expected.map(({ id }) => id).join()]);
  }
});

it('reads the names of one cohort at most, to find a prefix of the newest tenth', () => {
  const group = new UserGroup();
  const read = new Set<string>();
  for (const { id, name } of everyone) {
    group.add({
      id,
      get name() {
        read.add(id);
        return name;
      },
    });
  }
  read.clear();
  expect(group.page('usher', { after: null, limit: 50 })).toHaveLength(50);
  expect(read.size).toBeLessThan(8192);
});
