import { jest } from '@jest/globals';
import { refused } from '../support/answers.js';
import { bearer, onBothPlatforms } from '../support/app.js';
import { newKey, startServer } from '../support/issuers.js';
import { importSample, samplesOf } from '../support/samples.js';
import { SECRET } from '../support/sign-in.js';
import { nowInSeconds, signToken } from '../support/tokens.js';

const PAGE = 'docs/guides/accept-provider-tokens.md';
const CUSTOMER = '3f2c8a52-6d1e-4b7a-9c55-0e8d1a7b4c90';
const STRANGER = '9188040d-6c67-4c5b-b112-36a304b66dad';
const PROJECT = '284171523011248129';
const OPEN_ID = '/.well-known/openid-configuration';
const entraIssuer = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;

/**
 * For each sample: a token's claims and the address of its keys, shaped after the provider's
 * documentation; the caller that it gives; and changes to the claims that must be refused.
 */
const PROVIDERS: Record<string, any> = {
  keycloak: {
    keys: 'https://id.example.com/realms/acme/protocol/openid-connect/certs',
    claims: {
      iss: 'https://id.example.com/realms/acme',
      aud: ['reports-api', 'account'],
      sub: 'f81d4fae',
      typ: 'Bearer',
      preferred_username: 'kim',
      realm_access: { roles: ['offline_access', 'EDITOR', 'ADMIN'] },
    },
    caller: { id: 'f81d4fae', username: 'kim', roles: ['EDITOR'] },
    refusals: [{ aud: 'account' }, { iss: 'https://id.example.com/realms/other' }],
  },
  auth0: {
    keys: 'https://acme.eu.auth0.com/.well-known/jwks.json',
    claims: {
      iss: 'https://acme.eu.auth0.com/',
      aud: ['https://reports.example.com', 'https://acme.eu.auth0.com/userinfo'],
      sub: 'auth0|64f1',
      permissions: ['read:reports', 'delete:reports'],
    },
    caller: { id: 'auth0|64f1', roles: ['read:reports'] },
    refusals: [{ aud: 'https://acme.eu.auth0.com/userinfo' }],
  },
  entra: {
    metadata: { at: entraIssuer('common') + OPEN_ID, issuer: entraIssuer('{tenantid}') },
    keys: 'https://login.microsoftonline.com/common/discovery/v2.0/keys',
    keyFields: { issuer: entraIssuer('{tenantid}') },
    claims: {
      iss: entraIssuer(CUSTOMER),
      aud: '6e74172b-be56-4843-9ff4-e66a39bb12e3',
      tid: CUSTOMER,
      sub: 'HKZpfaHyWadeOouY',
      oid: '690222be',
      preferred_username: 'kim@acme.example',
      roles: ['Reports.Edit'],
    },
    caller: { id: '690222be', username: 'kim@acme.example', roles: ['Reports.Edit'] },
    refusals: [{ iss: entraIssuer(STRANGER), tid: STRANGER }, { iss: entraIssuer(STRANGER) }],
  },
  cognito: {
    keys: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Example/.well-known/jwks.json',
    claims: {
      iss: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Example',
      client_id: '1example23456789',
      token_use: 'access',
      sub: 'aaaa-bbbb',
      username: 'kim',
      'cognito:groups': ['EDITOR'],
    },
    caller: { id: 'aaaa-bbbb', username: 'kim', roles: ['EDITOR'] },
    refusals: [
      { client_id: 'another', aud: '1example23456789' },
      { client_id: undefined, aud: '1example23456789', token_use: 'id' },
    ],
  },
  firebase: {
    keys: 'https://www.googleapis.com/service_accounts/v1/jwk/securetoken@system.gserviceaccount.com',
    claims: {
      iss: 'https://securetoken.google.com/acme-reports',
      aud: 'acme-reports',
      sub: 'Xy12',
      email: 'kim@acme.example',
      email_verified: true,
      firebase: { sign_in_provider: 'password' },
      roles: ['EDITOR'],
    },
    caller: { id: 'Xy12', username: 'kim@acme.example', roles: ['EDITOR'] },
    refusals: [
      { iss: 'https://securetoken.google.com/other', aud: 'other' },
      { email: undefined, email_verified: undefined, firebase: { sign_in_provider: 'anonymous' } },
    ],
  },
  supabase: {
    metadata: null,
    keys: 'https://abcdefghijklmnopqrst.supabase.co/auth/v1/.well-known/jwks.json',
    claims: {
      iss: 'https://abcdefghijklmnopqrst.supabase.co/auth/v1',
      aud: 'authenticated',
      role: 'authenticated',
      sub: '123e4567',
      email: 'kim@acme.example',
      is_anonymous: false,
      app_metadata: { provider: 'email', roles: ['EDITOR'] },
    },
    caller: { id: '123e4567', username: 'kim@acme.example', roles: ['EDITOR'] },
    refusals: [{ is_anonymous: true }, { iss: 'supabase', role: 'anon', aud: undefined }],
  },
  zitadel: {
    keys: 'https://acme.zitadel.cloud/oauth/v2/keys',
    claims: {
      iss: 'https://acme.zitadel.cloud',
      aud: ['284171523011248130', PROJECT],
      sub: '284171523011248131',
      [`urn:zitadel:iam:org:project:${PROJECT}:roles`]: { EDITOR: { 2841: 'acme.zitadel.cloud' } },
    },
    caller: { id: '284171523011248131', roles: ['EDITOR'] },
    refusals: [{ aud: ['284171523011248130'] }],
  },
  kubernetes: {
    keys: 'https://kubernetes.default.svc.cluster.local/openid/v1/jwks',
    claims: {
      iss: 'https://kubernetes.default.svc.cluster.local',
      aud: ['reports-api'],
      sub: 'system:serviceaccount:shop:billing',
      'kubernetes.io': { namespace: 'shop', serviceaccount: { name: 'billing', uid: 'e6a8680e' } },
    },
    caller: { id: 'system:serviceaccount:shop:billing', roles: ['billing'] },
    refusals: [
      { sub: 'system:serviceaccount:shop-test:billing' },
      { aud: ['https://kubernetes.default.svc.cluster.local'] },
    ],
  },
  github: {
    keys: 'https://token.actions.githubusercontent.com/.well-known/jwks',
    claims: {
      iss: 'https://token.actions.githubusercontent.com',
      aud: 'https://reports.example.com',
      sub: 'repo:acme/shop:environment:production',
      environment: 'production',
      repository_id: '4711',
      ref: 'refs/heads/main',
    },
    caller: { id: 'repo:acme/shop:environment:production', roles: ['production'] },
    refusals: [{ repository_id: '74' }, { ref: 'refs/pull/1/merge' }],
  },
  cloudflare: {
    metadata: null,
    keys: 'https://acme.cloudflareaccess.com/cdn-cgi/access/certs',
    send: (token) => ({ 'Cf-Access-Jwt-Assertion': token }),
    claims: {
      iss: 'https://acme.cloudflareaccess.com',
      aud: ['32eafc7626e974616deaf0dc3ce63d7b'],
      sub: '7335d417',
      email: 'kim@acme.example',
    },
    caller: { id: '7335d417', username: 'kim@acme.example', roles: [] },
    refusals: [{ aud: ['another application'] }],
  },
};
const NAMES = Object.keys(PROVIDERS);

const rsa = newKey('rsa', 'RS256');
const { env } = process;
const trust: object[] = [];
const inTime = (claims) => ({ ...claims, exp: nowInSeconds() + 60 });

beforeAll(async () => {
  const site = await startServer();
  const pathOf = (address) => `/${encodeURIComponent(address)}`;
  // The samples name real hosts, so every fetch goes to the mock instead.
  const { fetch } = globalThis;
  jest
    .spyOn(globalThis, 'fetch')
    .mockImplementation((address, init) => fetch(site.url + pathOf(address), init));

  for (const { claims, keys, keyFields, ...provider } of Object.values(PROVIDERS)) {
    const { metadata = { at: claims.iss.replace(/\/$/, '') + OPEN_ID, issuer: claims.iss } } =
      provider;
    if (metadata) site.documents[pathOf(metadata.at)] = { issuer: metadata.issuer, jwks_uri: keys };
    site.documents[pathOf(keys)] = { keys: [{ ...rsa.publicJwk, ...keyFields }] };
  }
  const serve = site.handle;
  site.handle = (request, response) =>
    request.url === pathOf(PROVIDERS.kubernetes.keys) &&
    !request.headers.accept.includes('application/jwk-set+json')
      ? response.writeHead(406).end()
      : serve(request, response);

  process.env = { ...env, SUPABASE_JWT_SECRET: SECRET };
  for (const name of NAMES) trust.push((await importSample(PAGE, `${name}.ts`))[name]);
});

afterAll(() => void (process.env = env));

test('every entry of the page is tested here', () => {
  const files = ['app.module', ...NAMES].map((name) => `${name}.ts`);
  expect(samplesOf(PAGE).map(({ name }) => name)).toEqual(files);
});

onBothPlatforms("the manual's entry", (start) => {
  let http;
  beforeAll(async () => void ({ http } = await start({ options: { jwt: { trust } } })));

  async function me(name, changes = {}) {
    const { claims, send = bearer } = PROVIDERS[name];
    return http.get('/auth/me').set(send(await rsa.sign(inTime({ ...claims, ...changes }))));
  }

  test.each(NAMES)('for %s lets its caller in', async (name) => {
    const { claims, caller } = PROVIDERS[name];
    expect((await me(name)).body).toMatchObject({ ...caller, issuer: claims.iss });
  });

  test.each(NAMES)('for %s refuses tokens that are meant for others', async (name) => {
    for (const changes of PROVIDERS[name].refusals) {
      await refused(me(name, changes), 401, 'INVALID_CREDENTIALS');
    }
  });

  test('for supabase also takes a token signed with the legacy secret', async () => {
    const claims = inTime(PROVIDERS.supabase.claims);
    const token = await signToken(claims, { alg: 'HS256' }, Buffer.from(SECRET));
    await http.get('/auth/me').set(bearer(token)).expect(200);
  });

  test('works in the module that the page opens with', async () => {
    const { AppModule } = await importSample(PAGE, 'app.module.ts');
    const token = await rsa.sign(inTime(PROVIDERS.keycloak.claims));
    const app = await start({ auth: AppModule });
    await app.http.get('/auth/me').set(bearer(token)).expect(200);
  });
});
