// The code that decides access, and for each part the tests that must notice a change to it. They
// run in the order given, up to the first failure, so the quickest and most telling come first.
export const AREAS = [
  {
    sources: ['core/{address-range,decision}'],
    tests: ['unit/decision', 'unit/address', 'unit/rule-addresses', 'unit/access-model'],
  },
  {
    sources: ['rules/*'],
    tests: ['unit/rule-patterns', 'unit/rule-set', 'unit/rule-addresses'],
  },
  { sources: ['mechanisms/authorization'], tests: ['unit/authorization'] },
  {
    sources: [
      'passwords/{check-line,fair-queue,lockout,one-at-a-time,password-check,slow-answers,store-watch,verified-cache}',
    ],
    tests: [
      'unit/check-line',
      'unit/fair-queue',
      'unit/lockout',
      'unit/password-check',
      'unit/verified-cache',
    ],
  },
  { sources: ['management/rights'], tests: ['e2e/rights'] },
];

export const testsOf = ({ tests }) => tests.map((name) => `test/${name}.test.ts`);
