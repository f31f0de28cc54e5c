import { AREAS } from './areas.js';

export default {
  mutate: AREAS.flatMap(({ sources }) => sources.map((glob) => `src/${glob}.ts`)),
  plugins: ['./test/mutation/runner/plugin.js'],
  testRunner: 'in-process',
  coverageAnalysis: 'perTest',
  // Node never frees a module, and each run loads its test file anew.
  maxTestRunnerReuse: 200,
  // A mutant that times out counts as killed, so a busy machine must not cause that.
  timeoutMS: 120_000,
  dryRunTimeoutMinutes: 30,
  ignorePatterns: ['dist', '.test-build', 'data', 'test/bench', 'test/package'],
  reporters: ['clear-text', 'progress-append-only', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
  thresholds: { high: 95, low: 90, break: 90 },
};
