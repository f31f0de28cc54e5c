import all from './jest.config.js';
import { MAIN_SUITES } from './main-suites.js';

// A run that names files finds them in any suite.
const namesFiles = process.argv.some((argument) => /\.test(\.ts)?$/.test(argument));

export default namesFiles
  ? all
  : {
      ...all,
      testMatch: [
        '<rootDir>/test/{unit,contract}/**/*.test.ts',
        ...MAIN_SUITES.map((name) => `<rootDir>/test/e2e/${name}.test.ts`),
      ],
    };
