import { expect, it } from '@jest/globals';
import type { BundledFields, BundledUser } from '../../../src/core/database.js';
import type { OpenEmpty } from '../support/open.js';
import {
  ACME,
  ADDRESS,
  addUser,
  ALL,
  NO_TENANT,
  NOW,
  ownerOf,
  sampleKey,
  sampleRecord,
  sampleSession,
} from '../support/records.js';

const HASH = '$argon2id$first';

export function twoFactorFlagTests(openEmpty: OpenEmpty) {
  async function withUser() {
    const db = await openEmpty();
    const fields = { passwordHash: HASH, email: 'ada@example.com', emailVerified: true };
    let user: BundledUser = await addUser(db, 'ada', fields);
    const change = async (changes: Partial<BundledFields>) =>
      (user = (await db.users.update(user.id, changes, user, NO_TENANT)) as BundledUser);
    return { ...db, user, change };
  }

  it('gives the flag and the plain hash with every lookup, and no flag once cleared', async () => {
    const { users, keys, sessions, user, change } = await withUser();
    const [key, session] = [sampleKey(), sampleSession(ownerOf(user))];
    await keys.add(ownerOf(user), key);
    await sessions.add(session);

    for (const twoFactor of [true, false]) {
      const answers = [
        await change({ twoFactor }),
        await users.findById(user.id, NO_TENANT),
        await users.findByUsername('ada', NO_TENANT),
        await users.findByEmail(user.email!, NO_TENANT),
        (await users.list(ALL, NO_TENANT))[0],
        (await users.findForSignIn('ada', ADDRESS, NO_TENANT)).user,
        (await users.findForSignIn(user.email!, ADDRESS, NO_TENANT)).user,
        (await users.findApiKey(key.hash))!.user,
        (await users.findSession(session.hash))!.user,
      ];
      expect(answers.map((found) => [found!.twoFactor, found!.passwordHash])).toEqual(
        answers.map(() => [twoFactor || undefined, HASH]),
      );
    }
  });

  it('keeps the flag through other changes, a missing password and a better hash', async () => {
    const { users, user, change } = await withUser();
    await change({ twoFactor: true });
    for (const changes of [
      { disabled: true },
      { username: 'grace' },
      { passwordHash: null },
      { passwordHash: 'two-factor:second' },
      { passwordHash: '$argon2id$third' },
    ]) {
      expect(await change(changes)).toMatchObject({ ...changes, twoFactor: true });
    }
    await users.upgradeHash(user.id, '$argon2id$third', '$argon2id$better');
    await users.upgradeHash(user.id, HASH, '$argon2id$late');
    expect(await users.findById(user.id, NO_TENANT)).toMatchObject({
      twoFactor: true,
      passwordHash: '$argon2id$better',
    });
  });

  it('enrols nobody from an old version', async () => {
    const { users, user, change } = await withUser();
    await change({ passwordHash: '$argon2id$second' });
    expect(await users.update(user.id, { twoFactor: true }, user, NO_TENANT)).toBe('stale');
  });

  it('keeps who vouched for a key, with limits and without', async () => {
    const { users, keys, user } = await withUser();
    for (const key of [
      sampleKey({ vouchedBy: 'app' }),
      sampleKey({ vouchedBy: 'twoFactor', permissions: ['a'] }),
    ]) {
      await keys.add(ownerOf(user), key);
      expect((await keys.findByHash(key.hash))!.key).toEqual(key);
      expect((await users.findApiKey(key.hash))!.key.vouchedBy).toBe(key.vouchedBy);
    }
  });

  it('gives details to a session that has none, once', async () => {
    const { sessions, user } = await withUser();
    const session = sampleSession(ownerOf(user));
    await sessions.add(session);
    const renewal = { details: { twoFactor: true }, lastSeenAt: NOW + 2, expiresAt: NOW + 9 };
    expect(await sessions.renew('unknown', undefined, renewal)).toBe(false);
    expect(await sessions.renew(session.hash, {}, renewal)).toBe(false);
    expect(await sessions.renew(session.hash, undefined, renewal)).toBe(true);
    expect(await sessions.renew(session.hash, undefined, renewal)).toBe(false);
    expect(await sessions.find(session.hash)).toMatchObject(renewal);
  });

  it('tells whether any tenant has a live record of a kind', async () => {
    const { records } = await openEmpty();
    const record = sampleRecord({ kind: 'totp', ...ACME });
    await records.add(sampleRecord({ kind: 'totp2', expiresAt: null }), NOW);
    expect(await records.hasAny('totp', NOW)).toBe(false);
    await records.add(record, NOW);
    expect(await records.hasAny('totp', NOW)).toBe(true);
    expect(await records.hasAny('totp', record.expiresAt!)).toBe(false);
    expect(await records.hasAny('totp2', record.expiresAt!)).toBe(true);
    expect(await records.hasAny('tot.', NOW)).toBe(false);
    await records.take(record, NOW);
    expect(await records.hasAny('totp', NOW)).toBe(false);
  });
}
