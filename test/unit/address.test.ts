import fc from 'fast-check';
import { canonicalAddress, networkOf } from '../../src/core/address.js';

const seeded = { seed: 64, numRuns: 500 };

test.each([
  ['192.0.2.1', '192.0.2.1', '192.0.2.1'],
  ['192.0.2.1:8080', '192.0.2.1', '192.0.2.1'],
  ['::ffff:192.0.2.1', '192.0.2.1', '192.0.2.1'],
  ['::FFFF:c000:201', '192.0.2.1', '192.0.2.1'],
  ['0:0:0:0:0:ffff:192.0.2.1', '192.0.2.1', '192.0.2.1'],
  ['[::ffff:192.0.2.1]:80', '192.0.2.1', '192.0.2.1'],
  ['::FFFF:c000:27b', '192.0.2.123', '192.0.2.123'],
  ['2001::ffff:192.0.2.1', '2001::ffff:c000:201', '2001:0:0:0::/64'],
  ['2001:0DB8:0:0:0:0:0:1', '2001:db8::1', '2001:db8:0:0::/64'],
  ['[2001:db8::1]', '2001:db8::1', '2001:db8:0:0::/64'],
  ['[2001:db8::1]:443', '2001:db8::1', '2001:db8:0:0::/64'],
  ['2001:db8:1:2:3:4:5:6', '2001:db8:1:2:3:4:5:6', '2001:db8:1:2::/64'],
  ['2001::2:3:4:5:6', '2001::2:3:4:5:6', '2001:0:0:2::/64'],
  ['fe80::1%eth0', 'fe80::1', 'fe80:0:0:0::/64'],
  ['::', '::', '0:0:0:0::/64'],
])('%s is the address %s in the network %s', (ip, address, network) => {
  expect(canonicalAddress(ip)).toBe(address);
  expect(networkOf(ip)).toBe(network);
});

test.each([
  undefined,
  '',
  'localhost',
  '192.0.2',
  '192.0.2.256',
  '192.0.02.1',
  '::ffff:',
  '[]:1',
  'x192.0.2.1:80',
  '192.0.2.1:80x',
])('%j is no address, and all such share one network', (ip) => {
  expect(canonicalAddress(ip)).toBeUndefined();
  expect(networkOf(ip)).toBe('unknown');
});

test('an IPv6 network is the first four groups, however the address is spelled', () => {
  const group = fc.oneof(fc.constant(0), fc.nat(0xfffe));
  fc.assert(
    fc.property(fc.array(group, { minLength: 8, maxLength: 8 }), (groups) => {
      const hex = groups.map((value) => value.toString(16));
      const long = hex.map((text) => text.padStart(4, '0').toUpperCase()).join(':');
      expect(canonicalAddress(long)).toBe(canonicalAddress(hex.join(':')));
      expect(networkOf(long)).toBe(`${hex.slice(0, 4).join(':')}::/64`);
    }),
    seeded,
  );
});

test('any text gives no address, or one that is its own canonical form', () => {
  const piece = fc.constantFrom(':', '::', '.', '%', '[', ']', '0', '1', 'ffff', '1.2.3.4', 'x');
  fc.assert(
    fc.property(fc.oneof(fc.ipV4Extended(), fc.ipV6(), fc.string({ unit: piece })), (text) => {
      const address = canonicalAddress(text);
      expect(canonicalAddress(address)).toBe(address);
      expect(networkOf(text)).toBe(networkOf(address));
    }),
    { ...seeded, numRuns: 2000 },
  );
});
