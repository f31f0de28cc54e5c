// In every table, `tenant` is '' for no tenant, a time is milliseconds since the epoch, a flag is
// 0 or 1, and `roles`, `attributes`, `details` and `data` are JSON text.

interface VersionedRow {
  id: string;
  tenant: string;
  version: number;
  created_at: number;
  updated_at: number;
}

export interface UserRow extends VersionedRow {
  username: string;
  folded_name: string;
  first_name: string | null;
  last_name: string | null;
  email: string | null;
  /** `email` as it was verified, folded. */
  verified_email: string | null;
  two_factor: number;
  roles: string;
  disabled: number;
  service_account: number;
  attributes: string;
  password_hash: string | null;
  password_changed_at: number | null;
  stamp: string;
}

export interface ItemRow extends VersionedRow {
  sku: string | null;
  name: string;
  price: number;
  quantity: number;
}

export interface OwnedRow {
  tenant: string;
  owner_id: string;
  owner_name: string;
  /** `owner_id` again, as a foreign key, or `null` for an owner in the app's own store. */
  user_id: string | null;
}

export interface KeyRow extends OwnedRow {
  id: string;
  hash: string;
  name: string | null;
  hint: string;
  roles: string | null;
  /** Holds the key's limits and `vouchedBy`. */
  details: string | null;
  /** 1 while a rotated key lives out its grace; see `key-rows.ts`. */
  replaced: number;
  expires_at: number | null;
  created_at: number;
  last_used_at: number | null;
}

export interface SessionRow extends OwnedRow {
  hash: string;
  stamp: string;
  created_at: number;
  last_seen_at: number;
  expires_at: number;
  scheme: 'session' | 'bearer' | null;
  ip: string | null;
  user_agent: string | null;
  proved_at: number | null;
  details: string | null;
}

export interface RecordRow {
  kind: string;
  key: string;
  tenant: string;
  /** As in `OwnedRow`, or all three `null` for a record with no owner. */
  owner_id: string | null;
  owner_name: string | null;
  user_id: string | null;
  group_name: string | null;
  data: string;
  version: string;
  expires_at: number | null;
}

export interface CounterRow {
  id: string;
  count: number;
  expires_at: number;
}

interface LockoutRow {
  tenant: string;
  subject: string;
  kind: string;
  /** '' for the `account` and `twoFactor` kinds. */
  address: string;
  count: number;
  expires_at: number;
}

export interface Tables {
  auth_users: UserRow;
  auth_api_keys: KeyRow;
  auth_items: ItemRow;
  auth_sessions: SessionRow;
  auth_lockouts: LockoutRow;
  auth_records: RecordRow;
  auth_counters: CounterRow;
  /** What has happened once and must not be forgotten, such as having had a user. */
  auth_facts: { name: string };
  auth_migrations: { version: number };
}
