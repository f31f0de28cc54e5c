import { beforeAll, describe, expect, jest, test } from '@jest/globals';
import type { BundledFields, BundledUser, Database } from '../../src/core/database.js';
import { newStamp } from '../../src/core/ids.js';
import { open } from '../contract/support/open.js';
import { builtSource } from '../support/build.js';
import { everything, lastingDatabases, scope, times, userFields } from './support/records.js';
import { builtRelease, startRelease } from './support/release.js';
import { basic, PASSWORD, statusesOf } from './support/service.js';
import { StoreProcess } from './support/store-process.js';

jest.setTimeout(180_000);

const ROUNDS = 25;
const ADDRESS = 'ada@example.com';
const NEW_PASSWORD = 'another password that is long enough';

const verified = (email: string) => ({ email, emailVerified: true });

async function change(
  { users }: Pick<Database, 'users'>,
  id: string,
  changes: Partial<BundledFields>,
) {
  return users.update(id, changes, (await users.findById(id, scope))!, scope);
}

beforeAll(() => void [builtSource(), builtRelease()]);

describe.each(lastingDatabases)('on $name', ({ createUrl }) => {
  /** A server of version 0.1.0 that goes on running after the migration. */
  async function besideTheRelease() {
    // That version ignores `?schema=`.
    const url = (await createUrl()).replace('?schema=app', '');
    const release = await startRelease(url);
    const ada = await release.addUser('ada', ['EDITOR']);
    return { release, ada, database: await open(url) };
  }

  test('of processes that want one text as a name or as an address, one gets it', async () => {
    const url = await createUrl();
    const [a, b, c] = await Promise.all(times(3, () => StoreProcess.start(url)));
    const add = (name: string, fields?: object) => ({ ...userFields(name), ...fields });
    for (const round of times(ROUNDS, String)) {
      const wanted = `wanted${round}@example.com`;
      const entries = ['x', 'y'].map((name) => ({ user: add(name + round), ...scope }));
      const [x, y] = (await a.users.createAll(entries)) as BundledUser[];
      const imported = [add(`other${round}`), add(wanted)].map((user) => ({ user, ...scope }));
      const asName = [
        () => b.users.update(y.id, { username: wanted.toUpperCase() }, y, scope),
        () => b.users.create(add(wanted), scope),
        () => b.users.createAll(imported),
      ];
      const outcomes = await Promise.all([
        a.users.update(x.id, verified(wanted), x, scope),
        asName[Number(round) % asName.length](),
        c.users.create(add(`z${round}`, verified(wanted)), scope),
      ]);
      expect(outcomes.filter((outcome) => outcome !== 'duplicate')).toEqual([expect.any(Object)]);
    }
    await Promise.all([a, b, c].map((writer) => writer.close()));
  });

  test('an address that version 0.1.0 changes is unverified, and the old one is free', async () => {
    const { release, ada, database } = await besideTheRelease();
    const { users } = database;
    const signsIn = async (typed: string) => (await users.findForSignIn(typed, '', scope)).user?.id;
    const bob = await release.addUser('bob');
    const takers = [verified(ADDRESS), { username: ADDRESS }];

    for (const [round, taking] of takers.entries()) {
      await change(database, bob.id, { email: null });
      await change(database, ada.id, verified(ADDRESS));
      await release.call(`PATCH /users/${ada.id}`, { firstName: `Ada ${round}` });
      expect(await statusesOf(ada.everyScheme.map(release.me))).toEqual([200, 200, 200, 200]);
      expect(await signsIn(ADDRESS)).toBe(ada.id);

      await release.call(`PATCH /users/${ada.id}`, { email: 'new@example.com' });
      expect(await users.findById(ada.id, scope)).not.toHaveProperty('emailVerified');
      for (const address of [ADDRESS, 'new@example.com']) {
        expect(await signsIn(address)).toBeUndefined();
        expect(await users.findByEmail(address, scope)).toBeNull();
        expect(await users.findTaken([address], scope)).toEqual(new Set());
      }
      expect(await change(database, bob.id, taking)).toMatchObject(taking);
      expect(await signsIn(ADDRESS)).toBe(bob.id);
    }
  });

  test('a name that version 0.1.0 gives out is nobody else’s way in', async () => {
    const { release, ada, database } = await besideTheRelease();
    await change(database, ada.id, verified(ADDRESS));
    // Only MongoDB's index can refuse it.
    const { status, body } = await release.send('POST /users', { username: ADDRESS });
    const { user } = await database.users.findForSignIn(ADDRESS, '', scope);
    expect([
      [201, body.id],
      [409, ada.id],
    ]).toContainEqual([status, user!.id]);

    await release.call('POST /users', { username: 'bob@example.com' });
    expect(await change(database, ada.id, verified('BOB@example.com'))).toBe('duplicate');
  });

  test('version 0.1.0 neither takes nor sets the password of an enrolled user', async () => {
    const { release, ada, database } = await besideTheRelease();
    const path = `/users/${ada.id}`;
    expect(await statusesOf(ada.everyScheme.map(release.me))).toEqual([200, 200, 200, 200]);
    await change(database, ada.id, { twoFactor: true, stamp: newStamp() });
    const { passwordHash } = (await database.users.findById(ada.id, scope))!;

    const byPassword = (password: string) => {
      const credentials = { username: 'ada', password };
      return statusesOf([
        release.me(basic('ada', password)),
        ...['token', 'login', 'api-key'].map((to) =>
          release.send(`POST /auth/${to}`, credentials, {}),
        ),
      ]).finally(() => release.call(`POST ${path}/unlock`));
    };
    expect(await byPassword(PASSWORD)).toEqual([401, 401, 401, 401]);
    const others = [ada.bearer, ada.session, ada.apiKey];
    expect(await statusesOf(others.map(release.me))).toEqual([401, 401, 200]);
    const own = { username: 'ada', password: PASSWORD, newPassword: NEW_PASSWORD };
    expect((await release.send('POST /auth/password', own, {})).status).toBe(401);

    const setPassword = () => release.send(`PATCH ${path}`, { password: NEW_PASSWORD });
    await release.call(`PATCH ${path}`, { firstName: 'Ada' });
    expect((await setPassword()).status).toBe(503);
    expect(await database.users.findById(ada.id, scope)).toMatchObject({
      passwordHash,
      twoFactor: true,
    });
    await release.call(`PATCH ${path}`, { password: null });
    expect((await setPassword()).status).toBe(503);
    expect(await byPassword(NEW_PASSWORD)).toEqual([401, 401, 401, 401]);

    await change(database, ada.id, { twoFactor: false, passwordHash });
    expect((await release.me(ada.basic)).status).toBe(200);
  });

  test('searches follow the writes of version 0.1.0, and its unlock leaves the mark', async () => {
    const { release, ada, database } = await besideTheRelease();
    const named = async (role: string, prefix?: string) =>
      (await database.users.list({ ...everything, role, prefix }, scope)).map((u) => u.username);
    expect(await named('EDITOR')).toEqual(['ada']);

    const bob = await release.addUser('bob', ['EDITOR']);
    await release.call(`PATCH /users/${ada.id}`, { username: 'grace', roles: ['VIEWER'] });
    expect([await named('EDITOR'), await named('VIEWER', 'g')]).toEqual([['bob'], ['grace']]);
    await release.call(`DELETE /users/${bob.id}`);
    expect(await named('EDITOR')).toEqual([]);

    const attempt = { ...scope, subject: `id:${ada.id}`, address: '' };
    await database.lockouts.markTwoFactor(attempt, true);
    await release.call(`POST /users/${ada.id}/unlock`);
    expect(await database.lockouts.read(attempt)).toHaveProperty('twoFactor');
  });
});
