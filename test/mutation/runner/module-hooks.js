// Node's hooks for loading the TypeScript tests outside jest. A module is evaluated once for each
// query in its URL: `tests` changes with every run, and `source` only when `src` must load again.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = new URL('../../../', import.meta.url).href;
const CACHE = join(tmpdir(), 'nest-roles-allowed-mutation');

const STAND_INS = {
  '@jest/globals': `${ROOT}test/mutation/runner/jest-globals.js`,
  '@node-rs/argon2': `${ROOT}test/mutation/runner/remembered-argon2.js`,
  'nest-roles-allowed': `${ROOT}src/index.js`,
  'nest-roles-allowed/testing': `${ROOT}src/testing/index.js`,
};

export function resolve(specifier, context, next) {
  const parent = context.parentURL;
  if (!parent?.includes('.ts?')) return next(specifier, context);
  const target = STAND_INS[specifier] ?? specifier;
  if (!/^(\.|file:)/.test(target)) return next(specifier, context);

  const url = new URL(new URL(target, parent).href.replace(/\.js$/, '.ts'));
  if (!existsSync(url)) return next(target, context);
  url.search = new URL(parent).search;
  if (url.href.startsWith(`${ROOT}src/`)) url.searchParams.delete('tests');
  return { url: url.href, shortCircuit: true };
}

const compiled = new Map();

export async function load(url, context, next) {
  if (!url.includes('.ts?')) return next(url, context);
  const file = fileURLToPath(url);
  if (!compiled.has(file)) compiled.set(file, await compile(readFileSync(file, 'utf8')));
  return { format: 'module', source: compiled.get(file), shortCircuit: true };
}

/** Kept on disk, since Stryker starts a new process after every mutant that hangs. */
async function compile(source) {
  const cached = join(CACHE, createHash('sha256').update(source).digest('hex'));
  if (existsSync(cached)) return readFileSync(cached, 'utf8');
  const { default: ts } = await import('typescript');
  const compilerOptions = {
    target: 'es2022',
    module: 'esnext',
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  const { outputText } = ts.transpileModule(source, { compilerOptions });
  mkdirSync(CACHE, { recursive: true });
  writeFileSync(`${cached}.${process.pid}`, outputText);
  renameSync(`${cached}.${process.pid}`, cached);
  return outputText;
}
