import assert from 'node:assert/strict';
import type { Slice, Stored } from '../../core/managed-user-store.js';
import { quote } from '../../core/text.js';
import type { Scope } from '../../core/user-store.js';
import {
  expectAnswer,
  expectFields,
  expectOneWinner,
  expectRecord,
  type Checks,
} from './store-contract.js';

type Version = { version: number };

/** What the stores of users and of items have in common. */
interface VersionedStore<Fields> {
  findById(id: string, scope: Scope): Promise<Stored | null>;
  list(slice: Slice, scope: Scope): Promise<Stored[]>;
  create(fields: Fields, scope: Scope): Promise<Stored | string>;
  update(id: string, changes: Partial<Fields>, at: Version, scope: Scope): Promise<Stored | string>;
  remove(id: string, at: Version, scope: Scope): Promise<string>;
}

interface Samples<Fields> {
  /** What the unique field is called in the names of checks. */
  unique: string;
  /** A record with this value in its unique field. */
  sample(name: string): Fields;
  /** A record that differs from any sample in every field, and has `null` wherever it can. */
  other: Fields;
}

export const NO_TENANT: Scope = { tenant: null };
export const ACME: Scope = { tenant: 'acme' };
export const ALL: Slice = { after: null, limit: 100 };
export const FIRST: Version = { version: 1 };

/** Text that means something to SQL, a regular expression or MongoDB. */
export const SPECIAL_TEXTS = ['%', '_', '\\', '.*', "' or ''='", '$ne', '{ "$ne": null }'];

const UNKNOWN_IDS = ['', 'x', '\0', '-1', '1.5', '9'.repeat(30), 'f'.repeat(24), ...SPECIAL_TEXTS];
const RIVALS = ['a', 'b', 'c', 'd', 'e'];

export async function add<Fields>(
  store: VersionedStore<Fields>,
  fields: Fields,
  scope = NO_TENANT,
): Promise<Stored> {
  const created = expectRecord('create()', await store.create(fields, scope));
  assert.ok(typeof created.id === 'string', 'create() should give an id that is a string.');
  return created as Stored;
}

export function idsOf(records: readonly Stored[]): string[] {
  return records.map((record) => record.id);
}

export function recordChecks<Fields extends object>(
  samples: Samples<Fields>,
): Checks<VersionedStore<Fields>> {
  const { unique, sample, other } = samples;

  async function addInOrder(store: VersionedStore<Fields>, names: string[]): Promise<string[]> {
    const ids: string[] = [];
    for (const name of names) ids.push((await add(store, sample(name))).id);
    return ids;
  }

  async function expectUntouched(store: VersionedStore<Fields>, record: Stored, name: string) {
    const found = await store.findById(record.id, { tenant: record.tenant });
    expectFields('findById() after a refused write', found, { ...sample(name), ...FIRST });
  }

  return {
    async 'keeps every field as it is given, at version 1'(store) {
      for (const fields of [sample('a'), other]) {
        const created = await add(store, fields);
        const expected = { ...fields, ...NO_TENANT, ...FIRST, id: created.id };
        expectFields('create()', created, expected);
        expectFields('findById()', await store.findById(created.id, NO_TENANT), expected);
        expectFields('the last of list()', (await store.list(ALL, NO_TENANT)).at(-1), expected);
      }
    },

    async 'finds nothing for text that is no id'(store) {
      const { id } = await add(store, sample('a'));
      for (const text of [...UNKNOWN_IDS, `${id}x`]) {
        expectAnswer(`findById(${quote(text)})`, await store.findById(text, NO_TENANT), null);
      }
    },

    async 'lists oldest first, a slice at a time'(store) {
      // More than nine, so that numeric ids sorted as text show.
      const ids = await addInOrder(store, [...'lkjihgfedcba']);
      for (let start = 0; start <= ids.length; start += 4) {
        const slice = { after: ids[start - 1] ?? null, limit: 4 };
        const page = idsOf(await store.list(slice, NO_TENANT));
        expectAnswer(
          `The ids of list(${JSON.stringify(slice)})`,
          page,
          ids.slice(start, start + 4),
        );
      }
    },

    async 'lists on from a record that has been removed'(store) {
      const [, removed = '', last] = await addInOrder(store, ['a', 'b', 'c']);
      await store.remove(removed, FIRST, NO_TENANT);
      const page = await store.list({ ...ALL, after: removed }, NO_TENANT);
      expectAnswer('The ids of list() after a removed record', idsOf(page), [last]);
    },

    async 'updates the given field, leaves the others and counts the version up'(store) {
      const { id } = await add(store, sample('a'));
      let expected = { ...sample('a'), id, version: 1 };
      for (const [field, value] of Object.entries(other)) {
        const changes = { [field]: value as unknown } as Partial<Fields>;
        const { version } = expected;
        expected = { ...expected, ...changes, version: version + 1 };
        const updated = await store.update(id, changes, { version }, NO_TENANT);
        expectFields(`update() of "${field}"`, updated, expected);
      }
      expectFields('findById() after update()', await store.findById(id, NO_TENANT), expected);
    },

    async 'refuses a write with another version'(store) {
      const record = await add(store, sample('a'));
      const wrong = { version: 2 };
      const updated = await store.update(record.id, other, wrong, NO_TENANT);
      expectAnswer('update() with another version', updated, 'stale');
      const removed = await store.remove(record.id, wrong, NO_TENANT);
      expectAnswer('remove() with another version', removed, 'stale');
      await expectUntouched(store, record, 'a');
    },

    async 'removes a record for good, and never reuses its id'(store) {
      const { id } = await add(store, sample('a'));
      expectAnswer('remove()', await store.remove(id, FIRST, NO_TENANT), 'removed');
      expectAnswer('findById() after remove()', await store.findById(id, NO_TENANT), null);
      expectAnswer('A second remove()', await store.remove(id, FIRST, NO_TENANT), 'stale');
      const updated = await store.update(id, other, FIRST, NO_TENANT);
      expectAnswer('update() after remove()', updated, 'stale');
      const next = await add(store, sample('a'));
      assert.notEqual(next.id, id, `create() gave the id ${quote(id)} of a removed record again.`);
    },

    async [`refuses a ${unique} that is taken`](store) {
      await add(store, sample('a'));
      const second = await add(store, sample('b'));
      const created = await store.create(sample('a'), NO_TENANT);
      expectAnswer(`create() with a taken ${unique}`, created, 'duplicate');
      const updated = await store.update(second.id, sample('a'), FIRST, NO_TENANT);
      expectAnswer(`update() to a taken ${unique}`, updated, 'duplicate');
      await expectUntouched(store, second, 'b');
    },

    async [`lets a record keep its ${unique}, and frees one that is changed`](store) {
      const { id } = await add(store, sample('a'));
      const kept = await store.update(id, sample('a'), FIRST, NO_TENANT);
      expectRecord(`update() with the same ${unique}`, kept);
      await store.update(id, sample('b'), { version: 2 }, NO_TENANT);
      expectRecord(`create() with a freed ${unique}`, await store.create(sample('a'), NO_TENANT));
    },

    async 'keeps tenants apart'(store) {
      const scopes = [NO_TENANT, ACME, { tenant: 'globex' }];
      const records: Stored[] = [];
      for (const scope of scopes) records.push(await add(store, sample('a'), scope));

      for (const [index, record] of records.entries()) {
        const home = scopes[index]!;
        expectFields('create() in a tenant', record, home);
        expectAnswer('The ids of list() in a tenant', idsOf(await store.list(ALL, home)), [
          record.id,
        ]);
        for (const scope of scopes.filter((candidate) => candidate !== home)) {
          expectAnswer(
            'findById() in another tenant',
            await store.findById(record.id, scope),
            null,
          );
          const updated = await store.update(record.id, other, FIRST, scope);
          expectAnswer('update() in another tenant', updated, 'stale');
          const removed = await store.remove(record.id, FIRST, scope);
          expectAnswer('remove() in another tenant', removed, 'stale');
        }
        await expectUntouched(store, record, 'a');
      }
    },

    async [`lets one of parallel creates have a ${unique}`](store) {
      const creates = RIVALS.map(() => store.create(sample('a'), NO_TENANT));
      await expectOneWinner(`parallel create() calls with one ${unique}`, creates, 'duplicate');
    },

    async 'lets one of parallel writes have a version'(store) {
      const { id } = await add(store, sample('a'));
      const updates = RIVALS.map((name) => store.update(id, sample(name), FIRST, NO_TENANT));
      await expectOneWinner('parallel update() calls with one version', updates, 'stale');
      const removals = RIVALS.map(() => store.remove(id, { version: 2 }, NO_TENANT));
      await expectOneWinner('parallel remove() calls', removals, 'stale');
    },
  };
}
