import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import supertest from 'supertest';
import { MongoServer } from '../../databases/servers/mongodb-server.js';
import { PostgresServer } from '../../databases/servers/postgres-server.js';
import { testMissingDrivers } from '../support/missing-drivers.js';
import { projectRoot } from '../support/places.js';
import { QUIET_NPM, startServer, succeed } from '../support/processes.js';
import { applyAdditions } from './additions.js';
import { bundleApp, externalsNeeded } from './bundle-recipes.js';

const PASSWORD = 'pa:ss';
const HASHES = {
  apr1: '$apr1$saltsalt$/kaUC2W1vXTWD7wIZm4L2.',
  bcrypt: '$2b$04$UCvpTcvDYew2ENHR1lUkluyc1P.4UOC0aywfT0fh2bej/CP0kzaw6',
  argon2:
    '$argon2id$v=19$m=19456,t=2,p=1$V9XXMakHKGffnGIjENyzCQ$D1W5KWIKKiAqLP/UDyFjQ37BA9FH5a7AVXgeHOtNo0I',
};

/** Bundles an app that has followed the quick start, by the manual's recipes with these headings. */
export function testBundles(getApp, { recipes, drivers }) {
  beforeAll(() => addUsersAndDatabase(getApp()));

  describe.each(recipes)('by %s, with no driver installed', (recipe) => {
    let bundle;
    beforeAll(async () => (bundle = await bundleApp(getApp(), recipe)));
    hideAppsPackages(getApp);

    test('has only the externals that the manual lists, in the majors that we depend on', () => {
      const ours = majorsOfDependencies(projectRoot);
      const listed = externalsNeeded('always').map((name) => [name, ours[name]]);
      expect(majorsOfDependencies(bundle.options.cwd)).toEqual(Object.fromEntries(listed));
    });

    test('signs in an $apr1$, a bcrypt and an argon2 user', () =>
      whileRunning(bundle, {}, async (http) => {
        for (const username of Object.keys(HASHES)) {
          await http.get('/caller').auth(username, 'wrong').expect(401);
          await http.get('/caller').auth(username, PASSWORD).expect(200, { username });
          await http.get('/').auth(username, PASSWORD).expect(403);
        }
      }));

    testMissingDrivers(() => [bundle.command, withVariables(bundle)]);
  });

  describe('with drivers installed', () => {
    const servers = {};
    const native = externalsNeeded('with a SQLite database').filter((n) => drivers.includes(n));

    beforeAll(async () => {
      await succeed(['npm', 'install', ...drivers], { ...getApp(), env: QUIET_NPM });
      servers.pg = await PostgresServer.create();
      servers.mongodb = await MongoServer.create();
    });
    afterAll(() => Promise.all(Object.values(servers).map((server) => server.destroy())));

    describe.each(recipes)('by %s', (recipe) => {
      let bundle;
      beforeAll(async () => (bundle = await bundleApp(getApp(), recipe, native)));
      hideAppsPackages(getApp);

      test.each(drivers)('keeps a key over a restart, through %s', async (driver) => {
        const env = { DATABASE_URL: servers[driver]?.url ?? 'sqlite:auth.db' };
        const { body } = await whileRunning(bundle, env, (http) =>
          http.post('/auth/api-key').auth('argon2', PASSWORD).expect(201),
        );
        await whileRunning(bundle, env, (http) =>
          http.get('/caller').set('X-API-Key', body.apiKey).expect(200, { username: 'argon2' }),
        );
      });
    });
  });
}

/** A bundle could otherwise reach them by a path that the build wrote into it. */
function hideAppsPackages(getApp) {
  const rename = (from, to) => renameSync(join(getApp().cwd, from), join(getApp().cwd, to));
  beforeAll(() => rename('node_modules', 'hidden'));
  afterAll(() => rename('hidden', 'node_modules'));
}

function addUsersAndDatabase({ cwd }) {
  const users = Object.entries(HASHES).map(([username, passwordHash]) => ({
    username,
    passwordHash,
  }));
  const diff = [
    ' // src/app.module.ts',
    ' AuthModule.forRoot({',
    '+  database: process.env.DATABASE_URL,',
    '   users: [',
    ...users.map((user) => `+    ${JSON.stringify(user)},`),
  ];
  applyAdditions(cwd, diff.join('\n'));
}

function majorsOfDependencies(folder) {
  const { dependencies } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const majors = Object.entries(dependencies).map(([name, range]) => [name, /\d+/.exec(range)[0]]);
  return Object.fromEntries(majors);
}

function withVariables({ options }, env) {
  return { ...options, env: { ADMIN_PASSWORD: PASSWORD, ...env } };
}

async function whileRunning(bundle, env, use) {
  const server = await startServer(bundle.command, withVariables(bundle, env));
  try {
    return await use(supertest(server.url));
  } finally {
    await server.stop();
  }
}
