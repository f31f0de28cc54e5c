// The reference must list all that the source has, each thing once, and nothing else.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as library from '../../src/index.js';
import { LoadedFeatures } from '../../src/nest/loaded-features.js';
import { twoFactorSchema } from '../../src/nest/features/two-factor/two-factor-options.js';
import { controllersSchema } from '../../src/nest/options/controllers-schema.js';
import { sharedOptions } from '../../src/nest/options/shared-options.js';
import { startApp } from '../support/app.js';
import { projectRoot } from '../support/build.js';
import { SECRET } from '../support/sign-in.js';

const read = (file: string) => readFileSync(join(projectRoot, file), 'utf8');
const allOf = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, one]) => one);

/** What stands in backticks in the first column of a page's tables with this column heading. */
function listedIn(page: string, heading: string): string[] {
  const tables = read(`docs/reference/${page}.md`).match(/^(\|.*\n)+/gm)!;
  return tables
    .map((table) => allOf(table, /^\| (.*?) *\|/gm))
    .filter(([first]) => first === heading)
    .flatMap(([, , ...cells]) => allOf(cells.join(' '), /`(.*?)`/g));
}

function expectListed(listed: string[], inSource: string[]) {
  expect(inSource.length).toBeGreaterThan(0);
  expect(listed.sort()).toEqual([...new Set(inSource)].sort());
}

/** The dotted names of the options below a zod schema. */
function optionsBelow(schema, path: string): string[] {
  const { type, shape, element, valueType, innerType, options = [], out } = schema.def;
  if (type === 'object') return optionsOf(shape, `${path}.`);
  if (type === 'array') return optionsBelow(element, `${path}[]`);
  if (type === 'record') return optionsBelow(valueType, `${path}.NAME`);
  const inner = [innerType, schema.def.in, out, ...options].filter(Boolean);
  return inner.flatMap((each) => optionsBelow(each, path));
}

function optionsOf(shape: object, prefix = ''): string[] {
  return Object.entries(shape).flatMap(([key, schema]) => [
    prefix + key,
    ...optionsBelow(schema, prefix + key),
  ]);
}

test('it lists every option', async () => {
  const features = new LoadedFeatures();
  await features.loadRest();
  // These two are checked apart, by schemas that the others do not show.
  const apart = { controllers: controllersSchema(false), twoFactor: twoFactorSchema };
  const shapes = [sharedOptions, apart, ...features.all.map(({ options }) => options ?? {})];
  expectListed(
    listedIn('options', 'Option'),
    shapes.flatMap((shape) => optionsOf(shape)),
  );
});

test('it lists every decorator', () => {
  const isDecorator = ([name, value]) => /^[A-Z]/.test(name) && !String(value).startsWith('class');
  expectListed(
    // This form of `@PermitAll` is another rule, and so has a row of its own.
    listedIn('decorators', 'Decorator')
      .filter((call) => call !== '@PermitAll({ identify: true })')
      .map((call) => call.replace(/\(.*/, '')),
    Object.entries(library)
      .filter(isDecorator)
      .map(([name]) => `@${name}`),
  );
});

test('it lists every route of an app with every feature on', async () => {
  const { app } = await startApp({
    options: {
      publicUrl: 'http://127.0.0.1',
      controllers: { sessions: true },
      session: true,
      passwords: { maxAgeDays: 365 },
      jwt: { secret: SECRET, refresh: true },
      accounts: { mailer: { send: async () => {} }, signUp: { roles: [] } },
      twoFactor: { encryptionKeys: [SECRET] },
      oidc: { acme: { issuer: 'http://127.0.0.1', clientId: 'app', clientSecret: SECRET } },
      pages: true,
    },
  });
  expectListed(
    listedIn('routes', 'Route'),
    library.accessMatrix(app).map(({ method, path }) => `${method} ${path}`),
  );
});

// These two lists are types, which are gone at run time.
test('it lists every error code', () => {
  const [, codes] = /type ErrorCode =([^;]*);/.exec(read('src/core/errors.ts'))!;
  expectListed(listedIn('errors', '`errorCode`'), allOf(codes, /'(\w+)'/g));
});

test('it lists every event', () => {
  expectListed(listedIn('events', 'Type'), allOf(read('src/core/events.ts'), /\btype: '(\w+)'/g));
});
