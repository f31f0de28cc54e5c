import { cpSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import supertest from 'supertest';
import { newerNodeFolder } from './support/newer-node.js';
import { newFolder, projectRoot, repository, tarball } from './support/places.js';
import { printedLink } from './support/printed-link.js';
import { QUIET_NPM, startServer, succeed } from './support/processes.js';

const PASSWORD = 'a password that is long enough';
const read = (...path) => readFileSync(join(...path), 'utf8');

let app;

// As in a checkout after `npm pack`, so that the example's own package.json finds the tarball.
beforeAll(async () => {
  const checkout = newFolder('tracker');
  const { name, version } = JSON.parse(read(projectRoot, 'package.json'));
  cpSync(tarball, join(checkout, `${name}-${version}.tgz`));
  app = { cwd: join(checkout, 'examples/tracker'), nodeFolder: newerNodeFolder() };
  cpSync(join(repository, 'examples/tracker'), app.cwd, { recursive: true });
  await succeed(['npm', 'install'], { ...app, env: QUIET_NPM });
});

/** Runs `use` while a command serves the app, and writes what that prints to server.log. */
async function whileServing(command, use) {
  const shell = ['bash', '-ec', `${command} > server.log`];
  const server = await startServer(shell, { ...app, env: { HOST: '127.0.0.1' } });
  try {
    return await use(supertest(server.url));
  } finally {
    await server.stop();
  }
}

test('`npm start` serves it, prints its mails, and keeps its data over a restart', async () => {
  const signedIn = await whileServing('npm start', async (http) => {
    const email = 'ann@example.com';
    await http.get('/orgs').expect(401);
    await http.post('/auth/sign-up').send({ email }).expect(202);
    const token = (await printedLink(app)).searchParams.get('token');
    await http.post('/auth/sign-up/confirm').send({ token, password: PASSWORD }).expect(201);
    const { body } = await http.post('/auth/token').auth(email, PASSWORD).expect(200);
    const headers = { Authorization: `Bearer ${body.access_token}` };
    await http.post('/orgs').set(headers).send({ name: 'Acme' }).expect(201);
    return headers;
  });

  // What `npm start` does, without building again.
  await whileServing('npm run prestart; node --env-file .env dist/main.js', (http) =>
    http.get('/orgs').set(signedIn).expect(200, /Acme/),
  );
});

test('each copy makes secrets of its own, which only its user can read', async () => {
  const file = join(app.cwd, '.env');
  const makeSecrets = async () => {
    rmSync(file, { force: true });
    await succeed(['npm', 'run', 'prestart'], app);
    return read(file).match(/(?<==).+/g);
  };

  expect(new Set([...(await makeSecrets()), ...(await makeSecrets())]).size).toBe(4);
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test('its own tests pass', async () => {
  await succeed(['npm', 'test', '--', '--reporter=json', '--outputFile=report.json'], app);

  const report = JSON.parse(read(app.cwd, 'report.json'));
  expect(report.numTotalTests).toBeGreaterThanOrEqual(30);
  expect(report.numPassedTests).toBe(report.numTotalTests);
});

test('its README has the present count of lines', async () => {
  const counted = await succeed(['npm', 'run', '--silent', 'count'], app);
  expect(read(app.cwd, 'README.md')).toContain(counted);
});
