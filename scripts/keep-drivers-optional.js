// The last step of the build. For CommonJS, TypeScript turns `import()` into a `require` inside a
// callback, where a bundler no longer sees the `try` around it. This takes it out of the callback.
import { readFileSync, writeFileSync } from 'node:fs';

const DEFERRED_REQUIRE =
  /Promise\.resolve\(\)\.then\(\(\) => (__importStar\(require\('[^']+'\)\))\)/g;

const OPTIONAL_IMPORTS = [
  'dist/cjs/stores/drivers.js',
  'dist/cjs/nest/features/live/ws-exception.js',
  'dist/cjs/nest/features/microservices/load-package.js',
  'dist/cjs/nest/features/oidc/load-client.js',
];

const given = process.argv.slice(2);
for (const file of given.length > 0 ? given : OPTIONAL_IMPORTS) {
  const compiled = readFileSync(file, 'utf8');
  const direct = compiled.replace(DEFERRED_REQUIRE, '$1');
  if (direct === compiled)
    throw new Error(`${file} has no import() in the form that was expected.`);
  writeFileSync(file, direct);
}
