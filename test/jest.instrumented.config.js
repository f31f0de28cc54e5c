import config from './jest.config.js';

// Makes `startApp` wrap every provider in a Proxy. The suites left out start no app that way.
process.env.INSTRUMENTED = 'true';

export default {
  ...config,
  testMatch: ['<rootDir>/test/e2e/**/*.test.ts'],
  testPathIgnorePatterns: ['/(cli|cli-process|loaded-packages|routes-command|server)\\.test\\.ts$'],
};
