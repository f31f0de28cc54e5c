import { inChunks } from '../../core/chunks.js';
import { couldBeAddress, isStillVerified } from '../user-rules.js';
import { searchable } from './columns.js';
import { Duplicate, type Queries, type SqlSyntax } from './sql-engine.js';
import type { UserRow } from './tables.js';

// Names and verified addresses share a namespace. An index keeps each of the two columns unique,
// and this file keeps one user's name from being another's address.

/** The fact that every database with a user holds. */
export const HAD_USERS = 'had users';

export type NameColumns = Pick<UserRow, 'tenant' | 'folded_name' | 'verified_email'>;

export function mayClash({ folded_name, verified_email }: Partial<NameColumns>): boolean {
  return verified_email != null || couldBeAddress(folded_name ?? '');
}

/** The users of the tenant who have verified one of these folded addresses. */
export async function findVerified(
  db: Queries,
  tenant: string,
  addresses: readonly string[],
): Promise<Pick<UserRow, 'verified_email'>[]> {
  if (addresses.length === 0) return [];
  const rows = await db
    .selectFrom('auth_users')
    .select(['id', 'email', 'verified_email'])
    .where('tenant', '=', tenant)
    .where('verified_email', 'in', addresses.map(searchable))
    .execute();
  return rows.filter((row) => isStillVerified(row.verified_email, row.email));
}

/** Takes the address from a user who no longer has it, but whom the index still counts. */
export async function freeAddress(db: Queries, tenant: string, address: string): Promise<void> {
  const holder = await db
    .selectFrom('auth_users')
    .select(['id', 'version', 'email'])
    .where((where) => where.and({ tenant, verified_email: searchable(address) }))
    .executeTakeFirst();
  if (!holder || isStillVerified(address, holder.email)) return;
  await db
    .updateTable('auth_users')
    .set({ verified_email: null })
    .where((where) => where.and({ id: holder.id, version: holder.version }))
    .execute();
}

/**
 * The last step of the transaction that wrote these rows. Rivals take turns from here to their
 * commit, so the later one sees the rows of the earlier.
 */
export async function refuseClashes(
  db: Queries,
  { locksRows }: SqlSyntax,
  written: readonly NameColumns[],
): Promise<void> {
  if (written.length === 0) return;
  if (locksRows) {
    await db
      .selectFrom('auth_facts')
      .selectAll()
      .where('name', '=', HAD_USERS)
      .forUpdate()
      .execute();
  }
  for (const chunk of inChunks(written)) {
    for (const tenant of new Set(chunk.map((row) => row.tenant))) {
      const rows = chunk.filter((row) => row.tenant === tenant);
      if (await clashesWithStored(db, tenant, rows)) throw new Duplicate();
    }
  }
}

async function clashesWithStored(
  db: Queries,
  tenant: string,
  rows: NameColumns[],
): Promise<boolean> {
  // A name that is also its user's address is kept unique by both indexes.
  const differing = rows.filter((row) => row.folded_name !== row.verified_email);
  const names = differing.map((row) => row.folded_name).filter(couldBeAddress);
  if ((await findVerified(db, tenant, names)).length > 0) return true;

  const addresses = differing.flatMap((row) => row.verified_email ?? []);
  if (addresses.length === 0) return false;
  const namesake = db.selectFrom('auth_users').select('id').where('tenant', '=', tenant).limit(1);
  return (await namesake.where('folded_name', 'in', addresses).executeTakeFirst()) !== undefined;
}
