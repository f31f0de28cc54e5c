import { scrypt, type BinaryLike, type ScryptOptions } from 'node:crypto';
import { promisify } from 'node:util';
import { isSameSecret } from '../../core/same-secret.js';
import { malformed, tooCostly, type Refusal, type Verifiable } from './scheme.js';

// The same limits as for argon2. They admit N=2^20 with r=8, the strongest in common use.
const GIB = 1024 ** 3;
const MAX_MEMORY = GIB;
const MAX_WORK = 4 * GIB;
const MAX_FACTOR = 255;
const BLOCK_BYTES = 128;

const derive = promisify<BinaryLike, BinaryLike, number, ScryptOptions, Buffer>(scrypt);

/** `N`, `r` and `p` are the cost, the block size and the passes, as RFC 7914 names them. */
interface ScryptHash {
  N: number;
  r: number;
  p: number;
  salt: string | Buffer;
  expected: Buffer;
}

/** Checks the cost of a scrypt hash, whichever framework's layout it was read from. */
export function readScrypt(scheme: string, hash: ScryptHash): Verifiable | Refusal {
  const { N, r, p, salt, expected } = hash;
  if (r < 1 || p < 1) return malformed(scheme);
  const memory = BLOCK_BYTES * N * r;
  if (memory > MAX_MEMORY) return tooCostly(scheme, '1 GiB of memory');
  if (memory * p > MAX_WORK) return tooCostly(scheme, '4 GiB over all passes');
  if (Math.max(r, p) > MAX_FACTOR) return tooCostly(scheme, `${MAX_FACTOR} for r and for p`);
  // The RFC wants a power of two below 2^(16r), and Node throws on any other.
  if (N < 2 || !Number.isInteger(Math.log2(N)) || N >= 2 ** (16 * r)) return malformed(scheme);

  // Node's own limit is 32 MiB, which the defaults of several frameworks exceed.
  const options = { N, r, p, maxmem: 2 * MAX_MEMORY };
  return {
    scheme,
    matches: async (password) =>
      isSameSecret(await derive(password, salt, expected.length, options), expected),
  };
}
