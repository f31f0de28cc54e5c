import { expect, it } from '@jest/globals';
import type { BundledFields, BundledUser, Database } from '../../../src/core/database.js';
import { nameSubject, userSubject } from '../../../src/core/lockout-store.js';
import type { OpenEmpty } from '../support/open.js';
import {
  ACME,
  ADDRESS,
  addUser,
  ALL,
  AWKWARD_TEXTS,
  NO_TENANT,
  NOW,
  sampleUser,
  times,
} from '../support/records.js';

const verified = (email: string) => ({ email, emailVerified: true });

function change({ users }: Database, user: BundledUser, changes: Partial<BundledFields>) {
  return users.update(user.id, changes, { version: user.version }, user) as Promise<BundledUser>;
}

async function signsIn({ users }: Database, typed: string, scope = NO_TENANT) {
  return (await users.findForSignIn(typed, ADDRESS, scope)).user?.username;
}

export function userAddressTests(openEmpty: OpenEmpty) {
  it('finds a user by a verified address, without case, in its tenant', async () => {
    const db = await openEmpty();
    const ada = await addUser(db, 'ada', verified('Émile@Example.com'));
    const bob = await addUser(db, 'bob@example.com', { email: 'robert@example.com' });
    expect(ada).toMatchObject(verified('Émile@Example.com'));
    expect(bob).not.toHaveProperty('emailVerified');
    expect(await db.users.list(ALL, NO_TENANT)).toEqual([ada, bob]);

    expect(await db.users.findByEmail('e\u0301MILE@example.com', NO_TENANT)).toEqual(ada);
    expect(await signsIn(db, 'éMILE@example.com')).toBe('ada');
    expect(await signsIn(db, 'ada')).toBe('ada');
    expect(await signsIn(db, 'BOB@example.com')).toBe(bob.username);
    expect(await signsIn(db, 'robert@example.com')).toBeUndefined();
    expect(await signsIn(db, ada.email!, ACME)).toBeUndefined();
    expect(await db.users.findByEmail(ada.email!, ACME)).toBeNull();
    for (const text of ['ada', bob.username, bob.email!, ...AWKWARD_TEXTS.map((t) => `${t}@`)]) {
      expect(await db.users.findByEmail(text, NO_TENANT)).toBeNull();
    }
  });

  it('takes an address for no name, and searches names alone', async () => {
    const db = await openEmpty();
    const ada = await addUser(db, 'ada', verified('lovelace@example.com'));
    expect(await db.users.findByUsername(ada.email!, NO_TENANT)).toBeNull();
    expect(await db.users.list({ ...ALL, prefix: 'love' }, NO_TENANT)).toEqual([]);
    expect(await db.users.list({ ...ALL, prefix: 'ad' }, NO_TENANT)).toEqual([ada]);
  });

  it('gives the same counters by name and by address, and a stranger its own', async () => {
    const db = await openEmpty();
    const { id } = await addUser(db, 'ada', verified('ada@example.com'));
    const failure = { now: NOW, limit: 5, expiresAt: NOW + 1000, extend: false };
    for (const subject of [userSubject(id), nameSubject('eve@example.com')]) {
      await db.lockouts.increment({ tenant: null, subject, address: ADDRESS }, 'pair', failure);
    }
    for (const typed of ['ada', 'ADA@example.com', 'EVE@example.com']) {
      const { counters } = await db.users.findForSignIn(typed, ADDRESS, NO_TENANT);
      expect(counters).toEqual({ pair: { count: 1, expiresAt: NOW + 1000 } });
    }
  });

  it('keeps names and verified addresses in one namespace for each tenant', async () => {
    const db = await openEmpty();
    await addUser(db, 'name@example.com', verified('address@example.com'));
    const other = await addUser(db, 'other', { email: 'address@example.com' });
    for (const taken of ['NAME@example.com', 'ADDRESS@example.com']) {
      expect(await addUser(db, taken)).toBe('duplicate');
      expect(await addUser(db, 'new', verified(taken))).toBe('duplicate');
      expect(await addUser(db, taken, verified(taken))).toBe('duplicate');
      expect(await change(db, other, { username: taken })).toBe('duplicate');
      expect(await change(db, other, verified(taken))).toBe('duplicate');
      expect(await addUser(db, taken, { ...verified(taken), ...ACME })).toMatchObject(ACME);
    }
    expect(await change(db, other, { emailVerified: true })).toBe('duplicate');
    expect(await db.users.findById(other.id, NO_TENANT)).toEqual(other);
    expect(await db.users.findTaken(['ADDRESS@example.com', 'a@b', 'other'], NO_TENANT)).toEqual(
      new Set(['address@example.com', 'other']),
    );
  });

  it('adds none of many users if one takes an address', async () => {
    const db = await openEmpty();
    await addUser(db, 'ada', verified('ada@example.com'));
    for (const users of [
      [sampleUser('bob'), sampleUser('ada@example.com')],
      [sampleUser('bob', verified('b@example.com')), sampleUser('B@example.com')],
    ]) {
      const entries = users.map((user) => ({ user, tenant: null }));
      expect(await db.users.createAll(entries)).toBe('duplicate');
    }
    expect(await db.users.list(ALL, NO_TENANT)).toHaveLength(1);
  });

  it('gives a text to one of those that ask at once, as a name or as an address', async () => {
    const db = await openEmpty();
    for (const wanted of times(5, (round) => `wanted${round}@example.com`)) {
      const [a, b] = [await addUser(db, `a ${wanted}`), await addUser(db, `b ${wanted}`)];
      const answers: unknown[] = await Promise.all([
        change(db, a, verified(wanted)),
        change(db, b, { username: wanted }),
        addUser(db, wanted),
        addUser(db, `c ${wanted}`, verified(wanted)),
      ]);
      expect(answers.filter((answer) => answer !== 'duplicate')).toHaveLength(1);
    }
  });

  it.each([
    [{ email: 'new@example.com' }, undefined],
    [{ email: null }, undefined],
    [{ email: null, emailVerified: true }, undefined],
    [{ emailVerified: false }, undefined],
    [{ email: 'ADA@example.com' }, true],
    [{ username: 'grace', passwordHash: null }, true],
    [{ firstName: 'Augusta' }, true],
  ])('after the changes %j, has emailVerified %s', async (changes, expected) => {
    const db = await openEmpty();
    const ada = await change(db, await addUser(db, 'ada', verified('ada@example.com')), changes);
    expect(ada.emailVerified).toBe(expected);
    expect(await db.users.findById(ada.id, NO_TENANT)).toEqual(ada);
    expect(await signsIn(db, 'ada@example.com')).toBe(expected && ada.username);
    expect((await addUser(db, 'ada@example.com')) === ('duplicate' as unknown)).toBe(!!expected);
  });

  it('frees the address of a removed user', async () => {
    const db = await openEmpty();
    const ada = await addUser(db, 'ada', verified('ada@example.com'));
    await db.users.remove(ada.id, ada, NO_TENANT);
    const next = await addUser(db, 'next', { email: ada.email });
    expect(await db.users.findByUnverifiedEmail(ada.email!, NO_TENANT)).toEqual(next);
    expect(await change(db, next, { emailVerified: true })).toHaveProperty('emailVerified', true);
  });

  it.each([
    [true, verified('New@example.com'), 'New@example.com'],
    [true, { email: 'new@example.com' }, 'new@example.com'],
    [false, verified('new@example.com'), 'new@example.com'],
    [false, { email: 'new@example.com' }, 'OLD@example.com'],
    [true, { email: null }, 'OLD@example.com'],
    [true, { ...verified('new@example.com'), username: 'ada' }, 'ada'],
  ])('names a user of its address (verified: %s) after %j: %s', async (was, changes, name) => {
    const db = await openEmpty();
    const address = { email: 'old@example.com', emailVerified: was };
    const changed = await change(db, await addUser(db, 'OLD@example.com', address), changes);
    expect(changed.username).toBe(name);
    expect(await db.users.findByUsername(name, NO_TENANT)).toEqual(changed);
    expect(await signsIn(db, address.email)).toBe(name.startsWith('OLD') ? name : undefined);
  });

  it('finds by an unverified address only the single user who has it', async () => {
    const db = await openEmpty();
    const find = (email: string, scope = NO_TENANT) => db.users.findByUnverifiedEmail(email, scope);
    const ada = await addUser(db, 'ada', { email: 'Ada@example.com' });
    const elsewhere = await addUser(db, 'ada', { email: 'ada@example.com', ...ACME });
    expect(await find('aDA@example.com')).toEqual(ada);
    expect(await find('aDA@example.com', ACME)).toEqual(elsewhere);
    expect(await find('ada@example.com', { tenant: ACME.tenant!.toUpperCase() })).toBeNull();
    for (const text of ['ada', 'ad\u00ada@example.com', ...AWKWARD_TEXTS]) {
      expect(await find(text)).toBeNull();
    }

    const twin = await addUser(db, 'twin', { email: 'ADA@example.com' });
    expect(await find('ada@example.com')).toBeNull();
    await change(db, twin, { email: 'twin@example.com' });
    expect(await find('ada@example.com')).toEqual(ada);
    await change(db, ada, { emailVerified: true });
    expect(await find('ada@example.com')).toBeNull();
  });
}
