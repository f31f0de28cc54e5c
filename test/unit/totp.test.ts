import jsQR from 'jsqr';
import { isSameSecret } from '../../src/core/same-secret.js';
import { SecretBox } from '../../src/core/secret-box.js';
import {
  looksLikeCode,
  newTotpSecret,
  setupOf,
  stepOf,
} from '../../src/nest/features/two-factor/totp.js';
import { codeOf, STEP } from '../support/one-time-codes.js';

const ENCRYPTION_KEY = 'a'.repeat(32);

/** "12345678901234567890" */
const RFC_SECRET = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';

test.each([
  [59, '94287082'],
  [1111111109, '07081804'],
  [1111111111, '14050471'],
  [1234567890, '89005924'],
  [2000000000, '69279037'],
  [20000000000, '65353130'],
])('the SHA-1 vector of RFC 6238 for %i passes, one step either way', async (seconds, digits) => {
  const [code, at] = [digits.slice(-6), seconds * 1000];
  const step = Math.floor(at / STEP);
  expect(codeOf(RFC_SECRET, at)).toBe(code);
  const found = [-1, 0, 1, 2].map((steps) => stepOf(code, RFC_SECRET, at + steps * STEP));
  expect(await Promise.all(found)).toEqual([step, step, step, undefined]);
  if (step > 2) expect(await stepOf(code, RFC_SECRET, at - 2 * STEP)).toBeUndefined();
});

test('a code is six digits, and a secret 160 new bits', async () => {
  expect(['123456', '1234567', 'a123456', '12345a'].filter(looksLikeCode)).toEqual(['123456']);
  const [first, second] = [await newTotpSecret(), await newTotpSecret()];
  expect([first.length, first === second]).toEqual([32, false]);
});

/** Paints the squares of the picture, and reads them as a scanner would. */
function scan(svg: string) {
  const SHRINK = 2.5;
  const size = Number(/viewBox="0 0 (\d+)/.exec(svg)![1]) / SHRINK;
  const pixels = new Uint8ClampedArray(size * size * 4).fill(255);
  for (const square of svg.matchAll(/M(\d+),(\d+)h(\d+)/g)) {
    const [x, y, side] = square.slice(1).map((number) => Number(number) / SHRINK) as any;
    for (let row = y; row < y + side; row++)
      pixels.fill(0, (row * size + x) * 4, (row * size + x + side) * 4);
  }
  return (jsQR as any)(pixels, size, size)?.data;
}

test.each([
  ['ada:1', 'Acme:ada 1'],
  ['a&b?c=<d>#é/e', 'Acme:a&b?c=<d>#é/e'],
  ['語'.repeat(255), `Acme:${'語'.repeat(64)}`],
])('the QR code decodes to the uri, whatever the name (%#)', async (name, label) => {
  const { uri, qrSvg } = await setupOf(RFC_SECRET, 'Acme', name);
  expect(scan(qrSvg)).toBe(uri);
  const { host, pathname, searchParams } = new URL(uri);
  expect([host, decodeURIComponent(pathname), Object.fromEntries(searchParams)]).toEqual([
    'totp',
    `/${label}`,
    { issuer: 'Acme', secret: RFC_SECRET, algorithm: 'SHA1', digits: '6', period: '30' },
  ]);
});

test('a sealed secret opens only with its key, for its own record, and unchanged', () => {
  const [box, other] = [
    new SecretBox('two-factor', [ENCRYPTION_KEY]),
    new SecretBox('two-factor', [Buffer.alloc(32)]),
  ];
  const sealed = box.seal('secret', 'ada');
  const changed = (sealed.startsWith('A') ? 'B' : 'A') + sealed.slice(1);
  expect(box.open(sealed, 'ada')).toBe('secret');
  expect(box.seal('secret', 'ada')).not.toBe(sealed);
  const refused = [other.open(sealed, 'ada'), box.open(sealed, 'bob'), box.open(changed, 'ada')];
  expect([...refused, box.open('', 'ada')]).toEqual(Array(4).fill(undefined));
});

test('a sealed secret opens after a change of keys, and for no other purpose', () => {
  const sealed = new SecretBox('two-factor', [ENCRYPTION_KEY]).seal('secret', 'ada');
  const opened = ['two-factor', 'flash'].map((purpose) =>
    new SecretBox(purpose, [Buffer.alloc(32), ENCRYPTION_KEY]).open(sealed, 'ada'),
  );
  expect(opened).toEqual(['secret', undefined]);
});

test('a stored secret still opens, and none whose tag was cut short', () => {
  const box = new SecretBox('two-factor', [ENCRYPTION_KEY]);
  expect(box.open('SBiWronCRixK8omWSfp1nKSZtTHF8lFFm9Ta6a1XYyS9BA', 'ada')).toBe('secret');
  const cut = Buffer.from(box.seal('', 'ada'), 'base64url').subarray(0, 16);
  expect(box.open(cut.toString('base64url'), 'ada')).toBeUndefined();
});

test('secrets are the same only in every byte', () => {
  const others = [Buffer.from('secret'), 'secreT', 'secret ', ''];
  expect(others.map((other) => isSameSecret('secret', other))).toEqual([true, false, false, false]);
});
