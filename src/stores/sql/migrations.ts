import type { SqlSyntax } from './sql-engine.js';
import { SEARCH_TABLES } from './sqlite/search-tables.js';

interface Migration {
  /**
   * Indexes on tables that may be large. Each is built beforehand and by itself, so that reads go
   * on meanwhile. They must be safe to repeat, and do no harm to the format before.
   */
  indexes: string[];
  /** Run wholly or not at all. */
  changes: string[];
}

// Databases in use have run these: add a new one, and never change an old one.
export const MIGRATIONS = [
  ({ types: { text, flag, integer, real }, tableOptions }: SqlSyntax): Migration => ({
    indexes: [],
    changes: [
      `create table auth_migrations (version ${integer} primary key) ${tableOptions}`,
      `create table auth_facts (name ${text} primary key) ${tableOptions}`,

      `create table auth_users (
        id ${text} primary key,
        tenant ${text} not null,
        username ${text} not null,
        folded_name ${text} not null,
        roles ${text} not null,
        disabled ${flag} not null,
        service_account ${flag} not null,
        password_hash ${text},
        password_changed_at ${integer},
        stamp ${text} not null,
        first_name ${text},
        last_name ${text},
        email ${text},
        version ${integer} not null,
        created_at ${integer} not null,
        updated_at ${integer} not null,
        attributes ${text} not null
      ) ${tableOptions}`,
      'create unique index auth_users_name on auth_users (tenant, folded_name)',
      'create unique index auth_users_page on auth_users (tenant, id)',

      `create table auth_api_keys (
        hash ${text} primary key,
        id ${text} not null,
        tenant ${text} not null,
        owner_id ${text} not null,
        owner_name ${text} not null,
        user_id ${text},
        name ${text},
        hint ${text} not null,
        roles ${text},
        replaced ${flag} not null,
        expires_at ${integer},
        created_at ${integer} not null,
        last_used_at ${integer},
        foreign key (tenant, user_id) references auth_users (tenant, id) on delete cascade
      ) ${tableOptions}`,
      'create index auth_api_keys_owner on auth_api_keys (owner_id, tenant, id)',
      'create index auth_api_keys_user on auth_api_keys (user_id, tenant)',

      `create table auth_sessions (
        hash ${text} primary key,
        tenant ${text} not null,
        owner_id ${text} not null,
        owner_name ${text} not null,
        user_id ${text},
        stamp ${text} not null,
        created_at ${integer} not null,
        last_seen_at ${integer} not null,
        expires_at ${integer} not null,
        foreign key (tenant, user_id) references auth_users (tenant, id) on delete cascade
      ) ${tableOptions}`,
      'create index auth_sessions_user on auth_sessions (user_id, tenant)',
      'create index auth_sessions_expiry on auth_sessions (expires_at)',

      `create table auth_lockouts (
        tenant ${text} not null,
        subject ${text} not null,
        kind ${text} not null,
        address ${text} not null,
        count ${integer} not null,
        expires_at ${integer} not null,
        primary key (subject, tenant, kind, address)
      ) ${tableOptions}`,
      'create index auth_lockouts_expiry on auth_lockouts (expires_at)',

      `create table auth_items (
        id ${text} primary key,
        tenant ${text} not null,
        sku ${text},
        name ${text} not null,
        price ${real} not null,
        quantity ${integer} not null,
        version ${integer} not null,
        created_at ${integer} not null,
        updated_at ${integer} not null
      ) ${tableOptions}`,
      'create unique index auth_items_sku on auth_items (tenant, sku)',
      'create unique index auth_items_page on auth_items (tenant, id)',
    ],
  }),

  // Only adds, so that a server of the format before goes on working.
  ({ types: { text, flag, integer }, tableOptions, dialect }: SqlSyntax): Migration => ({
    indexes: [
      `create index if not exists auth_sessions_owner
        on auth_sessions (owner_id, tenant, user_id, last_seen_at, created_at)`,
      `create unique index if not exists auth_api_keys_hash
        on auth_api_keys (replace(hash, 'limited:', ''))`,
      `create index if not exists auth_users_email
        on auth_users (tenant, lower(email)) where email is not null`,
      ...(dialect === 'postgres'
        ? ['create index if not exists auth_users_roles on auth_users using gin ((roles::jsonb))']
        : []),
    ],
    changes: [
      `alter table auth_api_keys add column details ${text}`,

      `alter table auth_sessions add column scheme ${text}`,
      `alter table auth_sessions add column ip ${text}`,
      `alter table auth_sessions add column user_agent ${text}`,
      `alter table auth_sessions add column proved_at ${integer}`,
      `alter table auth_sessions add column details ${text}`,

      // For signing in by address: the folded form of `email`, once its owner has confirmed it.
      `alter table auth_users add column verified_email ${text}`,
      `create unique index auth_users_verified_email
        on auth_users (tenant, verified_email) where verified_email is not null`,

      // The check keeps the format before from setting a password that it would take without a code.
      `alter table auth_users add column two_factor ${flag} not null default 0
        constraint auth_users_two_factor check (two_factor = 0 or password_hash like 'two-factor:%')`,

      // With `kind` first in the key, SQLite would search a whole kind for one owner's records.
      `create table auth_records (
        kind ${text} not null,
        key ${text} not null,
        tenant ${text} not null,
        owner_id ${text},
        owner_name ${text},
        user_id ${text},
        group_name ${text},
        data ${text} not null,
        version ${text} not null,
        expires_at ${integer},
        primary key (key, kind),
        foreign key (tenant, user_id) references auth_users (tenant, id) on delete cascade
      ) ${tableOptions}`,
      'create index auth_records_owner on auth_records (owner_id, tenant, user_id, kind)',
      'create index auth_records_user on auth_records (user_id, tenant)',
      'create index auth_records_group on auth_records (group_name, tenant, kind)',
      'create index auth_records_kind on auth_records (kind)',
      'create index auth_records_expiry on auth_records (expires_at)',

      // With no index on the expiry, which each hit would have to write.
      `create table auth_counters (
        id ${text} primary key,
        count ${integer} not null,
        expires_at ${integer} not null
      ) ${tableOptions}`,

      ...(dialect === 'sqlite' ? SEARCH_TABLES : []),
    ],
  }),
];
