import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { builtSource, projectRoot } from '../support/build.js';

const sourceUrl = () => pathToFileURL(join(builtSource(), '/')).href;

/** Starts an app in a process of its own, after the code in `first`, and gives what it prints. */
function start(options: object, { first = '', flags = [] as string[] }) {
  const script = `
    ${first}
    const { Module } = await import('@nestjs/common');
    const { NestFactory } = await import('@nestjs/core');
    const { AuthModule } = await import('${sourceUrl()}index.js');
    class App {}
    Module({ imports: [AuthModule.forRoot(${JSON.stringify(options)})] })(App);
    await (await (await NestFactory.create(App, { logger: false })).init()).close();`;
  return execFileSync(process.execPath, [...flags, '--input-type=module', '-e', script], {
    cwd: projectRoot,
    encoding: 'utf8',
  });
}

/** The other packages and the features that are imported, up to the end of a process's start. */
function loadedWith(options: object) {
  const hook = `
    import { writeSync } from 'node:fs';
    export function resolve(name, context, next) {
      if (context.parentURL?.startsWith('${sourceUrl()}')) writeSync(1, name + '\\n');
      return next(name, context);
    }`;
  const first = `
    import { register } from 'node:module';
    register('data:text/javascript,${encodeURIComponent(hook).replaceAll("'", '%27')}');`;
  const output = start(options, { first });
  const names = [...new Set(output.split('\n'))].sort();
  return {
    packages: names.filter((name) => /^(?!\.|node:|@nestjs\/(common|core)\b)./.test(name)),
    features: names.flatMap((name) => /([\w-]+)\.feature\.js$/.exec(name)?.[1] ?? []).sort(),
  };
}

const ALWAYS = [
  'account-manager',
  'api-keys',
  'items',
  'pages',
  'passwords',
  'sessions',
  'sign-ins',
  'tokens',
  'two-factor-manager',
  'users',
];

test('an app with no option loads no newer feature, nor a package of one', () => {
  expect(loadedWith({ jwt: false, session: undefined })).toEqual({
    features: ALWAYS,
    packages: [
      '@node-rs/argon2',
      'cookie',
      'fastest-levenshtein',
      'lru-cache',
      'reflect-metadata',
      'rxjs',
      'tslib',
      'uuid',
      'zod',
    ],
  });
}, 120_000);

test('an option loads its own feature and no other', () => {
  const { features } = loadedWith({ rateLimits: [{ limit: 1, seconds: 60 }] });
  expect(features.filter((name) => !ALWAYS.includes(name))).toEqual(['rate-limits']);
}, 120_000);

test('an option loads what it needs', () => {
  const { packages } = loadedWith({
    publicUrl: 'https://app.example.com',
    session: true,
    jwt: { secret: 'a secret for tests, of more than 32 bytes' },
    accounts: { mailer: 'smtp://127.0.0.1:1', from: 'app@example.com' },
    oidc: { acme: { issuer: 'https://127.0.0.1:1', clientId: 'app', clientSecret: 'secret' } },
  });
  expect(packages).toEqual(expect.arrayContaining(['jose', 'nodemailer', 'openid-client']));
}, 120_000);

test("loading on use leaves V8's fast path for the app's promises on", () => {
  const flags = ['--trace-protector-invalidation'];
  expect(start({}, { flags })).not.toMatch(/PromiseThen/);
  const first = 'Promise.resolve().then = undefined;';
  expect(start({}, { flags, first })).toMatch(/PromiseThen/);
}, 120_000);
