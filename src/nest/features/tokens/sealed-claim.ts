import type { KeyObject } from 'node:crypto';
import { loadJose } from './load-jose.js';

const [ALGORITHM, ENCRYPTION] = ['dir', 'A256GCM'];

/** Encrypts a claim that the token's holder must not read. */
export async function seal(text: string, key: KeyObject): Promise<string> {
  const { CompactEncrypt } = await loadJose();
  return new CompactEncrypt(Buffer.from(text))
    .setProtectedHeader({ alg: ALGORITHM, enc: ENCRYPTION })
    .encrypt(key);
}

export async function unseal(sealed: string, key: KeyObject): Promise<string> {
  const { compactDecrypt } = await loadJose();
  const { plaintext } = await compactDecrypt(sealed, key, {
    keyManagementAlgorithms: [ALGORITHM],
    contentEncryptionAlgorithms: [ENCRYPTION],
  });
  return Buffer.from(plaintext).toString();
}
