import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

/**
 * The TypeScript samples of a page of the manual. Each is a whole module. One that starts with a
 * comment such as `// app.module.ts` has that name, and the page's other samples can import it.
 */
export function samplesOf(page) {
  return samplesIn(readFileSync(join(projectRoot, page), 'utf8'));
}

export function samplesIn(text) {
  return [...text.matchAll(/^```ts\n([^]*?)^```$/gm)].map(([, code], index) => ({
    name: /^\/\/ ([\w./-]+\.ts)\n/.exec(code)?.[1] ?? `sample-${index + 1}.ts`,
    code,
  }));
}

export function writeSamples(page, folder) {
  saveSamples(samplesOf(page), folder);
}

export function saveSamples(samples, folder) {
  for (const { name, code } of samples) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), code);
  }
}

/** Under jest: loads a named sample, so that a test runs the very code that the manual shows. */
export function importSample(page, name) {
  return importSamples(page, [name]);
}

/** The exports of several samples that import one another. */
export async function importSamples(page, names) {
  const builds = join(projectRoot, '.test-build');
  mkdirSync(builds, { recursive: true });
  const folder = mkdtempSync(join(builds, 'samples-'));
  writeSamples(page, folder);
  const exported = {};
  for (const name of names) Object.assign(exported, await import(join(folder, name)));
  return exported;
}
