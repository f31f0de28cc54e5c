import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { ConfigurationError } from '../../src/core/errors.js';
import { open } from './support/open.js';
import { connectDirectly, onPostgres, sqlDatabases } from './support/raw-sql.js';
import {
  ADDRESS,
  addUser,
  newUser,
  NO_TENANT,
  NOW,
  ownerOf,
  sampleSession,
  times,
} from './support/records.js';

const numbers = (count: number) =>
  `with recursive n (i) as (select 1 union all select i + 1 from n where i < ${count})`;

const MANY_USERS = `
  ${numbers(100_000)} insert into auth_users (id, tenant, username, folded_name, roles, disabled,
    service_account, stamp, version, created_at, updated_at, attributes)
  select 'u' || i, '', 'u' || i, 'u' || i, '[]', 0, 0, '', 1, 0, 0, '{}' from n;
  insert into auth_api_keys (hash, id, tenant, owner_id, owner_name, user_id, hint, replaced,
    created_at) select id, id, '', id, id, id, '', 0, 0 from auth_users;
  insert into auth_sessions (hash, tenant, owner_id, owner_name, user_id, stamp, created_at,
    last_seen_at, expires_at) select id, '', id, id, id, '', 0, 0, 0 from auth_users;
  insert into auth_lockouts select '', 'id:' || id, 'known', '${ADDRESS}', 1, 0 from auth_users`;

const OTHER_OWNERS = `
  ${numbers(5000)} insert into auth_sessions (hash, tenant, owner_id, owner_name, stamp, created_at,
    last_seen_at, expires_at) select 's' || i, '', 'u' || i, '', 'stamp', i, i, ${NOW} + i from n;
  insert into auth_records (kind, key, tenant, owner_id, owner_name, group_name, data, version)
  select 'link', hash, '', owner_id, '', hash, '{}', '' from auth_sessions`;

describe.each(sqlDatabases)(
  '$name',
  ({ name, createUrl, run, planOf, scansOf, selectsOf, statementsOf }) => {
    it('answers each hot lookup with one query on indexes, at 100,000 users', async () => {
      const url = await createUrl();
      const { users, keys, sessions, lockouts } = await open(url);
      // PostgreSQL gathers statistics by itself; SQLite has to do without.
      await run(url, MANY_USERS + (name === 'sqlite' ? '' : '; analyze'));

      for (const lookUp of [
        () => users.findForSignIn('u7', ADDRESS, NO_TENANT),
        () => users.findForSignIn('u7@example.com', ADDRESS, NO_TENANT),
        () => users.findApiKey('u7'),
        () => users.findSession('u7'),
        () => users.findById('u7', NO_TENANT),
        () => users.findByUsername('u7', NO_TENANT),
        () => keys.findByHash('u7'),
        () => sessions.find('u7'),
        () => lockouts.read({ tenant: null, subject: 'id:u7', address: ADDRESS }),
      ]) {
        const sent = await selectsOf(async () => expect(await lookUp()).not.toBeNull());
        const queries = sent.filter(([text]) => !text.startsWith('pragma'));
        expect(queries).toHaveLength(1);
        expect(await scansOf(url, queries[0])).toEqual([]);
      }
      for (const lookUp of [
        () => users.findByUnverifiedEmail('u7@example.com', NO_TENANT),
        () => users.findTaken(['u7@example.com'], NO_TENANT),
      ]) {
        for (const query of await statementsOf(lookUp))
          expect(await scansOf(url, query)).toEqual([]);
      }
      const [touch] = await statementsOf(() => keys.touch([{ hash: 'u7', at: new Date() }]));
      expect((await scansOf(url, touch)).filter((line) => !/json_each|used/.test(line))).toEqual(
        [],
      );
      const unindexed = 'select * from auth_users where email is null';
      expect(await scansOf(url, [unindexed, []])).toHaveLength(1);
    }, 120_000);

    it.each([false, true])(
      'reads the rows of one owner alone, if external: %s',
      async (external) => {
        const url = await createUrl();
        const database = await open(url);
        const { sessions, records } = database;
        const owner = { ...ownerOf(await addUser(database, 'ada')), external };
        await run(url, OTHER_OWNERS + (name === 'sqlite' ? '' : '; analyze'));

        const page = { after: { createdAt: 0, hash: '' }, limit: 50, now: NOW, stamp: 'stamp' };
        for (const call of [
          () => sessions.add(sampleSession(owner), 5),
          () => sessions.list(owner, page),
          () => sessions.removeAll(owner, 'kept'),
          () => records.list({ owner, kind: 'link' }, NOW),
          () => records.removeAll({ owner }),
          () => records.list({ group: 'g', kind: 'link', tenant: null }, NOW),
        ]) {
          const statement = (await statementsOf(call)).at(-1)!;
          const byWhom = external ? /_(owner|group)\b/ : /_(owner|group|user)\b/;
          expect((await planOf(url, statement)).join()).toMatch(byWhom);
          expect(await scansOf(url, statement)).toEqual([]);
        }
      },
    );

    it('counts the hits of one turn in one statement', async () => {
      const { counters } = await open(await createUrl());
      const hitMany = () =>
        Promise.all(times(50, (index) => counters.hit(`k${index % 7}`, 1, NOW)));
      expect(await statementsOf(hitMany)).toHaveLength(1);
    });

    it('migrates once when opened several times at the same moment', async () => {
      const url = await createUrl();
      const [first, , last] = await Promise.all([open(url), open(url), open(url)]);
      const user = await addUser(first, 'ada');
      expect(await last.users.findById(user.id, NO_TENANT)).toEqual(user);
    });

    it('refuses a schema that is newer than the code', async () => {
      const url = await createUrl();
      await open(url);
      await run(url, 'insert into auth_migrations values (99)');
      await expect(open(url)).rejects.toThrow(ConfigurationError);
      await expect(open(url)).rejects.toThrow(/schema version 99, which is newer .* Upgrade/);
    });

    it('leaves nothing of a migration that fails', async () => {
      const url = await createUrl();
      await run(url, 'create table auth_items (theirs text)');
      await expect(open(url)).rejects.toThrow(/auth_items.* already exists/);
      await run(url, 'drop table auth_items');
      expect(await (await open(url)).users.hasHadUsers()).toBe(false);
    });

    it('purges more counters than one step holds', async () => {
      const url = await createUrl();
      const { lockouts } = await open(url);
      const insert = `insert into auth_lockouts select '', 's' || i, 'account', '', 1, i from n`;
      await run(url, `${numbers(4500)} ${insert}`);
      await lockouts.purge(NOW);
      for (const subject of ['s1', 's999', 's4500']) {
        expect(await lockouts.read({ tenant: null, subject, address: ADDRESS })).toEqual({});
      }
    });

    it('purges the ended windows among more than one step reads', async () => {
      const url = await createUrl();
      const { counters } = await open(url);
      await run(
        url,
        `${numbers(21_000)} insert into auth_counters select 'c' || i, 1, i % 2 from n`,
      );
      await counters.purge(0);
      // The insert fails unless the count is right.
      const left = `select case when count(*) = 10500 and min(expires_at) = 1 then 'right' end from auth_counters`;
      await expect(run(url, `insert into auth_facts ${left}`)).resolves.toBeDefined();
    });

    it('never shows a lookup the rows of a write that is then rolled back', async () => {
      const { users } = await open(await createUrl());
      let lookup: Promise<unknown> | undefined;
      const write = users.createAll([newUser('ada')], () => {
        lookup = users.findByUsername('ada', NO_TENANT);
        throw new Error('Interrupted');
      });
      await expect(write).rejects.toThrow('Interrupted');
      expect(await lookup).toBeNull();
    });

    if (name === 'sqlite') return;

    it('leaves no statement waiting at the server once it has timed out', async () => {
      const url = await createUrl();
      const { users } = await open(url);
      const rival = await connectDirectly(url);
      const waiters = async () => {
        const select = `select pid from pg_locks where not granted and relation = 'auth_users'::regclass
        and database = (select oid from pg_database where datname = current_database())`;
        return (await rival.query(select)).rowCount;
      };
      try {
        await rival.query('begin; lock table auth_users');
        // More than PgBouncer has server connections for, so some wait in its queue.
        const calls = times(10, () => users.upgradeHash('a', 'b', 'c'));
        const refused = Promise.all(
          calls.map((call) => expect(call).rejects.toThrow('did not answer in time')),
        );
        while ((await waiters()) === 0) await sleep(20);
        await refused;
        // This one is last in that queue, so the others have left it once it is answered.
        await users.hasHadUsers();
        for (let look = 0; look < 200 && (await waiters()) !== 0; look++) await sleep(20);
        expect(await waiters()).toBe(0);
      } finally {
        await rival.end();
      }
      expect(await users.findApiKey('a')).toBeNull();
    });

    it('lets no later write skip the wait for the disk, as a hit does', async () => {
      const url = new URL(await createUrl());
      url.searchParams.set('connection_limit', '1');
      const database = await open(url.href);
      const setting = `add column setting text default current_setting('synchronous_commit')`;
      await run(url.href, `alter table auth_users ${setting}`);
      await database.counters.hit('a', 1, NOW);
      await addUser(database, 'ada');
      const { rows } = await onPostgres(url.href, 'select setting from auth_users');
      expect(rows).toEqual([{ setting: 'on' }]);
    });

    it('shares one query among the lookups of a tick', async () => {
      const { users } = await open(await createUrl());
      const lookUp = () => Promise.all(['a', 'b', 'a'].map((hash) => users.findApiKey(hash)));
      expect((await selectsOf(lookUp)).map(([, values]) => values)).toEqual([[['a', 'b']]]);
    });

    it('lets a lookup of the next turn join a query, but never one that has been sent', async () => {
      const { users } = await open(await createUrl());
      const queries = await selectsOf(async () => {
        const first = users.findApiKey('a');
        await setImmediate();
        const second = users.findApiKey('b');
        await setImmediate();
        await Promise.all([first, second, users.findApiKey('a')]);
      });
      expect(queries.map(([, values]) => values)).toEqual([[['a', 'b']], [['a']]]);
    });
  },
);
