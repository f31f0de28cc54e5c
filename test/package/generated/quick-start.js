import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import supertest from 'supertest';
import { applyAdditions } from './additions.js';
import { blocksOf, shellBlockOf } from '../support/manual.js';
import { projectRoot, tarball } from '../support/places.js';
import { attempt, CURL_WITH_STATUS, QUIET_NPM, startServer } from '../support/processes.js';
import { succeed } from '../support/processes.js';

const SECTION = ['README.md', 'Quick start'];

const bash = (script) => ['bash', '-ec', script];
const stepWith = (text) => shellBlockOf(...SECTION, text).trim();
const adminPassword = () => /ADMIN_PASSWORD=(\S+)/.exec(stepWith('npm start'))[1];

/** Installs the packed package in a generated app and changes its files, as the README says. */
export async function followQuickStart(app) {
  const install = stepWith('npm install').replace('nest-roles-allowed', '"$TARBALL"');
  await succeed(bash(install), { ...app, env: { ...QUIET_NPM, TARBALL: tarball } });
  const diffs = blocksOf(...SECTION, 'diff').flatMap((block) => block.split(/^(?= \/\/ )/m));
  for (const diff of diffs) applyAdditions(app.cwd, diff);
}

/** Adds what a user might write next: a service that asks who is calling. */
export function addCallerModule({ cwd }) {
  const source = join(projectRoot, 'test/package/generated/caller.module.ts');
  copyFileSync(source, join(cwd, 'src/caller.module.ts'));
  const { type } = JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8'));
  const diff = [
    ' // src/app.module.ts',
    `+import { CallerModule } from './caller.module${type === 'module' ? '.js' : ''}';`,
    '   imports: [',
    '+    CallerModule,',
  ];
  applyAdditions(cwd, diff.join('\n'));
}

/** The tests of a generated app after the two steps above. */
export function testQuickStart(getApp, { jsonReport, telemetry }) {
  test.each([
    ['the generated unit test passes', () => 'npm test', 1],
    ["the generated end-to-end test and the README's pass", () => stepWith('test:e2e'), 2],
  ])('%s', async (_title, command, count) => {
    const withReport = `${command()} -- ${jsonReport} --outputFile=report.json`;
    await succeed(bash(withReport), getApp());
    const report = JSON.parse(readFileSync(join(getApp().cwd, 'report.json'), 'utf8'));
    expect(report).toMatchObject({ numTotalTests: count, numPassedTests: count });
  });

  describe('once started', () => {
    let server;
    const http = () => supertest(server.url);

    beforeAll(async () => (server = await startServer(bash(stepWith('npm start')), getApp())));
    afterAll(() => server?.stop());

    test("the README's curl lines get what it says", async () => {
      const lines = stepWith('curl ').replaceAll(/localhost:\d+/g, server.url);
      const { stdout, stderr } = await attempt(bash(`${CURL_WITH_STATUS}\n${lines}`), getApp());
      expect(stderr.trim()).toBe('401 200 201');
      expect(stdout).toMatch(/Hello World!.*"apiKey":/);
    });

    test('a route with no decorator is closed', async () => {
      await http().get('/caller').expect(401);
      await http().get('/caller').auth('ada', 'wrong').expect(401);
    });

    test("a user's password buys a key, which passes by role until it is revoked", async () => {
      const admin = await newKey({ username: 'kim', roles: ['ADMIN'] });
      const viewer = await newKey({ username: 'lin', roles: ['VIEWER'] });
      await http().get('/').set(admin.header).expect(200, 'Hello World!');
      await http().get('/').set(viewer.header).expect(403);

      await http().delete(admin.path).auth('ada', adminPassword()).expect(204);
      await http().get('/').set(admin.header).expect(401);
    });

    test('a service reads SecurityContext.user', async () => {
      const { header } = await newKey({ username: 'sam' });
      await http().get('/caller').set(header).expect(200, { username: 'sam' });
      await http().get('/caller').auth('ada', adminPassword()).expect(200, { username: 'ada' });
    });

    if (telemetry) {
      test('the generated telemetry still reports, to the stub', async () => {
        const report = telemetry().nextReport();
        await http().get('/').auth('ada', adminPassword()).expect(200);
        expect(await report).toBe('/applications/telemetry');
      }, 60_000);
    }

    async function newKey({ username, roles }) {
      const credentials = { username, password: 'correct horse battery' };
      const user = { ...credentials, roles };
      await http().post('/users').auth('ada', adminPassword()).send(user).expect(201);
      const { body, headers } = await http().post('/auth/api-key').send(credentials).expect(201);
      return { header: { 'X-API-Key': body.apiKey }, path: headers.location };
    }
  });
}
