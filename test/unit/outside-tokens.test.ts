import { jest } from '@jest/globals';
import * as jose from 'jose';
import { hasLocalId } from '../../src/core/narrowing.js';
import { provedAtOf } from '../../src/core/principal.js';
import { Roles } from '../../src/core/roles.js';
import { apiKeyOptions } from '../../src/nest/features/api-keys/api-key-options.js';
import { BearerMechanism } from '../../src/nest/features/tokens/bearer.mechanism.js';
import { asName, claimAt } from '../../src/nest/features/tokens/claims.js';
import { isIssuerOf, maySign } from '../../src/nest/features/tokens/issuer-pattern.js';
import { jwtOptions } from '../../src/nest/features/tokens/jwt-options.js';
import { OwnTokens } from '../../src/nest/features/tokens/own-tokens.js';
import { TokenVerifier } from '../../src/nest/features/tokens/token-verifier.js';
import { trustEntry } from '../../src/nest/features/tokens/trust-options.js';
import { TrustedIssuer } from '../../src/nest/features/tokens/trusted-issuer.js';
import { log } from '../../src/nest/options/injection.js';
import { MINUTE, SECOND, stopClock } from '../support/clock.js';
import { newKey } from '../support/issuers.js';
import { buildParts } from '../support/parts.js';
import { outcomeOf, requestWith } from '../support/requests.js';
import { nowInSeconds, signToken } from '../support/tokens.js';

const INVALID = 'INVALID_CREDENTIALS';
const secret = 'a secret of at least thirty-two bytes';
const entry = { issuer: 'idp', audience: 'api', roles: ['A', 'B', '7'], secret };

const claimsWith = (changes = {}) => ({
  iss: 'idp',
  aud: 'api',
  sub: 'kim',
  exp: nowInSeconds() + 60,
  ...changes,
});
const tokenWith = (changes = {}, header = {}, key = secret) =>
  signToken(claimsWith(changes), { alg: 'HS256', ...header }, Buffer.from(key));

function partsOf(jwt) {
  const parts = buildParts({ jwt }, { schemas: { ...jwtOptions, ...apiKeyOptions } });
  parts.put(new TokenVerifier(parts.settings, parts.get(OwnTokens), parts.background, jose));
  return parts;
}

const verifierOf = (jwt) => partsOf(jwt).get(TokenVerifier);

function trusting(...changes) {
  const verifier = verifierOf({ trust: changes.map((each) => ({ ...entry, ...each })) });
  const verify = async (token, headers = {}): Promise<any> =>
    verifier.fromAuthorization(await token, requestWith(headers));
  return { verifier, verify, outcome: (token) => outcomeOf(verify(token)) };
}

let warn;
beforeEach(() => (warn = jest.spyOn(log, 'warn').mockImplementation(() => {})));
afterEach(() => jest.restoreAllMocks());

describe("an issuer's token", () => {
  const plain = trusting({});

  test.each<[object, object, string]>([
    [{}, {}, 'allowed'],
    [{}, { alg: 'HS384' }, 'allowed'],
    [{}, { alg: 'HS512' }, 'allowed'],
    [{ aud: ['other', 'api'] }, { typ: 'at+jwt' }, 'allowed'],
    [{ events: { login: 1 } }, {}, 'allowed'],
    [{ aud: 'other' }, {}, INVALID],
    [{ iss: 'other' }, {}, INVALID],
    [{ sub: undefined }, {}, INVALID],
    [{ exp: undefined }, {}, INVALID],
    [{ exp: 1 }, {}, 'TOKEN_EXPIRED'],
    [{ exp: 1, aud: 'other' }, {}, INVALID],
    [{ cnf: {} }, {}, INVALID],
    [{ events: { login: 1, 'urn:logout': {} } }, {}, INVALID],
    [{ typ: 'Refresh' }, {}, INVALID],
    [{ typ: 'Offline' }, {}, INVALID],
    [{ token_use: 'logout' }, {}, INVALID],
  ])('with %j and the header %j: %s', async (claims, header, expected) => {
    expect(await plain.outcome(tokenWith(claims, header))).toBe(expected);
  });

  test('is refused when its type is for another use', async () => {
    for (const type of [
      ...['client-authentication', 'dpop', 'entity-statement', 'id_token', 'Application/Logout'],
      ...['oauth-authz-req', 'oauth-id-jag', 'secevent', 'token-introspection'],
    ])
      expect(await plain.outcome(tokenWith({}, { typ: `${type}+jwt` }))).toBe(INVALID);
  });

  test('is refused with another key, another kind of key, or no shape', async () => {
    for (const token of [tokenWith({}, {}, `${secret}!`), newKey('k').sign(claimsWith()), 'a.b.c'])
      expect(await plain.outcome(token)).toBe(INVALID);
  });

  test('needs one of several audiences, and exactly true from "verify"', async () => {
    const { outcome } = trusting({ audience: ['api', 'web'], verify: async ({ say }) => say });
    expect(await outcome(tokenWith({ say: true }))).toBe('allowed');
    expect(await outcome(tokenWith({ say: 'yes' }))).toBe(INVALID);
  });

  test("makes a principal that is no local user, unless its ids are the app's", async () => {
    const principal = await plain.verify(tokenWith({ auth_time: 5, org: 'acme' }));
    expect(principal).toMatchObject({ id: 'kim', scheme: 'bearer', issuer: 'idp', tenant: null });
    expect([hasLocalId(principal), provedAtOf(principal, 0)]).toEqual([false, 5000]);
    const local = await trusting({ localIds: true }).verify(tokenWith({ auth_time: '5' }));
    expect([hasLocalId(local), provedAtOf(local, 0)]).toEqual([true, undefined]);
  });

  test('takes its id, name and tenant from the claims that the app names', async () => {
    const { verify, outcome } = trusting({
      idClaim: 'oid',
      usernameClaim: 'name',
      tenantClaim: 'org',
    });
    const named = await verify(tokenWith({ oid: 7, name: 'Kim', org: 'acme' }));
    expect(named).toMatchObject({ id: '7', username: 'Kim', tenant: 'acme' });
    expect(await verify(tokenWith({ oid: 7 }))).toMatchObject({ username: '7', tenant: null });
    expect(await outcome(tokenWith({ name: 'Kim' }))).toBe(INVALID);
    expect(await outcome(tokenWith({ oid: 7, org: '' }))).toBe(INVALID);
    const byName = trusting({ usernameClaim: 'name' });
    expect((await byName.verify(tokenWith({ name: 'Kim' }))).id).toBe('kim');
    expect((await byName.verify(tokenWith({ name: 'Kim', sub: undefined }))).id).toBe('Kim');
  });

  test('counts only in the header of its issuer', async () => {
    const { verifier, verify, outcome } = trusting({ header: 'x-id' }, { issuer: 'other' });
    const inHeader = async (name, claims = {}) => {
      const token = await tokenWith(claims);
      return outcomeOf(() => verifier.fromHeader(name, token));
    };
    expect(await inHeader('x-id')).toBe('allowed');
    expect(await inHeader('x-other')).toBe(INVALID);
    for (const iss of ['other', 'unknown']) expect(await inHeader('x-id', { iss })).toBe(INVALID);
    expect(await outcome(tokenWith())).toBe(INVALID);
    expect(await verify(tokenWith(), { 'x-id': 'sent' })).toBeUndefined();
  });

  test('that a proxy adds is not believed for another site', async () => {
    const { alternatives } = partsOf({ trust: [{ ...entry, header: 'x-id' }] }).get(
      BearerMechanism,
    );
    expect(alternatives).toMatchObject([{ scheme: 'bearer', isOn: true }]);
    const send = (headers) =>
      alternatives[0]!.authenticate(requestWith(headers, { method: 'POST' }));
    const headers = { 'x-id': await tokenWith() };
    expect([(await send(headers))!.id, send({})]).toEqual(['kim', undefined]);
    expect(await outcomeOf(() => send({ ...headers, 'sec-fetch-site': 'cross-site' }))).toBe(
      'CROSS_SITE_REQUEST',
    );
  });

  test('is read by the verifier that the module builds, in a header that it offers', async () => {
    const { settings, get, background } = partsOf({ trust: [{ ...entry, header: 'x-id' }] });
    const verifier = await TokenVerifier.create(settings, get(OwnTokens), background);
    expect((await verifier.fromHeader('x-id', await tokenWith())).id).toBe('kim');
    expect(get(BearerMechanism).alternatives).toMatchObject([
      {
        challenge: expect.stringMatching(/^JWT .*"x-id"/),
        security: { 'bearer-x-id': { in: 'header' } },
      },
    ]);
  });

  test("goes to a tenant's own entry first, and never passes for the app's own", async () => {
    const shared = { ...entry, issuer: 'idp-{tenantid}', verify: () => true };
    const own = { ...entry, issuer: 'idp-acme', roles: [] };
    const verifier = verifierOf({ secret: `${secret}!`, issuer: 'idp-app', trust: [shared, own] });
    const verify = async (tid) =>
      verifier.fromAuthorization(
        await tokenWith({ iss: `idp-${tid}`, tid, roles: ['A'] }),
        requestWith(),
      );
    expect([(await verify('other'))!.roles, (await verify('acme'))!.roles]).toEqual([['A'], []]);
    expect(await outcomeOf(verify('app'))).toBe(INVALID);
    await expect(verify('app')).rejects.toMatchObject({
      details: { reason: expect.stringContaining('signature') },
    });
  });
});

test('a name does not stand in for the claim that the app has chosen as the id', async () => {
  const { verify } = trusting({ idClaim: 'oid' });
  await expect(verify(tokenWith({ preferred_username: 'kim' }))).rejects.toMatchObject({
    details: { reason: expect.stringContaining('"oid" claim names no subject') },
  });
});

describe('claimed roles', () => {
  const zitadel = { A: { 1: 'a.example' }, B: { 2: 'b.example' } };

  test.each<[object, object, string[], number]>([
    [{}, {}, [], 0],
    [{}, { roles: ['A', 'ADMIN', 'A', 7] }, ['A', '7'], 0],
    [{}, { roles: 'A' }, ['A'], 0],
    [{}, { roles: 'EX C' }, [], 0],
    [{}, { roles: 'EX A' }, [], 1],
    [{}, { roles: [true, null] }, [], 1],
    [{}, { roles: { A: true, B: false } }, ['A'], 0],
    [{}, { roles: { A: {}, B: { 1: 'b.example' } } }, ['B'], 0],
    [{}, { roles: { A: 'a.example' } }, [], 1],
    [{}, { roles: [{ A: { 1: 'a.example', 2: 'no domain' }, B: { 1: ['.'] } }] }, [], 1],
    [{}, { _claim_names: { roles: 'source' } }, [], 1],
    [{}, { _claim_names: { roles: 'source' }, roles: ['A'] }, ['A'], 0],
    [{ roles: [] }, { roles: [true] }, [], 0],
    [{ rolesClaim: 'scope' }, { scope: 'A B' }, ['A', 'B'], 0],
    [{ rolesClaim: 'scope' }, { scope: 'AB' }, [], 0],
    [{ rolesClaim: 'scp' }, { scp: 'A B' }, ['A', 'B'], 0],
    [{ tenantClaim: 'org' }, { roles: zitadel, org: '1' }, ['A'], 0],
    [{ tenantClaim: 'org' }, { roles: [zitadel], org: 'b.example' }, ['B'], 0],
    [{ tenantClaim: 'org' }, { roles: zitadel }, [], 0],
  ])('with the options %j, %j gives %j', async (options, claims, roles, warnings) => {
    const { verify } = trusting(options);
    expect((await verify(tokenWith(claims))).roles).toEqual(roles);
    await verify(tokenWith(claims));
    expect(warn).toHaveBeenCalledTimes(warnings);
  });
});

test('a path finds a claim by name, inside an object, or in each of a list', () => {
  const claims = {
    'a.b': 1,
    no: { c: 0 },
    x: { c: 2 },
    'x.y': { z: 3 },
    list: [{ n: 4 }, {}],
    text: 'abc',
  };
  const paths = ['a.b', 'x.c', 'x.y.z', 'list.n', 'list.none', 'x-c', 'text.0', 'constructor'];
  expect(paths.map((path) => claimAt(claims, path))).toEqual([1, 2, 3, [4], ...Array(4)]);
  expect(claimAt(null, 'a')).toBeUndefined();
});

test('a number is a name only while it is exact', () => {
  const most = Number.MAX_SAFE_INTEGER;
  const claims = [most, most + 1, -most - 1, true, ['a']];
  expect(claims.map(asName)).toEqual([String(most), ...Array(4)]);
});

describe('an issuer for many tenants', () => {
  const [one, two] = ['1', '2'].map((digit) => `abcdef0${digit}-1234-1234-1234-123456789abc`);
  const pattern = 'https://idp/{tenantid}';

  test("is matched with the token's own tenant, if that is a plain word", () => {
    const matches = (tid, path = tid) => isIssuerOf(pattern, { iss: `https://idp/${path}`, tid });
    expect(matches('acme')).toBe(true);
    expect([matches('a', 'b'), matches('a/b'), matches(7), matches('')]).toEqual(
      Array(4).fill(false),
    );
  });

  test("lets no key sign for another tenant than the key's", () => {
    const claims = { iss: `https://idp/${one}`, tid: one };
    const keyIssuers = [
      pattern,
      `https://idp/${one}`,
      `https://idp/${two}`,
      `https://v1/${one!.toUpperCase()}`,
    ];
    const signers = (trusted) => keyIssuers.map((issuer) => maySign(issuer, trusted, claims));
    expect(signers(pattern)).toEqual([true, true, false, false]);
    expect(signers(claims.iss)).toEqual([true, true, false, true]);
  });

  test("compares a key's tenant from its first digit to its last", () => {
    const others = [`0${one!.slice(1)}`, `${one!.slice(0, -1)}0`];
    for (const other of others)
      expect(maySign(`https://idp/${other}`, `https://idp/${one}`, {})).toBe(false);
  });
});

describe("an issuer's public keys", () => {
  const [first, second] = [newKey('first'), newKey('second')];

  /** Stands in for `fetch`, so that nothing leaves the process. */
  function publishing(keys, changes = {}) {
    const site: any = { keys };
    const fetched = jest.spyOn(globalThis, 'fetch').mockImplementation(async () => {
      if (site.isDown) throw new Error('down');
      return Response.json({ keys: site.keys });
    });
    const jwksUri = 'http://127.0.0.1/keys';
    const { outcome } = trusting({ secret: undefined, jwksUri, ...changes });
    const signedBy = (key, header?) => outcome(key.sign(claimsWith(), header));
    return { site, fetched, outcome, signedBy };
  }

  test('are tried in turn, and never serve as a secret', async () => {
    const edwards = newKey('third', 'EdDSA');
    const { signedBy, outcome } = publishing([first, second, edwards].map((key) => key.publicJwk));
    expect(await signedBy(second, { kid: undefined })).toBe('allowed');
    expect(await signedBy(edwards)).toBe('allowed');
    expect(await signedBy(second, { kid: 'first' })).toBe(INVALID);
    expect(await outcome(tokenWith())).toBe(INVALID);
  });

  test('may be of RSA, and are asked for no other algorithm', async () => {
    const rsa = newKey('rsa', 'RS256');
    const { signedBy, fetched, outcome } = publishing([rsa.publicJwk]);
    expect(await outcome(tokenWith())).toBe(INVALID);
    expect(fetched).not.toHaveBeenCalled();
    for (const alg of ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'])
      expect(await signedBy(rsa, { alg })).toBe('allowed');
  });

  test('stand beside a secret, each for its own algorithms', async () => {
    const { signedBy, outcome } = publishing([first.publicJwk], { secret });
    expect([await signedBy(first), await outcome(tokenWith())]).toEqual(['allowed', 'allowed']);
  });

  test('sign for no other issuer, whoever hands the token over', async () => {
    const issuer = new TrustedIssuer(trustEntry.parse(entry), new Roles(), 0, jose);
    expect(await outcomeOf(issuer.verify(await tokenWith(), {}))).toBe('allowed');
    expect(await outcomeOf(issuer.verify(await tokenWith({ iss: 'other' }), {}))).toBe(INVALID);
  });

  test('that were never read cannot be judged by', async () => {
    expect(await publishing('no list').signedBy(first)).toBe('STORE_UNAVAILABLE');
  });

  test('sign only for the tenant that they name', async () => {
    const issuer = 'https://idp/abcdef01-1234-1234-1234-123456789abc';
    const { signedBy } = publishing([
      { ...first.publicJwk, issuer },
      { ...second.publicJwk, issuer: 'any' },
    ]);
    expect([await signedBy(first), await signedBy(second)]).toEqual([INVALID, 'allowed']);
  });

  test('end five minutes after they are withdrawn, and new ones count at once', async () => {
    const pass = stopClock();
    const { site, signedBy, fetched } = publishing([first.publicJwk]);
    await Promise.all([signedBy(first), signedBy(first)]);
    site.keys = [second.publicJwk];
    pass(5 * MINUTE);
    expect([await signedBy(first), fetched.mock.calls.length]).toEqual(['allowed', 1]);
    pass(1);
    expect(await signedBy(first)).toBe(INVALID);
    site.keys = [first.publicJwk];
    expect(await signedBy(first)).toBe('allowed');
  });

  test('are fetched three times in a row at most, and then every five seconds', async () => {
    const pass = stopClock();
    const { signedBy, fetched } = publishing([]);
    for (const wait of [0, 0, 0, 0, 5 * SECOND, 0]) {
      pass(wait);
      expect(await signedBy(first)).toBe(INVALID);
    }
    expect(fetched).toHaveBeenCalledTimes(4);
  });

  test('outlast an outage, in which an unknown one cannot be judged', async () => {
    const pass = stopClock();
    const { site, signedBy } = publishing([first.publicJwk]);
    await signedBy(first);
    site.isDown = true;
    pass(6 * MINUTE);
    expect([await signedBy(first), await signedBy(second)]).toEqual([
      'allowed',
      'STORE_UNAVAILABLE',
    ]);
    site.isDown = false;
    expect(await signedBy(second)).toBe(INVALID);
  });
});
