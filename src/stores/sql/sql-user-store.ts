import { sql } from 'kysely';
import type { BundledFields, BundledUser, BundledUserStore, NewUser } from '../../core/database.js';
import { newId } from '../../core/ids.js';
import {
  ManagedUserStore,
  type StoredUser,
  type UserFields,
  type UserQuery,
  type WriteCondition,
} from '../../core/managed-user-store.js';
import { foldUsername, lowerAscii } from '../../core/text.js';
import type { Scope } from '../../core/user-store.js';
import { inChunks } from '../../core/chunks.js';
import {
  changesLinkedFields,
  couldBeAddress,
  TWO_FACTOR_PREFIX,
  withLinkedFields,
} from '../user-rules.js';
import { rowKey, searchable, toTenant } from './columns.js';
import { toKeyRow } from './key-rows.js';
import { apiKeyLookup, sessionLookup, signInLookup, userLookup } from './sign-in-lookups.js';
import { orDuplicate, type Queries, type SqlEngine } from './sql-engine.js';
import type { UserRow } from './tables.js';
import {
  findVerified,
  freeAddress,
  HAD_USERS,
  mayClash,
  refuseClashes,
  type NameColumns,
} from './user-names.js';
import { toUser, toUserColumns } from './user-rows.js';
import { isAfter, type UserSearch } from './user-search.js';

type Target = Pick<UserRow, 'id' | 'tenant' | 'version'>;

function usersIn(db: Queries, scope: Scope) {
  return db.selectFrom('auth_users').where('tenant', '=', toTenant(scope));
}

/** Tells whether this is the first time. A rival waits here until this transaction ends. */
async function markHadUsers(db: Queries): Promise<boolean> {
  const { numInsertedOrUpdatedRows } = await db
    .insertInto('auth_facts')
    .values({ name: HAD_USERS })
    .onConflict((conflict) => conflict.doNothing())
    .executeTakeFirstOrThrow();
  return numInsertedOrUpdatedRows === 1n;
}

async function insertUsers(db: Queries, users: readonly NewUser[]): Promise<UserRow[]> {
  const entries = users.map((entry) => {
    const row = { ...toUserColumns(entry.user), ...rowKey(newId(), entry), version: 1 };
    const owner = { id: row.id, username: row.username, tenant: entry.tenant, external: false };
    return { row, keys: entry.keys?.map((key) => toKeyRow(owner, key)) ?? [] };
  });
  const rows = entries.map((entry) => entry.row);
  for (const { tenant, verified_email } of rows) {
    if (verified_email !== null) await freeAddress(db, tenant, verified_email);
  }
  await db.insertInto('auth_users').values(rows).execute();
  for (const keys of inChunks(entries.flatMap((entry) => entry.keys))) {
    await db.insertInto('auth_api_keys').values(keys).execute();
  }
  return rows;
}

export class SqlUserStore extends ManagedUserStore implements BundledUserStore {
  readonly findForSignIn: BundledUserStore['findForSignIn'];
  override readonly findApiKey: BundledUserStore['findApiKey'];
  readonly findSession: BundledUserStore['findSession'];
  readonly findById: BundledUserStore['findById'];
  private readonly findByFoldedName: BundledUserStore['findByUsername'];
  private readonly findByFoldedAddress: BundledUserStore['findByEmail'];
  private readonly search: UserSearch;

  constructor(private readonly engine: SqlEngine) {
    super();
    this.findForSignIn = signInLookup(engine);
    this.findApiKey = apiKeyLookup(engine);
    this.findSession = sessionLookup(engine);
    this.findById = userLookup(engine, 'id');
    this.findByFoldedName = userLookup(engine, 'folded_name');
    this.findByFoldedAddress = userLookup(engine, 'verified_email');
    this.search = engine.syntax.userSearch;
  }

  findByUsername(username: string, scope: Scope): Promise<BundledUser | null> {
    return this.findByFoldedName(foldUsername(username), scope);
  }

  async findByEmail(email: string, scope: Scope): Promise<BundledUser | null> {
    const user = await this.findByFoldedAddress(foldUsername(email), scope);
    return user?.emailVerified ? user : null;
  }

  async findByUnverifiedEmail(email: string, scope: Scope): Promise<BundledUser | null> {
    const rows = await usersIn(this.engine.db, scope)
      .selectAll()
      .where('email', 'is not', null)
      .where(sql`lower(email)`, '=', searchable(lowerAscii(email)))
      .limit(2)
      .execute();
    const isVerified = (await this.findByEmail(email, scope)) !== null;
    return rows.length === 1 && !isVerified ? toUser(rows[0]!) : null;
  }

  async findTaken(usernames: readonly string[], scope: Scope): Promise<Set<string>> {
    const taken = new Set<string>();
    for (const chunk of inChunks(usernames)) {
      const names = chunk.map(foldUsername);
      const select = usersIn(this.engine.db, scope).select('folded_name');
      for (const row of await select.where('folded_name', 'in', names.map(searchable)).execute()) {
        taken.add(row.folded_name);
      }
      const addresses = names.filter(couldBeAddress);
      for (const row of await findVerified(this.engine.db, toTenant(scope), addresses)) {
        taken.add(row.verified_email!);
      }
    }
    return taken;
  }

  async list(query: UserQuery, scope: Scope): Promise<BundledUser[]> {
    const { db } = this.engine;
    const { after, limit, role, prefix } = query;
    const page =
      role === undefined && !prefix
        ? usersIn(db, scope).selectAll().where(isAfter(after)).orderBy('id').limit(limit).execute()
        : this.search.page(db, toTenant(scope), query);
    return (await page).map(toUser);
  }

  async create(user: UserFields, { tenant }: Scope): Promise<StoredUser | 'duplicate'> {
    const created = await this.createAll([{ user, tenant }]);
    return created === 'duplicate' ? created : created[0]!;
  }

  async createAll(
    users: readonly NewUser[],
    onProgress?: (written: number) => void,
  ): Promise<StoredUser[] | 'duplicate'> {
    if (users.length === 0) return [];
    const created: StoredUser[] = [];
    const keep = (rows: UserRow[]) => {
      created.push(...rows.map(toUser));
      onProgress?.(created.length);
    };
    return (await this.add(users, users.length > 1, keep)) === 'duplicate' ? 'duplicate' : created;
  }

  importAll(
    users: Iterable<NewUser>,
    onProgress?: (written: number) => void,
  ): Promise<'imported' | 'duplicate'> {
    let written = 0;
    return this.add(users, true, (rows) => onProgress?.((written += rows.length)));
  }

  override async seed(users: readonly NewUser[]): Promise<boolean> {
    if (users.length === 0) return false;
    const write = this.engine.transaction({}, async (db) => {
      if (!(await markHadUsers(db))) return false;
      await this.insertAll(db, users);
      return true;
    });
    return (await orDuplicate(this.engine, write)) === true;
  }

  async hasHadUsers(): Promise<boolean> {
    const select = this.engine.db.selectFrom('auth_facts').select('name');
    return (await select.where('name', '=', HAD_USERS).executeTakeFirst()) !== undefined;
  }

  async update(
    id: string,
    changes: Partial<BundledFields>,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<BundledUser | 'stale' | 'duplicate' | 'lastAdmin'> {
    let columns = toUserColumns(changes);
    let takesName = false;
    if (changesLinkedFields(changes)) {
      // The write happens only at this version, so what is read here still holds then.
      const user = await this.findById(id, scope);
      if (user?.version !== condition.version) return 'stale';
      const before = toUserColumns(user);
      columns = toUserColumns(withLinkedFields(changes, user));
      const keepsNames =
        columns.folded_name === before.folded_name &&
        columns.verified_email === before.verified_email;
      takesName = !keepsNames && mayClash(columns);
    }
    if (takesName && columns.verified_email) {
      await freeAddress(this.engine.db, toTenant(scope), columns.verified_email);
    }

    const write = async (db: Queries, target: Target) => {
      const row = await db
        .updateTable('auth_users')
        .set({ ...columns, version: condition.version + 1 })
        .where((where) => where.and(target))
        .returningAll()
        .executeTakeFirst();
      if (row && takesName) await refuseClashes(db, this.engine.syntax, [row]);
      return row ? toUser(row) : 'stale';
    };
    return orDuplicate(this.engine, this.writeIf(id, condition, scope, write, takesName));
  }

  async upgradeHash(id: string, from: string, to: string): Promise<void> {
    const stored = (hash: string) =>
      sql<string>`case two_factor when 0 then ${searchable(hash)} else ${searchable(TWO_FACTOR_PREFIX + hash)} end`;
    await this.engine.db
      .updateTable('auth_users')
      .set({ password_hash: stored(to) })
      .where('id', '=', searchable(id))
      .where('password_hash', '=', stored(from))
      .execute();
  }

  remove(
    id: string,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<'removed' | 'stale' | 'lastAdmin'> {
    return this.writeIf(id, condition, scope, async (db, target) => {
      const deletion = db.deleteFrom('auth_users').where((where) => where.and(target));
      return (await deletion.executeTakeFirstOrThrow()).numDeletedRows > 0n ? 'removed' : 'stale';
    });
  }

  private add(users: Iterable<NewUser>, isMany: boolean, onWritten: (rows: UserRow[]) => void) {
    // Two lists that share names in another order would deadlock.
    const write = this.engine.transaction(
      { lock: isMany ? 'many users' : undefined },
      async (db) => {
        await markHadUsers(db);
        await this.insertAll(db, users, onWritten);
        return 'imported' as const;
      },
    );
    return orDuplicate(this.engine, write);
  }

  private async insertAll(
    db: Queries,
    users: Iterable<NewUser>,
    onWritten?: (rows: UserRow[]) => void,
  ): Promise<void> {
    const toCheck: NameColumns[] = [];
    for (const chunk of inChunks(users)) {
      const rows = await insertUsers(db, chunk);
      for (const { tenant, folded_name, verified_email } of rows.filter(mayClash)) {
        toCheck.push({ tenant, folded_name, verified_email });
      }
      onWritten?.(rows);
    }
    await refuseClashes(db, this.engine.syntax, toCheck);
  }

  private writeIf<T>(
    id: string,
    { version, otherHolderOf }: WriteCondition,
    scope: Scope,
    write: (db: Queries, target: Target) => Promise<T>,
    inTransaction = false,
  ): Promise<T | 'stale' | 'lastAdmin'> {
    const target = { ...rowKey(id, scope), version };
    if (!otherHolderOf) {
      if (!inTransaction) return write(this.engine.db, target);
      return this.engine.transaction({}, (db) => write(db, target));
    }

    // Without the lock, two admins could each see the other and both step down.
    return this.engine.transaction({ lock: `admins ${target.tenant}` }, async (db) => {
      const first = usersIn(db, scope).select('id').limit(1);
      if (!(await first.where((where) => where.and(target)).executeTakeFirst())) return 'stale';
      const isSafe = await this.search.hasOtherHolder(db, target.tenant, id, otherHolderOf);
      return isSafe ? write(db, target) : 'lastAdmin';
    });
  }
}
