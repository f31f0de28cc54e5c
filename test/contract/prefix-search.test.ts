import { expect, it } from '@jest/globals';
import type { Slice } from '../../src/core/managed-user-store.js';
import { readFound, searchInSteps } from '../../src/stores/prefix-search.js';

it('lets other work run between the steps of a long search', async () => {
  let isDone = false;
  setImmediate(() => (isDone = true));
  let steps = 0;
  const byName = () => ({ ids: isDone ? ['a'] : [], next: ++steps < 3 ? 'more' : null });
  expect(await searchInSteps({ byName, byAge: () => ({ ids: [], next: 'more' }) }, 5)).toEqual([
    'a',
  ]);
});

it('fills the place of a user who went while the page was being found', async () => {
  const findIds = async ({ after, limit }: Slice) =>
    [...'abcdef'].filter((id) => id > (after ?? '')).slice(0, limit);
  const read = (ids: string[]) => ids.filter((id) => !'bd'.includes(id));
  expect(await readFound({ after: null, limit: 3 }, findIds, read)).toEqual(['a', 'c', 'e']);
});
