import pg from 'pg';
import { PostgresServer } from '../../databases/servers/postgres-server.js';
import { compare } from '../support/compare.js';
import { atLeast, atMost, formatCount } from '../support/figures.js';

const NO_AUTH = { title: 'no auth', app: 'no-auth' };

const ours = (title, scheme, settings) => ({ title, app: 'ours', scheme, ...settings });
const passport = (title, scheme, settings) => ({ title, app: 'passport', scheme, ...settings });

export function permitAll(workspace, flags) {
  return compare(workspace, flags, {
    rounds: 48,
    setUps: {
      'no-auth': NO_AUTH,
      'permit-all': { title: '`@PermitAll()` route', app: 'ours', permitAll: true },
      control: { ...NO_AUTH, title: 'control: no auth, in another process' },
    },
    rows: [
      ['control', 'no-auth'],
      ['permit-all', 'no-auth', atLeast(0.97)],
    ],
  });
}

export function memory(workspace, flags) {
  return compare(workspace, flags, {
    rounds: 48,
    setUps: {
      'passport-basic': passport('Passport Basic', 'basic', { warmUpShare: 0.02 }),
      basic: ours('Basic, memory', 'basic'),
      'passport-key': passport('Passport header key', 'key'),
      key: ours('API key, memory', 'key'),
      'no-auth': NO_AUTH,
      session: ours('session, memory', 'session'),
      token: ours('token, memory', 'token'),
      'passport-jwt': passport('passport-jwt with a `KeyObject`', 'token'),
    },
    rows: [
      ['basic', 'no-auth', atLeast(0.95)],
      ['key', 'no-auth', atLeast(0.95)],
      ['token', 'no-auth', atLeast(0.95)],
      ['session', 'no-auth', atLeast(0.95)],
      ['basic', 'passport-basic', atLeast(25)],
      ['key', 'passport-key', atLeast(1.3)],
      ['token', 'passport-jwt', atLeast(1.15)],
    ],
  });
}

export async function sqlite(workspace, flags) {
  const store = { users: 100_000, database: await workspace.sqliteWith(100_000) };
  return compare(workspace, flags, {
    rounds: 48,
    setUps: {
      'sqlite-basic': ours('Basic, SQLite, 100,000 users', 'basic', store),
      'no-auth': NO_AUTH,
      'sqlite-key': ours('API key, SQLite, 100,000 users', 'key', store),
      'better-auth': {
        title: 'better-auth key, SQLite',
        app: 'better-auth',
        scheme: 'key',
        folder: workspace.folder,
        warmUpShare: 0.4,
      },
    },
    rows: [
      ['sqlite-basic', 'no-auth', atLeast(0.9)],
      ['sqlite-key', 'no-auth', atLeast(0.9)],
      ['sqlite-key', 'better-auth', atLeast(4)],
    ],
  });
}

/** What could empty or overflow the rows that SQLite keeps. */
export async function sqliteWrites(workspace, flags) {
  const store = { users: 100_000, database: await workspace.sqliteWith(100_000) };
  const key = (title, settings) =>
    ours(`API key, SQLite, ${title}`, 'key', { ...store, ...settings });
  return compare(workspace, flags, {
    rounds: 30,
    setUps: {
      'no-auth': NO_AUTH,
      'sqlite-all-active': key('100,000 users in turn', { active: store.users }),
      'sqlite-written': key('while another process writes', { neighbour: true }),
    },
    rows: [
      ['sqlite-all-active', 'no-auth'],
      ['sqlite-written', 'no-auth'],
    ],
  });
}

/** The rows of `memory` and `sqlite` again, in an app that has turned on what it can. */
export async function allOptions(workspace, flags) {
  const sqlite = { users: 100_000, database: await workspace.sqliteWith(100_000) };
  const cases = [
    ['basic', 'Basic, memory', 'basic', 0.95],
    ['key', 'API key, memory', 'key', 0.95],
    ['token', 'token, memory', 'token', 0.95],
    ['session', 'session, memory', 'session', 0.95],
    ['sqlite-basic', 'Basic, SQLite, 100,000 users', 'basic', 0.9, sqlite],
    ['sqlite-key', 'API key, SQLite, 100,000 users', 'key', 0.9, sqlite],
  ];
  const setUps = cases.map(([name, title, scheme, , store]) => [
    `all-${name}`,
    ours(`${title}, all options`, scheme, { ...store, allOptions: true }),
  ]);
  return compare(workspace, flags, {
    rounds: 48,
    setUps: { 'no-auth': NO_AUTH, ...Object.fromEntries(setUps) },
    rows: cases.map(([name, , , target]) => [`all-${name}`, 'no-auth', atLeast(target)]),
  });
}

export async function scale(workspace, flags) {
  const setUps = {};
  for (const users of [100_000, 10_000]) {
    const store = { users, database: await workspace.sqliteWith(users) };
    const where = `SQLite, ${formatCount(users)} users`;
    setUps[`request-${users}`] = ours(`time of a request, ${where}`, 'key', store);
    setUps[`page-${users}`] = ours(`time of the last page of \`/users\`, ${where}`, 'key', {
      ...store,
      lastPage: true,
      warmUpShare: 0.15,
    });
  }
  return compare(workspace, flags, {
    rounds: 12,
    byTime: true,
    setUps,
    rows: [
      ['request-100000', 'request-10000', atMost(1.3)],
      ['page-100000', 'page-10000', atMost(1.3)],
    ],
  });
}

export async function postgres(workspace, flags) {
  const server = await PostgresServer.create();
  try {
    const store = { users: 10_000, database: server.url };
    await workspace.fill(store.database, store.users);
    const { rows, notes } = await compare(workspace, flags, {
      rounds: 30,
      setUps: {
        'postgres-key': ours('API key, PostgreSQL', 'key', store),
        'passport-postgres': passport('Passport header key, one query a request', 'key', store),
      },
      rows: [['postgres-key', 'passport-postgres', atLeast(1.8)]],
    });
    return { rows, notes: [`PostgreSQL ${await versionOf(server)}; ${notes[0]}`] };
  } finally {
    await workspace.stopServers();
    await server.destroy();
  }
}

export function rules(workspace, flags) {
  return compare(workspace, flags, {
    rounds: 30,
    setUps: {
      'rules-200': ours('200 rules', 'key', { rules: 200 }),
      'rules-1': ours('one rule', 'key', { rules: 1 }),
      'rules-0': ours('no rules', 'key'),
    },
    rows: [
      ['rules-200', 'rules-1', atLeast(0.9)],
      ['rules-1', 'rules-0', atLeast(0.96)],
      ['rules-200', 'rules-0', atLeast(0.96)],
    ],
  });
}

export function events(workspace, flags) {
  return compare(workspace, flags, {
    rounds: 48,
    setUps: {
      'events-removed': ours('events taken out of the code', 'key', { events: 'removed' }),
      'events-unobserved': ours('events, no subscriber', 'key'),
      'events-subscribed': ours('events, one subscriber', 'key', { events: 'subscribed' }),
    },
    rows: [
      ['events-unobserved', 'events-removed', atLeast(0.97)],
      ['events-subscribed', 'events-unobserved'],
    ],
  });
}

async function versionOf({ url }) {
  const client = new pg.Client(url);
  await client.connect();
  const { rows } = await client.query('show server_version').finally(() => client.end());
  return rows[0].server_version.split(' ')[0];
}
