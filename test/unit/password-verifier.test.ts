import { jest } from '@jest/globals';
import { DefaultPasswordHasher } from '../../src/passwords/hashing.js';
import { PasswordVerifier } from '../../src/passwords/password-verifier.js';

const PASSWORD = 'password';
const WEAK = '{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=';
const argon2 = (memory, salt = 'A') =>
  `$argon2id$v=19$m=${memory},t=2,p=1$${salt.repeat(21)}A$${'A'.repeat(43)}`;
const [CURRENT, CHEAP] = [argon2(19456), argon2(8)];

afterEach(() => jest.restoreAllMocks());

/** A hasher that computes nothing: it gives `fresh`, and takes the password for any hash but `unknown`. */
function setUp(kind, fresh = CURRENT) {
  const hash = jest.fn(async (_password) => fresh);
  const verify = jest.fn(
    async (password, stored): Promise<any> => password === PASSWORD && stored !== 'unknown',
  );
  const { prototype } = DefaultPasswordHasher;
  jest.spyOn(prototype, 'hash').mockImplementation(hash);
  jest.spyOn(prototype, 'verify').mockImplementation(verify);
  const hasher = {
    default: new DefaultPasswordHasher(),
    extended: new (class extends DefaultPasswordHasher {})(),
    patched: Object.assign(new DefaultPasswordHasher(), { verify }),
    custom: { hash, verify },
  }[kind];
  const log = { warn: jest.fn(), error() {} };
  const verifier = new PasswordVerifier(hasher, log as any);
  const userWith = (passwordHash): any => ({ username: 'kim', passwordHash });
  const matches = (stored, password = PASSWORD) =>
    verifier.matches(password, stored === undefined ? null : userWith(stored));
  const save = jest.fn(async (_from, _to) => {});
  const upgrade = (stored) => verifier.upgrade(PASSWORD, userWith(stored), save, (work) => work());
  return { hash, verify, log, matches, save, upgrade };
}

test.each(['default', 'extended', 'custom'])('the %s hasher must answer true', async (kind) => {
  const { matches, verify } = setUp(kind);
  expect([await matches(WEAK), await matches(WEAK, 'wrong')]).toEqual([true, false]);
  verify.mockResolvedValueOnce('yes');
  expect(await matches(`${WEAK} `)).toBe(false);
  expect(verify.mock.calls.map(([, stored]) => stored)).toEqual([
    WEAK,
    WEAK,
    kind === 'custom' ? `${WEAK} ` : WEAK,
  ]);
});

test.each(['default', 'extended'])(
  'with no hash, the %s one works and is not believed',
  async (kind) => {
    const { matches, verify, hash, log } = setUp(kind);
    for (const stored of [undefined, null, '', ' ']) expect(await matches(stored)).toBe(false);
    expect(verify.mock.calls).toEqual(
      Array(4).fill([PASSWORD, expect.stringContaining('m=19456')]),
    );
    expect([hash.mock.calls.length, log.warn.mock.calls]).toEqual([kind === 'default' ? 0 : 1, []]);
  },
);

test.each<[string, string, string, boolean, number, number]>([
  ['default', CURRENT, PASSWORD, false, 1, 1],
  ['extended', CURRENT, 'own', true, 1, 0],
  ['patched', CURRENT, 'own', true, 1, 0],
  ['extended', CURRENT, 'unknown', false, 2, 0],
  ['extended', 'own', 'unknown', false, 1, 0],
])(
  'a hash of no known scheme matches only by a subclass (%#)',
  async (...[kind, fresh, stored, ...expected]) => {
    const { matches, verify, log } = setUp(kind, fresh);
    expect([await matches(stored), verify.mock.calls.length, log.warn.mock.calls.length]).toEqual(
      expected,
    );
  },
);

test.each<[string, string, string, boolean]>([
  ['default', WEAK, CURRENT, true],
  ['default', CHEAP, CURRENT, true],
  ['default', argon2(19456, 'B'), CURRENT, false],
  ['custom', WEAK, CURRENT, false],
  ['extended', argon2(8, 'B'), CHEAP, false],
  ['extended', WEAK, CHEAP, true],
  ['extended', 'own', CURRENT, true],
  ['extended', CURRENT, 'own', true],
  ['extended', 'older', 'own', false],
  ['extended', WEAK, 'unknown', false],
])(
  'a hash is replaced only by a better one that works (%#)',
  async (kind, stored, fresh, isReplaced) => {
    const { upgrade, save } = setUp(kind, fresh);
    expect([await upgrade(stored), save.mock.calls]).toEqual(
      isReplaced ? [fresh, [[stored, fresh]]] : [stored, []],
    );
  },
);
