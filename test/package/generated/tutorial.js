import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import supertest from 'supertest';
import { samplesIn, saveSamples } from '../../support/samples.js';
import { blocksOf, headingsOf, sectionOf, shellBlockOf } from '../support/manual.js';
import { newerNodeFolder } from '../support/newer-node.js';
import { tarball } from '../support/places.js';
import { printedLink } from '../support/printed-link.js';
import { attempt, CURL_WITH_STATUS, QUIET_NPM, startServer } from '../support/processes.js';
import { succeed } from '../support/processes.js';
import { applyAdditions } from './additions.js';
import { generateApp } from './nest-new.js';
import { startTelemetryStub } from './telemetry-stub.js';

const PAGE = 'docs/tutorial.md';

const bash = (script) => ['bash', '-ec', script];
const step = (number) => headingsOf(PAGE).find((heading) => heading.startsWith(`${number}. `));
const command = (number, text) => shellBlockOf(PAGE, step(number), text).trim();

/** Follows the tutorial as a reader would. Each test goes on from the one before. */
export function testTutorial() {
  let app, telemetry;

  beforeAll(async () => {
    telemetry = await startTelemetryStub();
    const nodeFolder = newerNodeFolder();
    app = await generateApp({ major: 12, nodeFolder, telemetryUrl: telemetry.url });
    const install = command(1, 'npm install').replace('nest-roles-allowed', '"$TARBALL"');
    await succeed(bash(install), { ...app, env: { ...QUIET_NPM, TARBALL: tarball } });
    app.env = { ADMIN_PASSWORD: /ADMIN_PASSWORD=(\S+)/.exec(command(2, 'npm start'))[1] };
  });

  afterAll(() => telemetry?.stop());

  function changeFiles(number, diffs = blocksOf(PAGE, step(number), 'diff')) {
    saveSamples(samplesIn(sectionOf(PAGE, step(number))), app.cwd);
    for (const diff of diffs) applyAdditions(app.cwd, diff);
  }

  /** Starts the app, and checks that each `curl` of a step gets the status in its comment. */
  async function runCurlLines(number, goOn) {
    const server = await startServer(bash('npm start > server.log'), app);
    try {
      const lines = command(number, 'curl ').replaceAll('localhost:3000', server.url);
      const promised = [...lines.matchAll(/ # (\d{3})/g)].map(([, status]) => status);
      const { stderr } = await attempt(bash(`${CURL_WITH_STATUS}\n${lines}`), app);
      expect(stderr.trim().split(' ')).toEqual(promised);
      await goOn?.(supertest.agent(server.url));
    } finally {
      await server.stop();
    }
  }

  test('the generated route is closed', async () => {
    const [addModule, openRoute] = blocksOf(PAGE, step(2), 'diff');
    changeFiles(2, [addModule]);
    await runCurlLines(2);
    applyAdditions(app.cwd, openRoute);
  });

  test.each([3, 4])('the calls of step %d get what it says', async (number) => {
    changeFiles(number);
    await runCurlLines(number);
  });

  test('the printed link makes a writer, who gets in by a cookie', async () => {
    changeFiles(5);
    await runCurlLines(5, async (browser) => {
      const user = { username: 'sam@example.com', password: 'sams-long-password' };
      await browser.get('/notes').accept('text/html').expect(302);
      await browser.get('/auth/login').expect(200, /sign-up/);

      const link = await printedLink(app);
      expect(link.href).toMatch(/^http:\/\/localhost:3000\/auth\//);
      await browser.get(link.pathname + link.search).expect(200);
      const confirmation = { token: link.searchParams.get('token'), password: user.password };
      await browser.post('/auth/sign-up/confirm').send(confirmation).expect(201);

      await browser.post('/auth/login').send(user).expect(200);
      await browser.post('/notes').send({ text: 'Hello' }).expect(201);
      await browser.get('/auth/account').expect(200, /sam@example\.com/);
      await browser.get('/auth/console').expect(403);
    });
  });

  test('its test passes, beside the generated one', async () => {
    changeFiles(6);
    await succeed(
      bash(`${command(6, 'test:e2e')} -- --reporter=json --outputFile=report.json`),
      app,
    );
    const report = JSON.parse(readFileSync(join(app.cwd, 'report.json'), 'utf8'));
    expect(report).toMatchObject({ numTotalTests: 2, numPassedTests: 2 });
  });

  test('a stranger reaches the first route, and no note', async () => {
    const printed = await succeed(bash(command(7, '--anonymous')), app);
    expect(printed).toMatch(/^GET +\/ +AppController/m);
    expect(printed).not.toContain('/notes');
  });
}
