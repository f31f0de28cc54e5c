import { renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { blocksOf, sectionOf } from '../support/manual.js';
import { newFolder } from '../support/places.js';
import { QUIET_NPM, succeed } from '../support/processes.js';

const PAGE = 'docs/guides/deploy.md';

/** The packages that the manual's table says are needed beside a bundle in this case. */
export function externalsNeeded(when) {
  const rows = sectionOf(PAGE, 'Bundles').matchAll(/^\| `(.*)` +\| (.*?) +\|$/gm);
  return [...rows].filter(([, , needed]) => needed === when).map(([, name]) => name);
}

/**
 * Follows the manual's recipe under a heading, with further packages for its last command. The
 * result is moved to where Node.js cannot find the app's `node_modules`.
 */
export async function bundleApp(app, heading, furtherExternals = []) {
  for (const config of blocksOf(PAGE, heading, 'js')) {
    writeFileSync(join(app.cwd, /^\/\/ (.*)/.exec(config)[1]), config);
  }
  const [recipe] = blocksOf(PAGE, heading, 'sh');
  const script = [recipe.trim(), ...furtherExternals].join(' ');
  await succeed(['bash', '-ec', script], { ...app, env: QUIET_NPM });

  const [, entry] = /Start it with `node (.*?)`/.exec(sectionOf(PAGE, heading));
  const cwd = join(newFolder('bundle'), 'app');
  renameSync(join(app.cwd, dirname(entry)), cwd);
  return { command: ['node', basename(entry)], options: { ...app, cwd } };
}
