import { readFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { rollup } from 'rollup';

const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));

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

export const ES_MODULES = {
  format: 'es',
  chunkFileNames: 'chunks/[name].js',
  generatedCode: 'es2015',
  hoistTransitiveImports: false,
  minifyInternalExports: false,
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
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    // The code runs as it was written and tested.
    treeshake: false,
    onwarn({ code, message }) {
      // The compiler's helpers for decorators look at a top-level `this`, and expect that.
      if (code !== 'THIS_IS_UNDEFINED') throw new Error(message);
    },
  });
}
