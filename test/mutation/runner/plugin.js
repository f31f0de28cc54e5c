// A test runner for Stryker. Jest would load Nest again for each mutant, which takes far longer
// than the tests. This one loads it once, and runs jest's tests in that process.
import { relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { declareClassPlugin, PluginKind } from '@stryker-mutator/api/plugin';
import { testsFor } from '../areas.js';

const shortTimeoutOf = (file) => (file.startsWith('test/unit/') ? 500 : 1500);
const LONG_TIMEOUT_MS = 60_000;
/** A test hangs when it takes this many times as long as the slowest does without the mutant. */
const HANG_FACTOR = 5;

// The instrumented source reads the active mutant here, and writes what each test covers.
const stryker = (globalThis.__stryker__ ??= {});

// From Stryker's sandbox, where `src` is the instrumented one and the packages are found.
const fromSandbox = (name) => import(pathToFileURL(`test/mutation/runner/${name}.js`).href);

class Runner {
  /** The modules of `src`, as evaluated with no mutant. */
  #sources = new Map();
  /** Tests that have killed, the latest first. Neighbouring mutants tend to fall to the same one. */
  #killers = [];

  capabilities() {
    return { reloadEnvironment: true };
  }

  async init() {
    Object.assign(this, await fromSandbox('test-file'), await fromSandbox('modules'));
  }

  async dryRun({ files = [] }) {
    const sources = files.map(inProject);
    // Before any test, so that Stryker sees which mutants take effect while a module loads.
    sources.forEach((source) => this.#load(source));
    const tests = new Map();
    for (const file of new Set(sources.flatMap(testsFor))) {
      const onEnter = (place, title = place) => {
        const id = (stryker.currentTestId = `${file}#${place}`);
        tests.set(id, { id, name: `${file}: ${title}`, status: 0, timeSpentMs: 0 });
      };
      const { failure } = await this.#runUnchanged(file, undefined, onEnter);
      if (failure) return { status: 'error', errorMessage: failure.message };
    }
    stryker.currentTestId = undefined;
    const { mutantCoverage } = stryker;
    return { status: 'complete', tests: [...tests.values()], mutantCoverage };
  }

  async mutantRun({ activeMutant, testFilter, mutantActivation, hitLimit }) {
    const source = inProject(activeMutant.fileName);
    this.#load(source);
    const mutant = { id: activeMutant.id, isStatic: mutantActivation === 'static', hitLimit };
    for (const [file, places] of this.#plan(source, testFilter)) {
      const failure = await this.#provedFailure(file, places, mutant);
      if (!failure) continue;
      const id = `${file}#${failure.place}`;
      if (places && failure.place !== this.SET_UP)
        this.#killers = [...new Set([id, ...this.#killers])];
      const killedBy = [!testFilter || testFilter.includes(id) ? id : `${file}#${this.SET_UP}`];
      return { status: 'killed', killedBy, failureMessage: failure.message, nrOfTests: 1 };
    }
    return { status: 'survived', nrOfTests: testFilter?.length ?? 0 };
  }

  /** The runs to try, each a file and the places of its tests; without places, all of them. */
  *#plan(source, covering) {
    for (const file of testsFor(source)) {
      const inFile = covering?.filter((id) => id.startsWith(`${file}#`));
      const placeOf = (id) => id.split('#')[1];
      const likely = this.#killers.find((id) => inFile?.includes(id));
      if (likely && inFile.length > 1) yield [file, [placeOf(likely)]];
      const places = inFile?.map(placeOf);
      if (places?.length !== 0) yield [file, places?.includes(this.SET_UP) ? undefined : places];
    }
  }

  /**
   * A failure kills only if the same tests then pass without the mutant. They may have failed for
   * want of a test that was left out, or through what an earlier mutant left behind.
   */
  async #provedFailure(file, places, mutant) {
    const { failure, ran } = await this.#runMutated(file, places, mutant, shortTimeoutOf(file));
    if (!failure) return undefined;
    const control = await this.#runUnchanged(file, ran);
    if (control.failure) {
      if (places) return this.#provedFailure(file, undefined, mutant);
      // Stryker then tries this mutant again, in a new process.
      throw new Error(`It fails without a mutant too: ${control.failure.message}`);
    }
    if (!failure.isDoubtful) return failure;
    // A busy machine or a stray error may be to blame, so it must fail twice.
    const timeout = shortTimeoutOf(file) + HANG_FACTOR * control.slowestMs;
    const again = await this.#runMutated(file, places, mutant, timeout);
    if (!again.failure || again.ran.length <= ran.length) return again.failure;
    return (await this.#runUnchanged(file, again.ran)).failure ? undefined : again.failure;
  }

  #runUnchanged(file, only, onEnter) {
    const sources = this.#sources;
    return this.runTestFile(file, { only, sources, timeout: LONG_TIMEOUT_MS, onEnter });
  }

  async #runMutated(file, only, { id, isStatic, hitLimit }, timeout) {
    // A copy, so that no module which is first evaluated under this mutant outlives it.
    const sources = new Map(isStatic ? [] : this.#sources);
    Object.assign(stryker, { activeMutant: id, hitLimit, hitCount: hitLimit && 0 });
    try {
      return await this.runTestFile(file, { only, sources, timeout });
    } finally {
      Object.assign(stryker, { activeMutant: undefined, hitCount: undefined });
    }
  }

  #load(source) {
    new this.Modules(this.#sources).load(resolve(source));
  }
}

/** Stryker names a file by its place in the project or in the sandbox, which is inside that. */
function inProject(file) {
  return relative(process.cwd(), file).replace(/^(\.\.\/)+/, '');
}

export const strykerPlugins = [declareClassPlugin(PluginKind.TestRunner, 'in-process', Runner)];
