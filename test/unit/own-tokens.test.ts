import { EventEmitter } from 'node:events';
import { jest } from '@jest/globals';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import * as jose from 'jose';
import { hashApiKey } from '../../src/core/api-key.js';
import { isDelegated } from '../../src/core/origin.js';
import { provedAtOf } from '../../src/core/principal.js';
import { AdmitsDelegated, NoDelegatedCallers } from '../../src/nest/endpoints/delegated-callers.js';
import { apiKeyOptions } from '../../src/nest/features/api-keys/api-key-options.js';
import { KeySignIn } from '../../src/nest/features/api-keys/key-sign-in.js';
import { PasswordRoutes } from '../../src/nest/features/passwords/password-routes.js';
import { Logout } from '../../src/nest/features/sign-ins/logout.js';
import { AccessTokens } from '../../src/nest/features/tokens/access-tokens.js';
import { BearerMechanism } from '../../src/nest/features/tokens/bearer.mechanism.js';
import { Delegation } from '../../src/nest/features/tokens/delegation.js';
import { Grants } from '../../src/nest/features/tokens/grants.js';
import { jwtOptions } from '../../src/nest/features/tokens/jwt-options.js';
import { KeyTokens } from '../../src/nest/features/tokens/key-tokens.js';
import { OwnTokens } from '../../src/nest/features/tokens/own-tokens.js';
import { withSpent } from '../../src/nest/features/tokens/refresh-chain.js';
import { RefreshToken } from '../../src/nest/features/tokens/refresh-token.js';
import { Revocation } from '../../src/nest/features/tokens/revocation.js';
import { parseScope, withinScope } from '../../src/nest/features/tokens/scope.js';
import { TokenRefresh } from '../../src/nest/features/tokens/token-refresh.js';
import { TokenVerifier } from '../../src/nest/features/tokens/token-verifier.js';
import { setPrincipal } from '../../src/nest/http/exchange.js';
import { SECOND, settle, stopClock } from '../support/clock.js';
import { buildParts } from '../support/parts.js';
import { outcomeOf, requestWith } from '../support/requests.js';
import { nowInSeconds, signToken } from '../support/tokens.js';
import { STORE_KINDS } from '../support/user-rows.js';

const { decodeJwt, decodeProtectedHeader } = jose;
const secret = 'a secret of at least thirty-two bytes';
const INVALID = 'INVALID_CREDENTIALS';
const permissions = { '**': ['read', 'write'] };

function setUp(jwt = {}, more = {}, options = {}) {
  const parts = buildParts(
    { jwt: { secret, ...jwt }, permissions, tenant: { header: 'x-tenant' }, ...options },
    { schemas: { ...jwtOptions, ...apiKeyOptions }, ...more },
  );
  const { get, admit, users } = parts;
  const own = get(OwnTokens);
  parts.put(new TokenVerifier(parts.settings, own, parts.background, jose));
  const verify = ({ access_token }: any) => own.verify(access_token, requestWith());
  async function logIn(scope?, fields = {}) {
    const user = await users.add(fields);
    return { user, token: await own.issue(await admit(user), undefined, scope) };
  }
  async function byKey(fields = {}) {
    const user = await users.add();
    const id = await parts.addKey(user, hashApiKey(user.username), fields);
    return { id, ...(await get(KeySignIn).bySecret(user.username, requestWith())) };
  }
  return {
    ...parts,
    own,
    verify,
    logIn,
    byKey,
    outcome: (token) => outcomeOf(verify(token)),
    refresh: (token, request?, scope?) =>
      get(TokenRefresh).run(token.refresh_token, request, scope),
    delegate: (principal, settings = {}) => get(Delegation).issue(principal, settings),
  };
}

/** The token with other claims, signed with the app's own key. */
async function changed({ access_token }, changes, alg = 'HS256') {
  const claims = { ...decodeJwt(access_token), ...changes };
  return { access_token: await signToken(claims, { alg }, Buffer.from(secret)) };
}

describe('an access token', () => {
  test.each(STORE_KINDS)('of the %s store ends with the password', async (kind) => {
    const { logIn, verify, outcome, users } = setUp({}, { kind });
    const { user, token } = await logIn(undefined, { tenant: 'acme' });
    expect(token).toStrictEqual({
      access_token: expect.any(String),
      token_type: 'Bearer',
      expires_in: 900,
    });
    expect(decodeProtectedHeader(token.access_token).typ).toBe('JWT');
    const principal = await verify(token);
    expect(principal).toMatchObject({ id: String(user.id), tenant: 'acme', scheme: 'bearer' });
    expect(principal).not.toHaveProperty('sessionId');
    await users.setPassword(user);
    expect(await outcome(token)).toBe(INVALID);
  });

  test('ends on time, also once its signature is remembered', async () => {
    const pass = stopClock();
    pass(SECOND - (Date.now() % SECOND));
    const { logIn, own, outcome } = setUp({ ttlSeconds: 10, clockToleranceSeconds: 5 });
    const [{ token }, other] = [await logIn(), await logIn()];
    const recall = ({ access_token }) => own.recall(access_token, requestWith());
    pass(15 * SECOND - 1);
    expect(await outcome(token)).toBe('allowed');
    expect(recall(other.token)).toBeUndefined();
    expect(provedAtOf((await recall(token))!, 0)).toBe(Date.now() - 15 * SECOND + 1);
    pass(1);
    expect(await outcomeOf(recall(token)!)).toBe('TOKEN_EXPIRED');
    expect(await outcome(other.token)).toBe('TOKEN_EXPIRED');
  });

  test('is refused with a claim that the app would not have written', async () => {
    const { logIn, outcome, get } = setUp();
    const { token } = await logIn();
    expect(await outcome(await changed(token, {}))).toBe('allowed');
    expect(await outcome(await changed(token, {}, 'HS384'))).toBe(INVALID);
    for (const changes of [
      ...[{ exp: undefined }, { iss: 'other' }, { aud: 'other' }, { sub: 7 }, { sub: '' }],
      ...[{ preferred_username: undefined }, { tenant: '' }, { scope: ['read'] }],
    ]) {
      const { access_token } = await changed(token, changes);
      expect(await outcomeOf(get(AccessTokens).verify(access_token))).toBe(INVALID);
    }
    expect(await outcome(await changed(token, { stamp: undefined }))).toBe(INVALID);
  });

  test('needs the audience that the app has', async () => {
    const { logIn, outcome } = setUp({ audience: 'api' });
    const { token } = await logIn();
    expect(await outcome(token)).toBe('allowed');
    expect(await outcome(await changed(token, { aud: undefined }))).toBe(INVALID);
  });

  test('is not fresh without a time', async () => {
    const { logIn, verify } = setUp();
    const token = await changed((await logIn()).token, { auth_time: String(nowInSeconds()) });
    expect(provedAtOf(await verify(token), 0)).toBeUndefined();
  });

  test('holds its scope, and then no claim that a version without scopes would accept', async () => {
    const { logIn, verify } = setUp();
    const { token } = await logIn(['read', 'write']);
    expect(token.scope).toBe('read write');
    expect((await verify(token)).scope).toEqual(['read', 'write']);
    expect((await verify(await changed(token, { scope: '' }))).scope).toEqual([]);
    expect(decodeJwt(token.access_token)).not.toHaveProperty('stamp');
    expect(decodeJwt((await logIn()).token.access_token)).toHaveProperty('stamp');
  });

  test('from before a second factor ends with it, and one after it has passed', async () => {
    const { logIn, users, own, admit, verify, outcome } = setUp();
    const { user, token } = await logIn();
    const enrolled = await users.change(user, { twoFactor: true });
    expect(await outcome(token)).toBe(INVALID);
    const passed = await own.issue(await admit(enrolled, { enrolment: 'on' }), undefined);
    expect((await verify(passed)).twoFactor).toBe(true);
  });

  test('and each kind that needs an option is not made without it', async () => {
    const { own, refresh, delegate } = setUp({}, {}, { jwt: false });
    for (const call of [own.issue({} as any, undefined), refresh({}), delegate({})])
      expect(await outcomeOf(call)).toBe('NOT_SUPPORTED');
  });
});

describe('a scope', () => {
  const known = setUp().settings.roles.permissions;
  const refusalOf = (call) => {
    expect(call).toThrow(expect.objectContaining({ oauthCode: 'invalid_scope' }));
    expect(call).toThrow(/^scope: /);
  };

  test('names known permissions, in at most 4096 characters', () => {
    expect(parseScope(undefined, undefined)).toBeUndefined();
    expect(parseScope('read  write read'.padEnd(4096), known)).toEqual(['read', 'write']);
    for (const text of [' ', 'read other', 'read'.padEnd(4097)])
      refusalOf(() => parseScope(text, known));
    refusalOf(() => parseScope('read', undefined));
  });

  test('stays within what is held', () => {
    expect(withinScope(['read'], undefined)).toEqual(['read']);
    expect(withinScope(undefined, ['read'])).toEqual(['read']);
    expect(withinScope(['read'], ['read', 'write'])).toEqual(['read']);
    refusalOf(() => withinScope(['read', 'write'], ['read']));
  });
});

describe('a token for a key', () => {
  test("has the key's limits and its own, and hides the key's hash", async () => {
    const { get, byKey, verify } = setUp({ clientCredentials: true });
    const key = await byKey({ permissions: ['read', 'write'] });
    const [whole, part] = [
      await get(KeyTokens).issue(key),
      await get(KeyTokens).issue(key, ['read']),
    ];
    expect(await verify(whole)).toMatchObject({ apiKeyId: key.id, scope: ['read', 'write'] });
    expect((await verify(part)).scope).toEqual(['read']);
    expect(get(AccessTokens).standsForKey(whole.access_token)).toBe(true);
    expect(decodeJwt(whole.access_token)).not.toHaveProperty('scope');
    expect(decodeProtectedHeader(whole.access_token).typ).toBe('key+jwt');
    expect(JSON.stringify(decodeJwt(whole.access_token))).not.toContain(key.hash);
    expect((await verify(await get(KeyTokens).issue(await byKey(), ['read']))).scope).toEqual([
      'read',
    ]);
  });

  test('ends with that key, whatever is stored under its hash, and serves no other user', async () => {
    const { get, byKey, outcome, database, addKey } = setUp({ clientCredentials: true });
    const { user, ...key } = await byKey();
    const token = await get(KeyTokens).issue({ user, ...key });
    expect(await outcome(await changed(token, { sub: 'other' }))).toBe(INVALID);
    await database.keys.remove({ id: user.id, tenant: null, external: false }, key.id);
    await addKey(user as any, key.hash);
    expect(await outcome(token)).toBe(INVALID);
  });

  test('works without "clientCredentials" only if it was delegated', async () => {
    const { get, byKey, outcome, delegate, verify } = setUp();
    const key = await byKey();
    expect(await outcome(await get(KeyTokens).issue(key))).toBe(INVALID);
    expect((await verify(await delegate(key.principal))).apiKeyId).toBe(key.id);
  });

  test('counts as a key and not as a token, and the reverse', async () => {
    const { get, byKey, logIn } = setUp({ clientCredentials: true, headerPrefix: 'JWT' });
    const accepting = (authorization) =>
      Promise.all(
        get(BearerMechanism).alternatives.map(async (mechanism) => {
          const principal = await mechanism.authenticate(requestWith({ authorization }));
          return principal && [mechanism.scheme, principal.scheme];
        }),
      );
    const [ofKey, { token }] = [await get(KeyTokens).issue(await byKey()), await logIn()];
    expect(await accepting(`Bearer ${ofKey.access_token}`)).toEqual([
      undefined,
      ['apiKey', 'apiKey'],
    ]);
    expect(await accepting(`JWT ${token.access_token}`)).toEqual([['bearer', 'bearer'], undefined]);
    expect(await accepting('Bearer nra_key')).toEqual([undefined, undefined]);
  });
});

test.each([
  [{ jwt: false }, []],
  [{ apiKey: false }, [['bearer', undefined]]],
  [
    {},
    [
      ['bearer', undefined],
      ['apiKey', true],
    ],
  ],
  [
    { jwt: { secret, clientCredentials: true } },
    [
      ['bearer', undefined],
      ['apiKey', false],
    ],
  ],
])('with %j, Bearer is read for these schemes, listed or not: %j', (options, expected) => {
  const { isOn, alternatives } = setUp({}, {}, options).get(BearerMechanism);
  expect(alternatives.map(({ scheme, isUnlisted }) => [scheme, isUnlisted])).toEqual(expected);
  expect([isOn, alternatives.every((each) => each.isOn)]).toEqual([expected.length > 0, true]);
  for (const each of alternatives)
    expect(each.challengeAfterRefusal!(requestWith())).toContain('invalid_token');
});

describe('a grant', () => {
  async function granting(jwt = {}) {
    const passwords = { verify: async (_sent) => ({ principal: await app.admit(user) }) };
    const app = setUp(jwt, { standIns: [[PasswordRoutes, passwords]] });
    const user = await app.users.add({ username: 'kim' });
    const headers = { 'content-type': 'application/x-www-form-urlencoded', 'content-length': '1' };
    const grant = (grant_type, fields = {}) =>
      app
        .get(Grants)
        .run(requestWith(headers, { method: 'POST', body: { grant_type, ...fields } }));
    const refusalOf = (...given: Parameters<typeof grant>) =>
      grant(...given).then(
        () => 'allowed',
        (error) => error.oauthCode ?? error.code,
      );
    return { ...app, user, grant, refusalOf };
  }

  test('is only of a type that the options turn on', async () => {
    const { refusalOf } = await granting();
    for (const type of ['refresh_token', 'client_credentials'])
      expect(await refusalOf(type)).toBe('unsupported_grant_type');
  });

  test('by password or refresh token has the scope that it asks for', async () => {
    const { grant } = await granting({ refresh: true });
    const { refresh_token, scope } = await grant('password', {
      username: 'kim',
      password: 'any',
      scope: 'read write',
    });
    expect([scope, (await grant('refresh_token', { refresh_token, scope: 'read' })).scope]).toEqual(
      ['read write', 'read'],
    );
  });

  test("by a key needs that key's owner as its client, within the key's limits", async () => {
    const { refusalOf, addKey, user, events, database } = await granting({
      clientCredentials: true,
    });
    await addKey(user, hashApiKey('key'));
    await addKey(user, hashApiKey('bound'), { onlyFrom: [] });
    const asClient = (client_id?, client_secret?) =>
      refusalOf('client_credentials', { client_id, client_secret });
    expect(await asClient('kim', 'key')).toBe('allowed');
    expect([await asClient('lee', 'key'), await asClient()]).toEqual([
      'invalid_client',
      'invalid_client',
    ]);
    expect(await asClient('kim', 'bound')).toBe('unauthorized_client');
    const failed = { type: 'authenticationFailed', scheme: 'apiKey' };
    expect(events).toMatchObject([{ type: 'authenticated' }, failed, failed]);
    jest.spyOn(database.users, 'findApiKey').mockRejectedValue(new Error('down') as never);
    expect(await asClient('kim', 'key')).toBe('STORE_UNAVAILABLE');
  });
});

describe('a delegated token', () => {
  test('lasts a minute, or as long as asked and as its source does', async () => {
    const pass = stopClock();
    const { logIn, verify, delegate } = setUp({ ttlSeconds: 100 });
    const principal = await verify((await logIn()).token);
    const lifeOf = async (ttlSeconds?) => (await delegate(principal, { ttlSeconds })).expires_in;
    expect([await lifeOf(), await lifeOf(1), await lifeOf(3600)]).toEqual([60, 1, 100]);
    for (const seconds of [0, 3601])
      expect(await outcomeOf(lifeOf(seconds))).toBe('VALIDATION_FAILED');
    pass(100 * SECOND);
    expect(await outcomeOf(lifeOf())).toBe('TOKEN_EXPIRED');
  });

  test('keeps the scope, buys no other, and is made of no made-up principal', async () => {
    const { logIn, verify, delegate } = setUp();
    const principal = await verify((await logIn(['read'])).token);
    const delegated = await verify(await delegate(principal));
    expect([isDelegated(principal), isDelegated(delegated), delegated.scope]).toEqual([
      false,
      true,
      ['read'],
    ]);
    const copies = [
      delegated,
      { ...principal, id: 'other' },
      JSON.parse(JSON.stringify(principal)),
    ];
    for (const copy of copies) expect(await outcomeOf(delegate(copy))).toBe('ACCESS_DENIED');
  });

  test('is made for an enrolled user only after a code', async () => {
    const { users, admit, delegate, verify } = setUp();
    const user = await users.change(await users.add(), { twoFactor: true });
    expect(await outcomeOf(delegate(await admit(user, { kind: 'app' })))).toBe('OTP_REQUIRED');
    const token = await delegate(await admit(user, { enrolment: 'on' }));
    expect((await verify(token)).twoFactor).toBe(true);
  });

  test('passes no bundled route but those that admit it', async () => {
    const { logIn, verify, delegate } = setUp();
    const whole = await verify((await logIn()).token);
    const delegated = await verify(await delegate(whole));
    @AdmitsDelegated()
    class Me {}
    function outcome(principal, type: any = class {}) {
      const request = requestWith();
      setPrincipal(request, principal);
      const interceptor = new NoDelegatedCallers({ forCall: (error) => error } as any);
      const context = new ExecutionContextHost([request], type);
      return outcomeOf(() =>
        expect(interceptor.intercept(context, { handle: (): any => 'run' })).toBe('run'),
      );
    }
    expect(await outcome(delegated)).toBe('ACCESS_DENIED');
    expect(await Promise.all([outcome(delegated, Me), outcome(whole), outcome(undefined)])).toEqual(
      Array(3).fill('allowed'),
    );
  });

  test('ends with the sign-in that it was made from', async () => {
    const { logIn, verify, delegate, outcome, database } = setUp({ refresh: true });
    const principal = await verify((await logIn()).token);
    const token = await delegate(principal);
    expect((await verify(token)).sessionId).toBe(principal.sessionId);
    await database.sessions.remove(principal.sessionId);
    expect(await outcome(token)).toBe(INVALID);
  });
});

describe('a refresh token', () => {
  test('is read only as it was written', () => {
    const { text } = RefreshToken.first();
    expect(RefreshToken.parse(text)?.text).toMatch(/^nra_rt_/);
    const damaged = text.slice(0, 40) + (text[40] === 'A' ? 'B' : 'A') + text.slice(41);
    for (const other of [damaged, `${text}A`, ''])
      expect(RefreshToken.parse(other)).toBeUndefined();
  });

  test('buys one successor, again within the grace, and ends its sign-in after that', async () => {
    const pass = stopClock();
    const { logIn, refresh, outcome, events } = setUp({ refresh: true });
    const { user, token } = await logIn();
    const second = await refresh(token);
    expect(second.refresh_token).not.toBe(token.refresh_token);
    pass(29 * SECOND);
    const third = await refresh(second);
    pass(SECOND - 1);
    expect((await refresh(token)).refresh_token).toBe(second.refresh_token);
    expect(await outcome(third)).toBe('allowed');
    pass(1);
    expect(await outcomeOf(refresh(token))).toBe(INVALID);
    expect([await outcome(third), await outcomeOf(refresh(third))]).toEqual([INVALID, INVALID]);
    expect(events.slice(1)).toMatchObject([
      { type: 'refreshTokenReused', userId: user.id, tenant: null },
      { type: 'signedOut', userId: user.id },
    ]);
  });

  test('that was spent long ago is still known, though no longer stored', async () => {
    const pass = stopClock();
    const { logIn, refresh, outcome, verify, database } = setUp({ refresh: true });
    const { token: first } = await logIn();
    let token = first;
    const stored = async () =>
      (await database.sessions.find((await verify(token)).sessionId)).details.chain.spent.length;
    for (let turn = 0; turn < 21; turn++) token = await refresh(token);
    expect(await stored()).toBe(20);
    pass(30 * SECOND);
    token = await refresh(token);
    expect(await stored()).toBe(1);
    expect([await outcomeOf(refresh(first)), await outcome(token)]).toEqual([INVALID, INVALID]);
  });

  test('gets a new grace for itself alone', () => {
    const spent: any[] = ['first', 'second'].map((digest) => ({ digest, at: 1 }));
    const chain = withSpent({ live: 'third', spent }, spent[1], { at: 2 });
    expect(chain.spent.map(({ at }) => at)).toEqual([1, 2]);
  });

  test('sent twice at once gives one successor, and with no grace works once', async () => {
    const app = setUp({ refresh: true });
    const { token } = await app.logIn();
    const [one, two] = await Promise.all([app.refresh(token), app.refresh(token)]);
    expect(one.refresh_token).toBe(two.refresh_token);

    const pass = stopClock();
    const strict = setUp({ refresh: { graceSeconds: 0 } });
    const { token: once } = await strict.logIn();
    await strict.refresh(once);
    pass(-1);
    expect(await outcomeOf(strict.refresh(once))).toBe(INVALID);
  });

  describe('whose answer has not left', () => {
    async function spendUnanswered() {
      const pass = stopClock();
      const app = setUp({ refresh: true });
      const { token } = await app.logIn();
      const res = Object.assign(new EventEmitter(), { statusCode: 200 });
      const next = await app.refresh(token, requestWith({}, { res }));
      pass(60 * SECOND);
      return { ...app, token, next, res };
    }

    test('is theft once the answer turns out to have left', async () => {
      const { refresh, token, res } = await spendUnanswered();
      const late = outcomeOf(refresh(token));
      expect(await Promise.race([late, settle().then(() => 'waiting')])).toBe('waiting');
      res.emit('finish');
      expect(await late).toBe(INVALID);
    });

    test('is theft after a later one has been spent within its grace', async () => {
      const pass = stopClock();
      const { logIn, refresh, outcome } = setUp({ refresh: true });
      const { token } = await logIn();
      const unanswered = () => requestWith({}, { res: new EventEmitter() });
      const last = await refresh(await refresh(token, unanswered()), unanswered());
      pass(30 * SECOND);
      expect([await outcomeOf(refresh(token)), await outcome(last)]).toEqual([INVALID, INVALID]);
    });

    test('is theft once its successor is used', async () => {
      const { refresh, token, next } = await spendUnanswered();
      await refresh(next);
      expect(await outcomeOf(refresh(token))).toBe(INVALID);
    });
  });

  test('keeps its scope, and stays unspent when it asks for more', async () => {
    const { logIn, refresh, verify } = setUp({ refresh: { graceSeconds: 0 } });
    const { token } = await logIn(['read']);
    expect((await verify(token)).scope).toEqual(['read']);
    expect(await outcomeOf(refresh(token, undefined, ['write']))).toBe('VALIDATION_FAILED');
    expect((await verify(await refresh(token))).scope).toEqual(['read']);
  });

  test('begins a sign-in that no cookie can stand for', async () => {
    const { logIn, verify, database, events } = setUp({ refresh: true });
    const { user, token } = await logIn();
    const principal = await verify(token);
    expect((await database.sessions.find(principal.sessionId)).scheme).toBe('bearer');
    expect([principal.scheme, events[0].actor.id]).toEqual(['bearer', user.id]);
  });

  test('works only in its tenant, and each try is reported', async () => {
    const { logIn, refresh, events } = setUp({ refresh: true });
    const { token } = await logIn(undefined, { tenant: 'acme' });
    const inTenant = (name, sent = token) =>
      outcomeOf(refresh(sent, requestWith({ 'x-tenant': name })));
    expect([await inTenant('other'), await inTenant('acme')]).toEqual([INVALID, 'allowed']);
    expect(await inTenant('acme', { ...token, refresh_token: 'wrong' })).toBe(INVALID);
    const failed = { type: 'authenticationFailed', scheme: 'bearer' };
    expect(events.slice(1)).toMatchObject([failed, { type: 'authenticated' }, failed]);
  });

  test('buys nothing from another app on the same database', async () => {
    const beside = setUp({ refresh: true });
    const { token } = await beside.logIn();
    for (const jwt of [{ audience: 'other' }, { issuer: 'other' }, { secret: `${secret}!` }])
      expect(await outcomeOf(setUp({ refresh: true, ...jwt }, { beside }).refresh(token))).toBe(
        INVALID,
      );
    expect(await setUp({}, { beside }).outcome(token)).toBe(INVALID);
    expect(await outcomeOf(setUp({ refresh: true }, { beside }).refresh(token))).toBe('allowed');
  });
});

describe('revoking', () => {
  const revoke = (app, token) => outcomeOf(app.get(Revocation).revoke(token, requestWith()));

  test.each(['access_token', 'refresh_token'])('an old %s ends its sign-in', async (field) => {
    const pass = stopClock();
    const app = setUp({ refresh: true, ttlSeconds: 1 });
    const { token } = await app.logIn();
    pass(2 * SECOND);
    const next = await app.refresh(token);
    expect([await revoke(app, token[field]), await app.outcome(next)]).toEqual([
      'allowed',
      INVALID,
    ]);
  });

  test('says so where the token will go on working', async () => {
    const pass = stopClock();
    const app = setUp({ ttlSeconds: 1 });
    const { access_token } = (await app.logIn()).token;
    await expect(app.get(Revocation).revoke(access_token, requestWith())).rejects.toMatchObject({
      oauthCode: 'unsupported_token_type',
      message: expect.stringMatching(/^token: .*until it expires/),
    });
    pass(SECOND);
    expect([await revoke(app, access_token), await revoke(app, 'unknown')]).toEqual([
      'allowed',
      'allowed',
    ]);
  });

  test('is what signing out does with a token', async () => {
    const { get, logIn, outcome } = setUp({ refresh: true });
    get(Revocation);
    const { token } = await logIn();
    const signOut = (authorization?) => get(Logout).run(requestWith({ authorization }));
    expect([await signOut(), await signOut('Bearer a.b.c')]).toEqual([false, false]);
    expect([await signOut(`Bearer ${token.access_token}`), await outcome(token)]).toEqual([
      true,
      INVALID,
    ]);
  });
});
