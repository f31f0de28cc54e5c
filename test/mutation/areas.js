import { matchesGlob } from 'node:path';

const feature = (name, files) => `nest/features/${name}/${files}`;

// The code that decides access, and for each part the tests that must notice a change to it. They
// run in the order given, up to the first failure, so the quickest and most telling come first.
export const AREAS = [
  {
    name: 'decision',
    sources: ['core/{access,decision,narrowing,origin,permissions,principal,roles}'],
    tests: ['unit/decision', 'unit/roles', 'unit/narrowing', 'unit/principal', 'unit/access-model'],
  },
  {
    name: 'url-rules',
    sources: ['core/address-range', 'rules/*'],
    tests: [
      'unit/address',
      'unit/rule-patterns',
      'unit/rule-set',
      'unit/rule-addresses',
      'unit/path-shapes',
      'unit/rewritten-rules',
      'unit/url-demands',
    ],
  },
  {
    name: 'url-demands',
    sources: ['nest/url-rules/{url-rules,url-rules.middleware}'],
    tests: ['unit/url-demands'],
  },
  {
    name: 'mechanisms',
    sources: [
      'mechanisms/{authorization,chain,cross-site,second-factor,sign-in,tenant,user-directory}',
      'core/{enrolment,password-state,user-lookup}',
    ],
    tests: ['unit/authorization', 'unit/mechanism-chain', 'unit/sign-in'],
  },
  { name: 'rights', sources: ['management/{key-limits,rights}'], tests: ['unit/rights'] },
  {
    name: 'passwords',
    sources: [
      'passwords/{check-line,fair-queue,lockout,one-at-a-time,password-check,slow-answers,store-watch,verified-cache}',
    ],
    tests: [
      'unit/one-at-a-time',
      'unit/check-line',
      'unit/fair-queue',
      'unit/lockout',
      'unit/password-check',
      'unit/verified-cache',
    ],
  },
  {
    name: 'providers',
    sources: [
      feature(
        'oidc',
        '{attempt-cookie,attempts,carried-session,identities,linking,local-users,provider-client,provider-sign-in}',
      ),
    ],
    tests: ['unit/provider-identities'],
  },
  {
    name: 'two-factor',
    sources: [
      feature(
        'two-factor',
        '{codes,enrolments,recovery-codes,sign-in-step,waiting-sign-ins,who-may}',
      ),
    ],
    tests: ['unit/two-factor'],
  },
  {
    name: 'mailed-links',
    sources: [
      feature('accounts', '{bound-user,email-change,inviter,mailed-links,password-reset,sign-up}'),
    ],
    tests: ['unit/mailed-links'],
  },
  {
    name: 'check',
    sources: [
      'nest/check/{access-check,admissions,call-ids,memberships,policies}',
      'nest/guard/auth.guard',
    ],
    tests: ['unit/access-check'],
  },
  {
    name: 'decorators',
    sources: ['nest/access/{adding-decorators,additions,decorators,method-rule}'],
    tests: ['unit/method-rule'],
  },
  {
    name: 'rechecks',
    sources: [feature('live', '{connection,live-access,live-credentials,rechecks,until-refused}')],
    tests: ['unit/rechecks'],
  },
  {
    name: 'sqlite-cache',
    sources: ['stores/sql/sqlite/{change-log,change-triggers,kept-rows,sqlite-lookups}'],
    tests: ['contract/sqlite-change-log', 'contract/sqlite-kept-rows'],
  },
  {
    name: 'own-tokens',
    sources: [
      feature(
        'tokens',
        '{access-tokens,bearer.mechanism,delegation,grants,key-tokens,own-tokens,refresh-chain,refresh-token,revocation,scope,token-refresh,token-sign-ins}',
      ),
      'nest/endpoints/delegated-callers',
    ],
    tests: ['unit/own-tokens', 'unit/outside-tokens'],
  },
  {
    name: 'outside-tokens',
    sources: [
      feature(
        'tokens',
        '{claimed-roles,claims,issuer-pattern,key-set,provider-keys,token-header.mechanism,token-kinds,token-verifier,trusted-issuer}',
      ),
    ],
    tests: ['unit/outside-tokens'],
  },
  {
    name: 'credentials',
    sources: [
      feature('api-keys', '{api-key.mechanism,key-addresses,key-sign-in}'),
      feature('passwords', '{basic.mechanism,password-sign-in}'),
      'nest/check/custom-mechanisms',
    ],
    tests: ['unit/credentials'],
  },
  {
    name: 'sessions',
    sources: [
      'core/sign-in-details',
      feature('sessions', '{session-cookie,session.mechanism}'),
      feature('sign-ins', '{app-principals,sign-ins}'),
    ],
    tests: ['unit/sessions'],
  },
];

/** The test files for a path such as `src/core/roles.ts`. */
export function testsFor(source) {
  const areas = AREAS.filter(({ sources }) =>
    sources.some((glob) => matchesGlob(source, `src/${glob}.ts`)),
  );
  return areas.flatMap(({ tests }) => tests.map((name) => `test/${name}.test.ts`));
}
