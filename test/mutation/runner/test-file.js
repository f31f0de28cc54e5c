import * as circus from 'jest-circus';
import * as jestGlobals from './jest-globals.js';
import { Modules } from './modules.js';

// In an ES module, jest gives all but `jest` itself as globals.
const { jest, ...globals } = jestGlobals;
Object.assign(globalThis, globals);

/** What runs outside any test: loading the file, and its `beforeAll` and `afterAll` hooks. */
export const SET_UP = 'set-up';

/** These blocks repeat the tests of Express, and access is decided alike on both platforms. */
const REPEATED = / on fastify$| over HTTP\/2$/;

// Tests replace both.
const now = performance.now.bind(performance);
const { setImmediate } = globalThis;

let current;

circus.addEventHandler((event, state) => {
  const { name, test, describeBlock } = event;
  if (name === 'run_start') {
    // Titles can repeat, so a test is known by its place in the file.
    current.places = new Map(testsIn(state.rootDescribeBlock).map((each, at) => [each, `${at}`]));
  } else if (name === 'run_describe_start') {
    // A block with nothing to run need not start its app.
    if (describeBlock.parent && !testsIn(describeBlock).some(isWanted)) describeBlock.hooks = [];
  } else if (name === 'test_start') {
    if (isWanted(test)) current.enter(current.places.get(test), test.name);
    else test.mode = 'skip';
  } else if (name === 'test_done') {
    if (test.errors.length > 0) current.fail(test.errors[0], test.name);
    current.enter(SET_UP);
  } else if (name === 'run_finish' && state.unhandledErrors.length > 0) {
    current.fail(state.unhandledErrors[0]);
  }
});

function testsIn(node) {
  if (!node.children) return [node];
  return REPEATED.test(node.name) ? [] : node.children.flatMap(testsIn);
}

function isWanted(test) {
  const place = current.places.get(test);
  return place !== undefined && !current.failure && (current.only?.includes(place) ?? true);
}

/**
 * Runs a test file afresh, up to its first failure. `only` lists the places of the tests to run,
 * `sources` holds the modules of `src`, and `onEnter` hears what begins to run.
 */
export async function runTestFile(file, { only, sources, timeout, onEnter }) {
  const result = { ran: [], slowestMs: 0, failure: undefined };
  let [place, since] = [SET_UP, now()];
  current = Object.assign(result, {
    only,
    enter(next, title) {
      result.slowestMs = Math.max(result.slowestMs, now() - since);
      [place, since] = [next, now()];
      if (next !== SET_UP) result.ran.push(next);
      onEnter?.(next, title);
    },
    fail(error, title = SET_UP, isStray = false) {
      const [thrown] = [error].flat();
      const message = `${file}: ${title}: ${thrown?.message ?? thrown}`;
      const isDoubtful = isStray || /Exceeded timeout|Never true/.test(message);
      result.failure ??= { message, place, isDoubtful };
    },
  });
  circus.resetState();
  circus.getState().testTimeout = timeout;
  current.enter(SET_UP);
  try {
    await new Modules(sources).run(file);
    await circus.run();
  } catch (error) {
    current.fail(error);
  } finally {
    jest.useRealTimers();
    jest.restoreAllMocks();
  }
  // Node reports a promise that nobody has handled only after this turn.
  await new Promise(setImmediate);
  const { ran, slowestMs, failure } = result;
  return { ran, slowestMs, failure };
}

// A mutant may throw where no test is listening.
for (const event of ['uncaughtException', 'unhandledRejection']) {
  process.on(event, (error) => current?.fail(error, event, true));
}
