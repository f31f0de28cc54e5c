import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, it } from '@jest/globals';
import { builtSource, projectRoot } from '../support/build.js';
import { scratchFile } from '../support/cli.js';

let code: string;

beforeAll(() => {
  const file = scratchFile('drivers.js', '');
  const script = `
    import { bundle, COMMONJS } from './scripts/rollup.js';
    await (await bundle(process.argv[1])).write({ ...COMMONJS, dir: process.argv[2] });`;
  const source = join(builtSource(), 'stores/drivers.js');
  execFileSync(process.execPath, ['--input-type=module', '-e', script, source, dirname(file)], {
    cwd: projectRoot,
  });
  code = readFileSync(file, 'utf8');
}, 120_000);

/** The loaders as the CommonJS build has them, in a folder where no driver is installed. */
function buildLoaders() {
  const folder = dirname(scratchFile('package.json', '{}'));
  const write = (file: string, text: string) => {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), text);
  };
  write('drivers.js', code);
  const file = join(folder, 'drivers.js');

  /** What a loader says in a process that claims to be this version of Node. */
  function load(loader: string, nodeVersion: string) {
    const script = `
      Object.defineProperty(process.versions, 'node', { value: '${nodeVersion}' });
      require(process.argv[1]).${loader}()
        .then(() => 'loaded', (error) => error.message).then(console.log)`;
    return execFileSync(process.execPath, ['-e', script, file], { encoding: 'utf8', env: {} });
  }
  return { write, load };
}

it('leaves each require of the CommonJS build directly in its try, for bundlers', () => {
  const direct = code.matchAll(/try \{\s+[\w =]+\(await \S+\(require\('(.+?)'\)/g);
  expect([...direct].map(([, name]) => name)).toEqual(['pg', 'mongodb', 'better-sqlite3']);
});

it.each([
  ['loadPostgresDriver', '20.19.0', 'pg'],
  ['loadMongoDriver', '20.19.0', 'mongodb'],
  ['loadSqliteDriver', '20.19.0', 'better-sqlite3@12'],
  ['loadSqliteDriver', '22.0.0', 'better-sqlite3@13'],
])('%s on Node %s says to install %s', (loader, nodeVersion, spec) => {
  expect(buildLoaders().load(loader, nodeVersion)).toContain(`npm install ${spec}\n`);
});

it("passes on a driver's own failure to load", () => {
  const { write, load } = buildLoaders();
  write('node_modules/pg/index.js', `require('pg-pool')`);
  expect(load('loadPostgresDriver', '22.0.0')).toContain(`Cannot find module 'pg-pool'`);
});

it('refuses better-sqlite3 13 on a Node that it would crash', () => {
  const { write, load } = buildLoaders();
  write('node_modules/better-sqlite3/index.js', 'module.exports = class { explain() {} }');
  expect(load('loadSqliteDriver', '20.19.0')).toMatch(/needs Node.js 22.*better-sqlite3@12/);
  expect(load('loadSqliteDriver', '22.0.0')).toBe('loaded\n');
});
