// A test runner for Stryker. Jest would load Nest again for each mutant, which takes far longer
// than the tests. This one loads it once, and runs jest's tests in that process.
import { matchesGlob, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { declareClassPlugin, PluginKind } from '@stryker-mutator/api/plugin';
import { AREAS, testsOf } from '../areas.js';

const TEST_TIMEOUT_MS = 8000;

// The instrumented source reads the active mutant here, and writes what each test covers.
const stryker = (globalThis.__stryker__ ??= {});

class Runner {
  #sourceLoads = 0;
  #passesUnchanged = new Map();

  capabilities() {
    return { reloadEnvironment: true };
  }

  async init() {
    // The copy in Stryker's sandbox, whose `src` is the instrumented one.
    this.files = await import(pathToFileURL('test/mutation/runner/test-file.js').href);
  }

  async dryRun({ files: sources = [] }) {
    await import(`${pathToFileURL('src/index.ts').href}?source=0`);
    const tests = new Map();
    for (const file of new Set(sources.flatMap((source) => testsFor(source)))) {
      const enter = (place, title = place) => {
        const id = (stryker.currentTestId = `${file}#${place}`);
        tests.set(id, { id, name: `${file}: ${title}`, status: 0, timeSpentMs: 0 });
      };
      const failure = await this.files.runTestFile(file, { source: 0, timeout: 60_000, enter });
      if (failure) return { status: 'error', errorMessage: failure };
    }
    stryker.currentTestId = undefined;
    return {
      status: 'complete',
      tests: [...tests.values()],
      mutantCoverage: stryker.mutantCoverage,
    };
  }

  async mutantRun({ activeMutant, testFilter, mutantActivation, hitLimit }) {
    const isStatic = mutantActivation === 'static';
    if (!isStatic) await import(`${pathToFileURL('src/index.ts').href}?source=0`);
    const source = isStatic ? ++this.#sourceLoads : 0;
    for (const file of testsFor(activeMutant.fileName)) {
      const covering = testFilter?.flatMap((id) =>
        id.startsWith(`${file}#`) ? id.split('#')[1] : [],
      );
      if (covering?.length === 0) continue;
      const isWhole = !covering || covering.includes(this.files.SET_UP);
      const mutant = { id: activeMutant.id, source, hitLimit };

      const failure = await this.#realFailure(file, isWhole ? undefined : covering, mutant);
      if (failure) {
        const killedBy = [`${file}#${this.files.SET_UP}`];
        return { status: 'killed', killedBy, failureMessage: failure, nrOfTests: 1 };
      }
    }
    return { status: 'survived', nrOfTests: testFilter?.length ?? 0 };
  }

  /** A test may fail only because one that it builds on was left out. That kills no mutant. */
  async #realFailure(file, places, mutant) {
    const ran = [];
    const failure = await this.#run(file, places, mutant, (place) => ran.push(place));
    if (!failure || !places) return failure;
    const key = `${file} ${ran}`;
    if (!this.#passesUnchanged.has(key)) {
      this.#passesUnchanged.set(key, !(await this.#run(file, ran, { source: 0 })));
    }
    return this.#passesUnchanged.get(key) ? failure : this.#run(file, undefined, mutant);
  }

  async #run(file, places, { id, source, hitLimit }, enter) {
    Object.assign(stryker, { activeMutant: id, hitLimit, hitCount: hitLimit && 0 });
    const only = places && new Set(places);
    try {
      return await this.files.runTestFile(file, { only, source, timeout: TEST_TIMEOUT_MS, enter });
    } finally {
      Object.assign(stryker, { activeMutant: undefined, hitCount: undefined });
    }
  }
}

function testsFor(source) {
  const path = relative(process.cwd(), source).replace(/^(\.\.\/)+/, '');
  return AREAS.filter(({ sources }) =>
    sources.some((glob) => matchesGlob(path, `src/${glob}.ts`)),
  ).flatMap(testsOf);
}

export const strykerPlugins = [declareClassPlugin(PluginKind.TestRunner, 'in-process', Runner)];
