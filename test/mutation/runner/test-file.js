import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import * as circus from 'jest-circus';
import * as globals from './jest-globals.js';

register('./module-hooks.js', import.meta.url);
Object.assign(globalThis, globals);

/** What runs outside any test: loading the file, and its `beforeAll` and `afterAll` hooks. */
export const SET_UP = 'set-up';

let runs = 0;
let current;

circus.addEventHandler((event, state) => {
  if (event.name === 'test_start') {
    // Titles can repeat, so a test is known by its place in the file.
    const place = String(current.started++);
    const isWanted = current.only?.has(place) ?? true;
    if (!isWanted || current.failure) event.test.mode = 'skip';
    else current.enter(place, event.test.name);
  } else if (event.name === 'test_done') {
    if (event.test.errors.length > 0) current.fail(event.test.errors[0], event.test.name);
    current.enter(SET_UP);
  } else if (event.name === 'run_describe_start' && !hasWork(event.describeBlock)) {
    event.describeBlock.hooks = [];
  } else if (event.name === 'run_finish' && state.unhandledErrors.length > 0) {
    current.fail(state.unhandledErrors[0]);
  }
});

/** Whether a block has a test to run, without which its app need not start. */
function hasWork(block) {
  if (block.parent === undefined) return true;
  const size = (node) => node.children?.reduce((sum, child) => sum + size(child), 0) ?? 1;
  const places = Array.from({ length: size(block) }, (_, at) => String(current.started + at));
  return !current.failure && places.some((place) => current.only?.has(place) ?? true);
}

/**
 * Runs a test file afresh, up to its first failure, which it gives. `only` is a set of places.
 * `src` is loaded again for each new value of `source`. `enter` hears what begins to run.
 */
export async function runTestFile(file, { only, source, timeout, enter = () => {} }) {
  const run = { only, enter, started: 0, failure: undefined };
  run.fail = (error, title = SET_UP) => {
    const [thrown] = [error].flat();
    run.failure ??= `${file}: ${title}: ${thrown?.message ?? thrown}`;
  };
  current = run;
  circus.resetState();
  circus.getState().testTimeout = timeout;
  enter(SET_UP);
  try {
    await import(`${pathToFileURL(file).href}?source=${source}&tests=${runs++}`);
    await circus.run();
  } catch (error) {
    run.fail(error);
  } finally {
    globals.jest.useRealTimers();
    globals.jest.restoreAllMocks();
  }
  return run.failure;
}

// A mutant may throw where no test is listening.
for (const event of ['uncaughtException', 'unhandledRejection']) {
  process.on(event, (error) => current?.fail(error));
}
