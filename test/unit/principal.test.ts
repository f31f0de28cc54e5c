import { decide, refusalFor } from '../../src/core/decision.js';
import {
  addToOrigin,
  isDelegated,
  keepOrigin,
  originOf,
  withOrigin,
} from '../../src/core/origin.js';
import {
  isLocalUser,
  keepCredential,
  proofOf,
  provedAtOf,
  usesApiKey,
  withProof,
  withProvedAt,
} from '../../src/core/principal.js';

const NOW = 100_000;

const user = (fields = {}): any => ({ id: '7', roles: [], scheme: 'session', ...fields });

describe('what a principal was made from', () => {
  test.each([
    [{ apiKeyId: 'k', issuer: 'idp' }, 'key'],
    [{ scheme: 'apiKey' }, 'key'],
    [{ scheme: 'bearer', issuer: 'idp' }, 'outsideToken'],
    [{ scheme: 'bearer' }, 'token'],
    [{}, 'password'],
  ])('%j goes before a noted password, and gives %s', (fields, kind) => {
    const principal = withProof(user(fields), { kind: 'password' });
    expect([proofOf(principal).kind, usesApiKey(principal)]).toEqual([kind, kind === 'key']);
  });

  test("is the app's own word where nothing shows", () => {
    expect(proofOf(user())).toEqual({ kind: 'app' });
  });

  test('shows to another copy of this package', () => {
    const traced = withOrigin(withProof(user(), { kind: 'password' }), {} as any);
    expect(Object.getOwnPropertySymbols(withProvedAt(traced, 1)).map(Symbol.keyFor)).toEqual(
      Array(3).fill(expect.stringMatching(/^nest-roles-allowed:/)),
    );
  });
});

describe('a principal that is made from another', () => {
  test('keeps its credential', () => {
    const fields = { sessionId: 's', apiKeyId: 'k', issuer: 'idp', claims: {}, twoFactor: true };
    expect(keepCredential(user(), user(fields))).toMatchObject(fields);
  });

  test('gains nothing that the other lacks', () => {
    expect(Object.keys(keepCredential(user(), user()))).toEqual(Object.keys(user()));
  });

  test('keeps the proof and its time', () => {
    const original = withProvedAt(withProof({} as any, { kind: 'session' }), 5);
    const copy = keepCredential(user(), original);
    expect([proofOf(copy).kind, provedAtOf(copy, NOW)]).toEqual(['session', 5]);
    expect(proofOf(keepCredential(user(), { scheme: 'bearer' })).kind).toBe('token');
  });

  test('takes no second factor from what is no principal', () => {
    expect(keepCredential(user(), { twoFactor: true })).toStrictEqual(user());
  });

  test('keeps its origin, and so stays delegated', () => {
    const original = withOrigin(user(), { userId: '7' } as any);
    expect([isDelegated(user()), isDelegated(original)]).toEqual([false, false]);
    addToOrigin(original, { token: { expiresAt: NOW, isDelegated: true } });
    expect(isDelegated(keepOrigin(user(), { ...original }))).toBe(true);
    expect(originOf(keepOrigin(original, user()))?.userId).toBe('7');
  });
});

const answer = (principal, ...conditions) =>
  refusalFor(decide(conditions, principal, { id: 7 }, NOW))?.code ?? 'allowed';

describe('a fresh sign-in', () => {
  const fresh = (principal) =>
    answer(principal, { access: 'authenticated' }, { access: 'authenticated', freshSeconds: 60 });

  test('lasts for its seconds and no longer', () => {
    expect(fresh(withProvedAt(user(), NOW - 60_000))).toBe('allowed');
    expect(fresh(withProvedAt(user(), NOW - 60_001))).toBe('FRESH_SIGN_IN_REQUIRED');
  });

  test('comes with each Basic request, and never with a key or without a time', () => {
    expect(fresh(user({ scheme: 'basic' }))).toBe('allowed');
    expect(fresh(user())).toBe('FRESH_SIGN_IN_REQUIRED');
    expect(fresh(withProvedAt(user({ apiKeyId: 'k' }), NOW))).toBe('FRESH_SIGN_IN_REQUIRED');
  });

  test('keeps its time when no other is known', () => {
    expect(provedAtOf(withProvedAt(withProvedAt(user(), 5), undefined), NOW)).toBe(5);
  });
});

describe('a scoped caller', () => {
  const scoped = user({ scope: ['read'], permissions: [] });

  test.each([
    [undefined, 'ACCESS_DENIED'],
    [['write'], 'ACCESS_DENIED'],
    [['write', 'read'], 'allowed'],
    ['all', 'allowed'],
  ])('where the scopes %j are admitted: %s', (admitsScopes, expected) => {
    expect(answer(scoped, { access: 'authenticated', admitsScopes })).toBe(expected);
  });

  test('is told which permissions would do', () => {
    const needed = (condition) => refusalFor(decide([condition], scoped, {}, NOW))!.details;
    expect(needed({ access: [], permissions: ['a', 'b'] })).toEqual({
      reason: 'it needs the permission "a" or the permission "b"',
      neededScope: ['a', 'b'],
    });
    expect(needed({ access: ['A'] })).toEqual({
      reason: 'it needs a caller that is not scoped',
      neededScope: [],
    });
  });
});

test('an owner passes only by the schemes that the condition names', () => {
  const condition = { access: [], owner: 'id', ownerSchemes: ['session'] };
  expect(answer(user(), condition)).toBe('allowed');
  expect(answer(user({ scheme: 'basic' }), condition)).toBe('ACCESS_DENIED');
});

test('no caller is no local user', () => {
  expect([isLocalUser(undefined, '7'), isLocalUser(user(), '7')]).toEqual([false, true]);
});
