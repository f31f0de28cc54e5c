import type { JWK, JWSHeaderParameters, KeyLike } from 'jose';
import { loadJose, type Jose } from './load-jose.js';

type Selector = ReturnType<Jose['createLocalJWKSet']>;

/** What a token needs of a key. */
export interface WantedKey {
  header: JWSHeaderParameters;
  /** Asked about a key that names its own `issuer`. */
  allows(keyIssuer: string): boolean;
}

/** One fetched set of public keys. */
export class KeySet {
  /** jose does not say which entry it has chosen, so keys are kept apart by their `issuer`. */
  private readonly byIssuer = new Map<unknown, Selector>();

  constructor(document: unknown, { createLocalJWKSet }: Jose) {
    const { keys } = Object(document) as { keys?: (JWK & { issuer?: unknown })[] };
    if (!Array.isArray(keys)) throw new Error('the answer is no JSON Web Key Set');
    for (const issuer of new Set(keys.map((key) => key.issuer))) {
      const own = keys.filter((key) => key.issuer === issuer);
      this.byIssuer.set(issuer, createLocalJWKSet({ keys: own }));
    }
  }

  async find(wanted: WantedKey): Promise<KeyLike[]> {
    const found: KeyLike[] = [];
    for (const [issuer, selector] of this.byIssuer) {
      if (typeof issuer === 'string' && !wanted.allows(issuer)) continue;
      found.push(...(await select(selector, wanted.header)));
    }
    return found;
  }
}

async function select(selector: Selector, header: JWSHeaderParameters): Promise<KeyLike[]> {
  const { errors } = await loadJose();
  try {
    return [await selector(header)];
  } catch (error) {
    if (error instanceof errors.JWKSNoMatchingKey) return [];
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    const keys: KeyLike[] = [];
    for await (const key of error) keys.push(key);
    return keys;
  }
}
