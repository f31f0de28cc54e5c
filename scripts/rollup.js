import { readFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import { rollup } from 'rollup';

const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));

/** The packages that are copied in, with their licences. Each is many files, of which we use few. */
const COPIED = { zod: 'LICENSE', uuid: 'LICENSE.md', tslib: 'LICENSE.txt' };

const DEFERRED_REQUIRE = /Promise\.resolve\(\)\.then\(\(\) => ([^;]*?require\('([^']+)'\)\))\)/g;

/**
 * For CommonJS, `import()` becomes a `require` inside a callback. There an app's bundler no longer
 * sees the `try` around it, and fails without the optional package. This takes it out again.
 */
const keepPeersOptional = {
  name: 'keep-peers-optional',
  renderChunk: (code) =>
    code.replace(DEFERRED_REQUIRE, (deferred, direct, name) =>
      name in manifest.peerDependenciesMeta ? direct : deferred,
    ),
};

const copyPackages = {
  name: 'copy-packages',
  resolveId(id) {
    if (id === 'tslib') return fileURLToPath(import.meta.resolve('tslib/tslib.es6.mjs'));
    return id in COPIED ? fileURLToPath(import.meta.resolve(id)) : null;
  },
  // Only their unused code is left out. Ours runs as it was written and tested.
  transform: (_code, id) => ({ moduleSideEffects: isCopied(id) ? false : 'no-treeshake' }),
};

function isCopied(id) {
  return Object.keys(COPIED).some((name) =>
    id.replaceAll('\\', '/').includes(`/node_modules/${name}/`),
  );
}

function licences() {
  const texts = Object.entries(COPIED).map(([name, file]) => {
    const read = (path) =>
      readFileSync(new URL(path, import.meta.resolve(`${name}/package.json`)), 'utf8');
    return `${name} ${JSON.parse(read('package.json')).version}\n\n${read(file).trim()}`;
  });
  return `/*!\n${texts.join('\n\n')}\n*/`;
}

export const ES_MODULES = {
  format: 'es',
  chunkFileNames: 'chunks/[name].js',
  generatedCode: 'es2015',
  hoistTransitiveImports: false,
  minifyInternalExports: false,
  manualChunks: (id) => (isCopied(id) ? 'libraries' : null),
  banner: ({ name }) => (name === 'libraries' ? licences() : ''),
};

export const COMMONJS = {
  ...ES_MODULES,
  format: 'cjs',
  esModule: true,
  interop: 'auto',
  // Plain jest cannot run `import()`.
  dynamicImportInCjs: false,
  plugins: [keepPeersOptional],
};

export function bundle(input) {
  return rollup({
    input,
    external: (id) => !id.startsWith('.') && !isAbsolute(id) && !(id in COPIED),
    plugins: [copyPackages],
    onwarn({ id, ids = [id], message }) {
      if (!ids.every((file) => file && isCopied(file))) throw new Error(message);
    },
  });
}
