import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import { onPostgres } from '../contract/support/raw-sql.js';
import { basic, key, onBothPlatforms, PASSWORD } from '../support/app.js';
import { cliOn } from '../support/cli.js';
import { addUser, everything, lastingDatabases, scope, times } from './support/records.js';
import { openWithWarnings } from './support/warnings.js';

const fixture = (file: string) =>
  readFileSync(new URL(`../fixtures/stores/${file}`, import.meta.url), 'utf8');
const released = JSON.parse(fixture('postgres-1.json'));
const OLD_USERS = [released.user.username];

const servers = lastingDatabases.filter(({ name }) => ['postgres', 'pgbouncer'].includes(name));

async function usersAt(url: string) {
  const { users, warnings } = await openWithWarnings(url);
  return { names: (await users.list(everything, scope)).map((user) => user.username), warnings };
}

async function schemasWithTables(url: string) {
  const select = `select distinct schemaname from pg_tables where tablename like 'auth%' order by 1`;
  return (await onPostgres(url, select)).rows.map((row) => row.schemaname);
}

describe.each(servers)('schemas on $name', ({ name, createUrl }) => {
  const emptyDatabase = async () => (await createUrl()).replace(/\?.*/, '');

  /** As version 0.1.0 left it: in `public`, whatever the URL said. */
  async function releasedDatabase() {
    const url = await emptyDatabase();
    await onPostgres(url, fixture('postgres-1.sql'));
    return url;
  }

  onBothPlatforms('apps', (start) => {
    const startAs = (username: string, database: string) => {
      const users = [{ username, password: PASSWORD, roles: ['ADMIN'], apiKeys: [username] }];
      return start({ options: { database, users } });
    };

    test('with two schemas know only their own users', async () => {
      const url = await emptyDatabase();
      const apps = await Promise.all(['one', 'two'].map((s) => startAs(s, `${url}?schema=${s}`)));
      const statuses = (headers) =>
        Promise.all(apps.map(async ({ http }) => (await http.get('/users').set(headers)).status));

      expect(await statuses(basic('one'))).toEqual([200, 401]);
      expect(await statuses(basic('two'))).toEqual([401, 200]);
      const rounds = await Promise.all(times(20, () => statuses(key('two'))));
      expect(rounds).toEqual(times(20, () => [401, 200]));
      expect(await schemasWithTables(url)).toEqual(['one', 'two']);
      // The host's own queries may get any of the pooler's connections next.
      await Promise.all(apps.map((app) => app.close()));
      await addUser(await openWithWarnings(url), 'three');
      expect(await schemasWithTables(url)).toEqual(['one', 'public', 'two']);
    });

    test('whose data is in public keep it, and are told', async () => {
      const url = await releasedDatabase();
      const { http, logs, close } = await startAs('seed', `${url}?schema=one`);
      await http.get('/auth/me').set(basic(OLD_USERS[0], released.password)).expect(200);
      await http.get('/auth/me').set(basic('seed')).expect(401);
      const message = expect.stringMatching(/"public" date from .* SET SCHEMA "one"/);
      expect(logs).toContainEqual({ level: 'warn', message });
      await close();
    });
  });

  test('old tables stay with the first app, and a second starts empty and is told', async () => {
    const url = await releasedDatabase();
    expect((await usersAt(`${url}?schema=one`)).names).toEqual(OLD_USERS);
    expect(await usersAt(`${url}?schema=two`)).toEqual({
      names: [],
      warnings: [expect.stringMatching(/belong to another app.*\?schema=public/)],
    });
    expect(await usersAt(`${url}?schema=two`)).toEqual({ names: [], warnings: [] });
    expect((await usersAt(`${url}?schema=one`)).names).toEqual(OLD_USERS);
    expect(await usersAt(`${url}?schema=public`)).toEqual({
      names: OLD_USERS,
      warnings: [expect.stringContaining('shared with an app that has ?schema=one')],
    });
  });

  test('of two apps that start at once, every instance of one gets the old tables', async () => {
    const url = await releasedDatabase();
    const starts = ['one', 'two', 'one', 'two'].map((s) => usersAt(`${url}?schema=${s}`));
    const counts = (await Promise.all(starts)).map(({ names }) => names.length);
    expect(['1010', '0101']).toContain(counts.join(''));
  });

  test.each(['', '?schema=public'])('an app with %p keeps old tables to itself', async (query) => {
    const url = await releasedDatabase();
    expect(await usersAt(url + query)).toEqual({ names: OLD_USERS, warnings: [] });
    expect((await usersAt(`${url}?schema=two`)).names).toEqual([]);
  });

  test('new tables in public are never taken for old ones', async () => {
    const url = await emptyDatabase();
    await cliOn(url).json(['users', 'list']);
    await onPostgres(url, 'select from auth_users');
    await usersAt(`${url}?schema=two`);
    expect(await schemasWithTables(url)).toEqual(['public', 'two']);
  });

  test('the command line sees old tables, and does not take them from the app', async () => {
    const url = await releasedDatabase();
    for (const query of ['', '?schema=mistyped']) {
      expect((await cliOn(url + query).call(['users', 'list'])).stdout).toContain(OLD_USERS[0]);
    }
    expect((await usersAt(`${url}?schema=one`)).names).toEqual(OLD_USERS);
  });

  test("the manual's statements move old tables, and hand them to another app", async () => {
    const manual = readFileSync(
      new URL('../../docs/reference/databases.md', import.meta.url),
      'utf8',
    );
    const [move, handOver] = [...manual.matchAll(/```sql\n(.*?)```/gs)].map(([, code]) => code);
    const url = await releasedDatabase();
    await usersAt(`${url}?schema=wrong`);
    await onPostgres(url, handOver);
    expect((await usersAt(`${url}?schema=shop`)).names).toEqual(OLD_USERS);
    expect((await usersAt(`${url}?schema=wrong`)).names).toEqual([]);

    await onPostgres(url, move);
    expect(await usersAt(`${url}?schema=shop`)).toEqual({ names: OLD_USERS, warnings: [] });
    expect(await schemasWithTables(url)).toEqual(['shop', 'wrong']);
  });

  test('unclaimed tables open on a read-only database', async () => {
    const url = await releasedDatabase();
    // Migrated round the pooler, whose open connections would not see the setting.
    const { port } = new URL(process.env.TEST_POSTGRES_URL!);
    await cliOn(Object.assign(new URL(url), { port }).href).json(['users', 'list']);
    const database = new URL(url).pathname.slice(1);
    await onPostgres(url, `alter database ${database} set default_transaction_read_only = on`);
    const { names, warnings } = await usersAt(`${url}?schema=one`);
    expect(names).toEqual(OLD_USERS);
    expect(warnings[0]).toMatch(/could not be marked.*read-only/);
  });

  test.each([
    [`schema=${encodeURIComponent('My "odd"; name')}`, 'My "odd"; name'],
    ['currentSchema=jdbc', 'jdbc'],
    ['search_path=go', 'go'],
    ['schema=', 'public'],
  ])('?%s means the schema %p', async (query, schema) => {
    const url = await emptyDatabase();
    await addUser(await openWithWarnings(`${url}?${query}`), 'ada');
    expect(await usersAt(`${url}?${query}`)).toEqual({ names: ['ada'], warnings: [] });
    expect(await schemasWithTables(url)).toEqual([schema]);
  });

  // The pooler knows one role, and passes on no `options`.
  if (name === 'pgbouncer') return;

  test('a search path in ?options= is still followed', async () => {
    const url = await emptyDatabase();
    await onPostgres(url, 'create schema own');
    await addUser(await openWithWarnings(`${url}?options=-c%20search_path%3Down`), 'ada');
    expect(await usersAt(`${url}?schema=own`)).toEqual({ names: ['ada'], warnings: [] });
  });

  test('a role with few rights needs its schema made, and leaves old tables alone', async () => {
    const url = await releasedDatabase();
    const role = `role_${randomBytes(8).toString('hex')}`;
    await onPostgres(url, `create role ${role} login password '${new URL(url).password}'`);
    const limited = Object.assign(new URL(`${url}?schema=own`), { username: role }).href;
    await expect(usersAt(limited)).rejects.toThrow(/schema "own" is missing.*permission denied/);
    await onPostgres(url, `create schema own authorization ${role}`);
    expect(await usersAt(limited)).toEqual({ names: [], warnings: [] });
  });
});
