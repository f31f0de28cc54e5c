// Loads TypeScript outside jest. Node can neither forget a module nor load one quickly, so each file
// is compiled once into a function, which is called whenever the file must be evaluated afresh.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runInThisContext } from 'node:vm';
import { ForgetfulWeakRef, forgetEarlierRuns } from './forgetful-weak-ref.js';
import * as jestGlobals from './jest-globals.js';
import * as argon2 from './remembered-argon2.js';

const requirePackage = createRequire(import.meta.url);
const SOURCE = resolve('src');
const CACHE = join(tmpdir(), 'nest-roles-allowed-mutation');

// Most schemas parse one value here, and compiling each for that took a quarter of the time.
requirePackage('zod').config({ jitless: true });

const STAND_INS = { '@jest/globals': jestGlobals, '@node-rs/argon2': argon2 };
const ALIASES = {
  'nest-roles-allowed': join(SOURCE, 'index.js'),
  'nest-roles-allowed/testing': join(SOURCE, 'testing/index.js'),
};

/** One evaluation of the tests' modules. `sources` holds those of `src`, and may be shared. */
export class Modules {
  #tests = new Map();

  constructor(sources) {
    this.sources = sources;
  }

  /** Only a test file itself may await at its top level. */
  async run(file) {
    forgetEarlierRuns();
    await this.#evaluate(resolve(file), {}, 'async');
  }

  load(file) {
    const loaded = file.startsWith(SOURCE) ? this.sources : this.#tests;
    if (!loaded.has(file)) {
      const exports = {};
      this.#evaluate(file, exports, '');
      loaded.set(file, exports);
    }
    return loaded.get(file);
  }

  #evaluate(file, exports, modifier) {
    const find = (specifier, loadOther) => {
      if (specifier in STAND_INS) return STAND_INS[specifier];
      const target = ALIASES[specifier] ?? specifier;
      if (!/^[./]/.test(target)) return loadOther(target);
      const path = resolve(dirname(file), target);
      const typed = path.replace(/\.js$/, '.ts');
      return compiled.has(typed) || existsSync(typed) ? this.load(typed) : loadOther(path);
    };
    return functionOf(file, modifier)(
      exports,
      (specifier) => find(specifier, requirePackage),
      async (specifier) => find(specifier, (other) => import(other)),
      { url: pathToFileURL(file).href, dirname: dirname(file) },
      ForgetfulWeakRef,
    );
  }
}

const compiled = new Map();

function functionOf(file, modifier) {
  if (!compiled.has(file)) {
    const body = toCommonJs(readFileSync(file, 'utf8'))
      .replaceAll(/\bimport\(/g, 'importLater(')
      .replaceAll('import.meta', 'importMeta');
    const code = `(${modifier} function (exports, require, importLater, importMeta, WeakRef) {${body}\n})`;
    compiled.set(file, runInThisContext(code, { filename: file }));
  }
  return compiled.get(file);
}

/** Kept on disk, since Stryker starts a new process now and then. */
function toCommonJs(source) {
  const cached = join(CACHE, createHash('sha256').update(`commonjs ${source}`).digest('hex'));
  if (existsSync(cached)) return readFileSync(cached, 'utf8');
  const { outputText } = requirePackage('typescript').transpileModule(source, {
    fileName: 'module.cts',
    compilerOptions: {
      target: 'es2022',
      module: 'node16',
      removeComments: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    },
  });
  mkdirSync(CACHE, { recursive: true });
  writeFileSync(`${cached}.${process.pid}`, outputText);
  renameSync(`${cached}.${process.pid}`, cached);
  return outputText;
}
