import { AREAS } from './areas.js';

export default {
  mutate: AREAS.flatMap(({ sources }) => sources.map((glob) => `src/${glob}.ts`)),
  plugins: ['./test/mutation/runner/plugin.js', './test/mutation/wording-ignorer.js'],
  // The text of messages is not mutated, since it decides no access. All other strings are.
  ignorers: ['wording'],
  testRunner: 'in-process',
  coverageAnalysis: 'perTest',
  // The runner checks no types.
  disableTypeChecks: false,
  // A mutant can leave a server or a timer behind.
  maxTestRunnerReuse: 1000,
  // A mutant that times out counts as killed, so a busy machine must not cause that.
  timeoutMS: 300_000,
  dryRunTimeoutMinutes: 30,
  ignorePatterns: ['dist', '.test-build', 'data', 'test/bench', 'test/package'],
  reporters: ['clear-text', 'progress-append-only', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
  thresholds: { high: 95, low: 90, break: 90 },
};
