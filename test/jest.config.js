import vm from 'node:vm';

// Some of Fastify's plug-ins `require` an ES module, which jest can do only from Node 24.9 on.
const canRequireEsm = typeof vm.SourceTextModule?.prototype.hasAsyncGraph === 'function';
const requiredEsm =
  '@fastify/middie/node_modules/path-to-regexp|light-my-request/node_modules/cookie|content-disposition';

export default {
  rootDir: '..',
  roots: ['<rootDir>/test', '<rootDir>/src'],
  testMatch: ['<rootDir>/test/{unit,contract,e2e}/**/*.test.ts'],
  modulePathIgnorePatterns: ['<rootDir>/test/(bench|package)/'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^nest-roles-allowed$': '<rootDir>/src/index.ts',
    '^nest-roles-allowed/testing$': '<rootDir>/src/testing/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  transformIgnorePatterns: [`^(?!.*/node_modules/(${requiredEsm})/).*\\.js$`],
  transform: {
    ...(!canRequireEsm && { '\\.js$': '<rootDir>/test/support/to-commonjs.js' }),
    '\\.ts$': [
      'ts-jest',
      {
        useESM: true,
        tsconfig: {
          target: 'es2022',
          module: 'esnext',
          moduleResolution: 'bundler',
          rootDir: '.',
          isolatedModules: true,
          esModuleInterop: true,
          experimentalDecorators: true,
          emitDecoratorMetadata: true,
        },
      },
    ],
  },
  testTimeout: 30_000,
  // By default jest leaves a core idle, which on two cores is half of them.
  maxWorkers: '100%',
  // Jest never frees the ES modules of a finished file, and a large heap slows every test.
  workerIdleMemoryLimit: '700MB',
};
