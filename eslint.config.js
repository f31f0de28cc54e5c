import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import { importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Each folder of src/ may import only those listed for it, so imports run one way.
const mayImport = {
  core: [],
  stores: ['core'],
  passwords: ['core'],
  rules: ['core'],
  mechanisms: ['core', 'passwords'],
  management: ['core', 'passwords'],
  nest: ['core', 'stores', 'passwords', 'rules', 'mechanisms', 'management'],
  testing: ['core', 'stores', 'mechanisms', 'nest'],
  cli: ['core', 'stores', 'passwords', 'rules', 'management', 'nest'],
};
const mayImportNest = ['nest', 'testing', 'cli'];

// The features that others may build on. Any other imports none of its neighbours.
const sharedFeatures = ['passwords', 'api-keys', 'sign-ins', 'users', 'sessions', 'accounts'].map(
  (name) => `features/${name}`,
);
const otherFeatures = readdirSync(new URL('src/nest/features', import.meta.url), {
  withFileTypes: true,
})
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => `features/${name}`)
  .filter((folder) => !sharedFeatures.includes(folder));

// Inside nest/, a folder may import only those before it. The files of nest/ itself come last.
const nestFolders = [
  'internals',
  'http',
  'transports',
  'options',
  'access',
  'check',
  'url-rules',
  'method-security',
  'guard',
  'endpoints',
  'openapi',
  'pages',
  ...sharedFeatures,
];

const nestDirections = [...nestFolders, ...otherFeatures].map((folder, at) => ({
  target: `src/nest/${folder}`,
  from: 'src/nest',
  except: [...nestFolders.slice(0, at), folder],
  message: 'It comes later in the list of folders in eslint.config.js.',
}));

const deepImports = {
  regex: '^(?!\\.|node:)(@[^/]+/)?[^/@]+/',
  message: 'A deep import of another package belongs in nest/internals/.',
};

const importDirections = Object.entries(mayImport).flatMap(([folder, allowed]) => {
  const others = Object.keys(mayImport).filter((name) => ![folder, ...allowed].includes(name));
  const patterns = [
    {
      regex: `^(\\.\\./)+((${others.join('|')})/|index\\.js$)`,
      message: `${folder}/ may import: ${allowed.join(', ') || 'no other folder'}.`,
    },
  ];
  if (!mayImportNest.includes(folder)) {
    patterns.push({ regex: '^(@nestjs/|rxjs)', message: `${folder}/ must not depend on Nest.` });
  }
  const restrict = (files, all) => ({
    files,
    rules: { 'no-restricted-imports': ['error', { patterns: all }] },
  });
  return [
    restrict([`src/${folder}/**/*.ts`], [...patterns, deepImports]),
    restrict([`src/${folder}/internals/*.ts`], patterns),
  ];
});

// The rule above does not see `import()`. A selector's pattern cannot hold a slash.
const deepDynamicImports = {
  files: ['src/**/*.ts'],
  ignores: ['src/nest/internals/*.ts'],
  rules: {
    'no-restricted-syntax': [
      'error',
      {
        selector: `ImportExpression[source.value=/${deepImports.regex.replaceAll('/', '\\x2f')}/]`,
        message: deepImports.message,
      },
    ],
  },
};

export default defineConfig(
  { ignores: ['**/dist', 'coverage', 'reports', '.stryker-tmp', '.test-build', '**/node_modules'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': [
        'error',
        { ignoreRestSiblings: true, argsIgnorePattern: '^_' },
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/await-thenable': 'error',
    },
  },
  importDirections,
  deepDynamicImports,
  {
    files: ['src/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createTypeScriptImportResolver()],
    },
    rules: {
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-restricted-paths': ['error', { zones: nestDirections }],
      // Users do not have our development packages, but for those that the build copies in.
      'import-x/no-extraneous-dependencies': [
        'error',
        { devDependencies: false, whitelist: ['uuid'] },
      ],
    },
  },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  { files: ['test/package/**/*.js'], languageOptions: { globals: globals.jest } },
);
