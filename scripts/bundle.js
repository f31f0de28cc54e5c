// The last step of the build: `node scripts/bundle.js DIST`. It joins the compiler's files in
// DIST/esm into a few, since Node takes longer to find and open hundreds of files than to run them,
// and makes the CommonJS build from the same code.
import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { bundle, COMMONJS, ES_MODULES } from './rollup.js';

const [esm, cjs] = ['esm', 'cjs'].map((build) => join(resolve(process.argv[2]), build));
const entries = (...names) => Object.fromEntries(names.map((name) => [name, `${esm}/${name}.js`]));

// The stores have an entry, though no export, so that they can be tested where Nest does not load.
const library = await bundle(entries('index', 'testing/index', 'stores/open-database'));
const withCommands = await bundle(entries('index', 'testing/index', 'cli/main'));

// What stays are the type declarations, which both builds have.
for (const file of readdirSync(esm, { recursive: true })) {
  if (file.endsWith('.js')) rmSync(join(esm, file));
}
rmSync(join(esm, 'cli'), { recursive: true });
cpSync(esm, cjs, { recursive: true });

await withCommands.write({ ...ES_MODULES, dir: esm });
await library.write({ ...COMMONJS, dir: cjs });
writeFileSync(join(cjs, 'package.json'), JSON.stringify({ type: 'commonjs' }));
