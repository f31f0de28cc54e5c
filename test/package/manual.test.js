import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import supertest from 'supertest';
import { samplesOf } from '../support/samples.js';
import { testTutorial } from './generated/tutorial.js';
import { anchorsOf, linksOf, PAGES, shellBlockOf } from './support/manual.js';
import { unpackBesideDevDependencies } from './support/outside-app.js';
import { projectRoot } from './support/places.js';
import { attempt, CURL_WITH_STATUS, startServer } from './support/processes.js';
import { testSamplesCompile } from './support/samples-compile.js';

describe('the samples', () =>
  testSamplesCompile(new Map(PAGES.map((page) => [page, samplesOf(page)]))));

describe('the tutorial, in an app from `nest new`', testTutorial);

test('the index of the manual leads to every page', () => {
  const linked = linksOf('docs/README.md').map((link) => join('docs', link));
  expect(PAGES.filter((page) => !page.endsWith('README.md') && !linked.includes(page))).toEqual([]);
});

test('the links between the pages resolve', () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter((link) => !resolves(page, link))
      .map((link) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

function resolves(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  return existsSync(join(projectRoot, target)) && (!anchor || anchorsOf(target).includes(anchor));
}

test("the server guide's curl lines work on `npm start`, and their changes survive a restart", async () => {
  const { unpacked: cwd } = await unpackBesideDevDependencies();
  const env = { ADMIN_PASSWORD: 'correct horse battery' };
  const script = [
    'set -eo pipefail',
    CURL_WITH_STATUS,
    shellBlockOf('docs/guides/run-the-server.md', 'Try it', 'curl '),
    'echo "$MADE"',
  ].join('\n');

  const first = await startServer(['npm', 'start'], { cwd, env });
  const shell = attempt(['bash', '-c', script], { cwd, env: { ...env, URL: first.url } });
  const { code, stdout, stderr } = await shell.finally(first.stop);
  expect(stderr.trim()).toBe('201 201 201 200 403 201 200 200 204 201 204 401');
  expect(code).toBe(0);

  const [kept, revoked] = [...stdout.matchAll(/"apiKey":"(.*?)"/g)].map(([, key]) => key);
  const second = await startServer(['npm', 'start'], { cwd });
  try {
    const http = supertest(second.url);
    await http.get('/users').auth('admin', env.ADMIN_PASSWORD).expect(200, /"kim"/);
    await http.get('/items').set('X-API-Key', kept).expect(200);
    await http.get('/items').set('X-API-Key', revoked).expect(401);
  } finally {
    await second.stop();
  }
});

test('SIGTERM to `npm start` stops the server', async () => {
  const { unpacked: cwd } = await unpackBesideDevDependencies();
  const server = await startServer(['npm', 'start'], { cwd });
  try {
    expect(await server.terminate()).toBe(0);
    await expect(fetch(`${server.url}/health`)).rejects.toThrow();
  } finally {
    await server.stop();
  }
});
