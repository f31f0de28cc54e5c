import type { StoredKey } from '../../core/key-store.js';
import { limitsOf } from '../key-rules.js';
import type { EmbeddedKey } from './collections.js';
import { pick } from './documents.js';

const PLAIN_FIELDS = [
  'id',
  'name',
  'hint',
  'roles',
  'expiresAt',
  'createdAt',
  'lastUsedAt',
] as const;

function vouchOf({ vouchedBy }: Pick<StoredKey, 'vouchedBy'>): Pick<StoredKey, 'vouchedBy'> {
  return vouchedBy ? { vouchedBy } : {};
}

/**
 * Version 0.1.0 may still be running on this database, and would ignore a key's limits. It accepts
 * a key only if `hash` equals the text, and rotates one only while `replaced` is unset. A hash in
 * a list is still found, and kept unique, by the index.
 */
export function toEmbeddedKey(key: StoredKey): EmbeddedKey {
  const fields = { ...pick(key, PLAIN_FIELDS), ...vouchOf(key) };
  const limits = limitsOf(key);
  if (!limits) return { ...fields, hash: key.hash };
  return { ...fields, ...limits, hash: [key.hash], replaced: 'limited' };
}

export function plainHashOf({ hash }: EmbeddedKey): string {
  return typeof hash === 'string' ? hash : hash[0];
}

export function toStoredKey(key: EmbeddedKey): StoredKey {
  return { ...pick(key, PLAIN_FIELDS), ...vouchOf(key), ...limitsOf(key), hash: plainHashOf(key) };
}
