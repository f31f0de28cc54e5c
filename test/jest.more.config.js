import all from './jest.config.js';
import { MAIN_SUITES } from './main-suites.js';

export default {
  ...all,
  testMatch: ['<rootDir>/test/e2e/**/*.test.ts'],
  testPathIgnorePatterns: MAIN_SUITES.map((name) => `/e2e/${name}\\.test\\.ts$`),
};
