import { sql } from 'kysely';
import type { KeyLimits, Owner, StoredKey } from '../../core/key-store.js';
import { limitsOf } from '../key-rules.js';
import { ifPresent, toDate, toOwnedRow, toRoles } from './columns.js';
import type { KeyRow } from './tables.js';

// Version 0.1.0 may still be running on this database, and would ignore a key's limits. So it must
// neither find such a key, which the prefix prevents, nor give it a successor without them: it
// rotates a key only while `replaced` is 0.
const LIMITED_PREFIX = 'limited:';
const LIMITED_AND_NOT_REPLACED = 2;

export const REPLACED = 1;

/** The `hash` column without its prefix, spelled as in the index `auth_api_keys_hash`. */
export const PLAIN_HASH = sql<string>`replace(hash, ${sql.lit(LIMITED_PREFIX)}, '')`;

export function toKeyRow(owner: Owner, key: StoredKey): KeyRow {
  const limits = limitsOf(key);
  const details = key.vouchedBy ? { ...limits, vouchedBy: key.vouchedBy } : limits;
  return {
    ...toOwnedRow(owner),
    id: key.id,
    hash: limits ? LIMITED_PREFIX + key.hash : key.hash,
    name: key.name,
    hint: key.hint,
    roles: ifPresent(key.roles, JSON.stringify),
    details: ifPresent(details, JSON.stringify),
    replaced: limits ? LIMITED_AND_NOT_REPLACED : 0,
    expires_at: ifPresent(key.expiresAt, Number),
    created_at: key.createdAt.getTime(),
    last_used_at: ifPresent(key.lastUsedAt, Number),
  };
}

type KeyDetails = KeyLimits & Pick<StoredKey, 'vouchedBy'>;

export function toKeyDetails(details: string | null): KeyDetails | null {
  return details === null ? null : (JSON.parse(details) as KeyDetails);
}

export function toKey(row: KeyRow): StoredKey {
  return {
    id: row.id,
    hash: row.hash.replace(LIMITED_PREFIX, ''),
    name: row.name,
    hint: row.hint,
    roles: ifPresent(row.roles, toRoles),
    expiresAt: toDate(row.expires_at),
    createdAt: new Date(row.created_at),
    lastUsedAt: toDate(row.last_used_at),
    ...toKeyDetails(row.details),
  };
}
