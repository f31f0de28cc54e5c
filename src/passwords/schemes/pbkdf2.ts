import { pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { isSameSecret } from '../../core/same-secret.js';
import { digestBytes } from './digest.js';
import { malformed, tooCostly, type Refusal, type Verifiable } from './scheme.js';

const MAX_ITERATIONS = 5_000_000;

interface Pbkdf2Hash {
  /** Node's name for the digest. */
  digest: string;
  iterations: number;
  salt: string | Buffer;
  expected: Buffer;
}

/** Checks the cost of a PBKDF2 hash, whichever framework's layout it was read from. */
export function readPbkdf2(scheme: string, hash: Pbkdf2Hash): Verifiable | Refusal {
  const { digest, iterations, salt, expected } = hash;
  if (iterations < 1) return malformed(scheme);
  // A key longer than the digest repeats all the iterations for each further block.
  if (iterations * Math.ceil(expected.length / digestBytes(digest)) > MAX_ITERATIONS) {
    return tooCostly(scheme, `${MAX_ITERATIONS} iterations over all blocks`);
  }
  return {
    scheme,
    async matches(password) {
      const key = await promisify(pbkdf2)(password, salt, iterations, expected.length, digest);
      return isSameSecret(key, expected);
    },
  };
}
