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
    name: 'management',
    sources: ['management/{accounts,api-keys,enrolments,new-password,records,sessions,users}'],
    tests: ['unit/management'],
  },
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
    name: 'stored-passwords',
    sources: ['passwords/password-verifier'],
    tests: ['unit/password-verifier'],
  },
  {
    name: 'providers',
    sources: [
      feature(
        'oidc',
        '{attempt-cookie,attempts,carried-session,identities,linking,local-users,provider-client,provider-sign-in,providers,safe-url,visits}',
      ),
    ],
    tests: ['unit/provider-identities'],
  },
  {
    name: 'two-factor',
    sources: [
      feature(
        'two-factor',
        '{codes,enrolments,missing-option,recovery-codes,sign-in-step,waiting-sign-ins,who-may}',
      ),
    ],
    tests: ['unit/two-factor'],
  },
  {
    name: 'secrets',
    sources: ['core/{same-secret,secret-box}', feature('two-factor', 'totp')],
    tests: ['unit/totp'],
  },
  {
    name: 'browser-sign-in',
    sources: [
      feature('passwords', '{password-change,password-routes}'),
      feature('sessions', 'browser-sign-in'),
      feature('two-factor', 'second-step'),
      'nest/http/{local-path,redirect-cookie}',
    ],
    tests: ['unit/browser-sign-in'],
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
    name: 'rate-limits',
    sources: [feature('rate-limits', '{quotas,rate-limiter}')],
    tests: ['unit/rate-limiter'],
  },
  {
    name: 'decorators',
    sources: ['nest/access/{adding-decorators,additions,decorators,method-rule}'],
    tests: ['unit/method-rule'],
  },
  {
    name: 'declared-rules',
    sources: [
      'nest/access/{copies,declared-rules,handler-index,marking,marks}',
      'nest/access/{addition-problems,handler-problems,mark-problems,misplaced-rules}',
      'nest/internals/handler-kinds',
    ],
    tests: ['unit/declared-rules', 'unit/method-security', 'unit/sockets'],
  },
  {
    name: 'routes',
    sources: ['nest/access/{handler-memberships,route-checks,route-table,routes}'],
    tests: ['unit/route-table'],
  },
  {
    name: 'arrival',
    sources: ['core/address', 'nest/http/exchange', 'nest/internals/proxy-trust'],
    tests: ['unit/arrival', 'unit/address'],
  },
  {
    name: 'method-security',
    sources: [
      'nest/method-security/*',
      'nest/access/{checked-function,current-call}',
      'nest/guard/{current-record,current-user}',
      'nest/transports/http.transport',
    ],
    tests: ['unit/method-security'],
  },
  {
    name: 'messages',
    sources: [
      'nest/guard/message-*',
      'nest/transports/{graphql.transport,message.transport,transports}',
    ],
    tests: ['unit/sockets', 'unit/rpc-check'],
  },
  {
    name: 'sockets',
    sources: [
      feature(
        'live',
        '{event-streams,gateway-client,gateways,graphql-ws,handshake,message-params,socket-io,ws}',
      ),
    ],
    tests: ['unit/sockets'],
  },
  {
    name: 'microservices',
    sources: [
      feature('microservices', '{envelope,message-credentials,rpc-check,start-up-problems}'),
    ],
    tests: ['unit/rpc-check'],
  },
  {
    name: 'rechecks',
    sources: [feature('live', '{connection,live-access,live-credentials,rechecks,until-refused}')],
    tests: ['unit/rechecks', 'unit/sockets'],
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
