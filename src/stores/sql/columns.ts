import { sql, type RawBuilder } from 'kysely';
import type { Owner, OwnerId } from '../../core/key-store.js';
import type { Stored } from '../../core/managed-user-store.js';
import type { Scope } from '../../core/user-store.js';
import type { OwnedRow } from './tables.js';

// Typed as text, so that a query takes it wherever it takes text.
const MATCHES_NOTHING = null as unknown as string;

/**
 * Text to compare a column with. PostgreSQL fails on a NUL, and a driver turns a lone surrogate
 * into other text, so those become SQL's null, which no row equals and no key column accepts.
 */
export function searchable(text: string): string {
  return text.includes('\0') || !text.isWellFormed() ? MATCHES_NOTHING : text;
}

export function toTenant({ tenant }: Scope): string {
  // '' stands for no tenant, so a tenant of that name must not reach those rows.
  if (tenant === '') return MATCHES_NOTHING;
  return tenant === null ? '' : searchable(tenant);
}

export function fromTenant(column: string): string | null {
  return column === '' ? null : column;
}

/** Converts a value, and passes on the `undefined` of an unchanged field and `null`. */
export function ifPresent<Value, Result>(
  value: Value,
  convert: (value: NonNullable<Value>) => Result,
): Result | Extract<Value, null | undefined> {
  return value == null ? (value as Extract<Value, null | undefined>) : convert(value);
}

export function toDate(time: number | null): Date | null {
  return time === null ? null : new Date(time);
}

export function toRoles(json: string): string[] {
  return JSON.parse(json) as string[];
}

/** The columns that pick a user or an item. */
export function rowKey(id: string, scope: Scope): { id: string; tenant: string } {
  return { id: searchable(id), tenant: toTenant(scope) };
}

export function toStored(row: { id: string; tenant: string; version: number }): Stored {
  return { id: row.id, tenant: fromTenant(row.tenant), version: row.version };
}

export function toOwnedRow(owner: Owner): OwnedRow {
  return {
    tenant: toTenant(owner),
    owner_id: searchable(owner.id),
    owner_name: owner.username,
    user_id: owner.external ? null : searchable(owner.id),
  };
}

/** A condition on a table with the columns of `OwnedRow`. */
export function ownedBy(owner: OwnerId): RawBuilder<boolean> {
  const id = searchable(owner.id);
  const user = owner.external ? sql`user_id is null` : sql`user_id = ${id}`;
  return sql`(owner_id = ${id} and tenant = ${toTenant(owner)} and ${user})`;
}

export function toOwner(row: OwnedRow): Owner {
  return {
    id: row.owner_id,
    username: row.owner_name,
    tenant: fromTenant(row.tenant),
    external: row.user_id === null,
  };
}
