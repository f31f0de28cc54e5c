// Tomcat's values do not name their algorithm, so we store `{tomcat:ALGORITHM}VALUE`.
// Databases hold this form, so it must never change.

/** Node's names for the digests, by Java's. */
const DIGESTS = {
  MD5: 'md5',
  'SHA-1': 'sha1',
  'SHA-224': 'sha224',
  'SHA-256': 'sha256',
  'SHA-384': 'sha384',
  'SHA-512': 'sha512',
  'SHA3-256': 'sha3-256',
  'SHA3-512': 'sha3-512',
};

const ALGORITHMS = new Map([
  ...Object.entries(DIGESTS),
  ['PBKDF2WithHmacSHA1', DIGESTS['SHA-1']],
  ['PBKDF2WithHmacSHA224', DIGESTS['SHA-224']],
  ['PBKDF2WithHmacSHA256', DIGESTS['SHA-256']],
  ['PBKDF2WithHmacSHA384', DIGESTS['SHA-384']],
  ['PBKDF2WithHmacSHA512', DIGESTS['SHA-512']],
]);

export const TOMCAT_ALGORITHMS: readonly string[] = [...ALGORITHMS.keys()];

const TAGGED = /^\{tomcat:([\w-]+)\}(.*)$/;
const VALUE = /^(?:((?:[0-9a-f]{2}){0,1024})\$([1-9]\d*)\$)?((?:[0-9a-f]{2}){16,128})$/i;

interface TomcatHash {
  /** Node's name for the digest. */
  digest: string;
  /** Bare hex, as against `salt$iterations$hash`. */
  isBare: boolean;
  salt: Buffer;
  iterations: number;
  expected: Buffer;
}

/** Finds an algorithm by any of Java's spellings: any case, `SHA256`, and `SHA` for SHA-1. */
export function findTomcatAlgorithm(name: string): string | undefined {
  const fold = (text: string) => text.toUpperCase().replace(/-/g, '').replace(/^SHA$/, 'SHA1');
  return TOMCAT_ALGORITHMS.find((known) => fold(known) === fold(name));
}

export function hasTomcatDigestForm(value: string): boolean {
  return VALUE.test(value);
}

export function tagTomcatHash(algorithm: string, value: string): string {
  return `{tomcat:${algorithm}}${value}`;
}

export function parseTomcatHash(tagged: string): TomcatHash | undefined {
  const [, name = '', value = ''] = TAGGED.exec(tagged) ?? [];
  const digest = ALGORITHMS.get(name);
  const [, salt, iterations = 1, expected] = VALUE.exec(value) ?? [];
  if (!digest || !expected) return undefined;
  return {
    digest,
    isBare: salt === undefined,
    salt: Buffer.from(salt ?? '', 'hex'),
    iterations: Number(iterations),
    expected: Buffer.from(expected, 'hex'),
  };
}
