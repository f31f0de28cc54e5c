import type { BundledFields, BundledUser, BundledUserStore, NewUser } from '../../core/database.js';
import { newId } from '../../core/ids.js';
import type { Owner, StoredKey } from '../../core/key-store.js';
import { nameSubject, userSubject, type Counters } from '../../core/lockout-store.js';
import {
  ManagedUserStore,
  type UserFields,
  type UserQuery,
  type WriteCondition,
} from '../../core/managed-user-store.js';
import type { StoredSession } from '../../core/session-store.js';
import { foldUsername, lowerAscii } from '../../core/text.js';
import type { Scope } from '../../core/user-store.js';
import {
  hasClash,
  keyHashesOf,
  namesOf,
  verifiedAddressOf,
  withLinkedFields,
} from '../user-rules.js';
import { frozen } from './frozen.js';
import { MemoryIndex } from './memory-index.js';
import type { MemoryKeyStore } from './memory-key-store.js';
import type { MemoryLockoutStore } from './memory-lockout-store.js';
import type { MemoryRecordStore } from './memory-record-store.js';
import type { MemorySessionStore } from './memory-session-store.js';
import type { MemoryTable } from './memory-table.js';
import { MemoryUserSearch } from './memory-user-search.js';

function asOwner({ id, username, tenant }: BundledUser): Owner {
  return { id, username, tenant, external: false };
}

function emailKey(email: string, { tenant }: Scope): string {
  return JSON.stringify([tenant, lowerAscii(email)]);
}

/** A frozen copy, with no flag that is not set. */
function toRecord(fields: Partial<BundledUser>, base?: BundledUser): BundledUser {
  const { emailVerified, twoFactor, ...rest } = frozen(fields, base as BundledUser);
  return Object.freeze({
    ...rest,
    ...(verifiedAddressOf({ email: rest.email, emailVerified }) && { emailVerified }),
    ...(twoFactor && { twoFactor }),
  });
}

export class MemoryUserStore extends ManagedUserStore implements BundledUserStore {
  private readonly byEmail = new MemoryIndex();
  private readonly search = new MemoryUserSearch();
  private hadUsers = false;

  constructor(
    private readonly table: MemoryTable<BundledUser>,
    private readonly keys: MemoryKeyStore,
    private readonly sessions: MemorySessionStore,
    private readonly lockouts: MemoryLockoutStore,
    private readonly records: MemoryRecordStore,
  ) {
    super();
  }

  async findByUsername(username: string, scope: Scope): Promise<BundledUser | null> {
    const user = this.named(username, scope);
    return user && foldUsername(user.username) === foldUsername(username) ? user : null;
  }

  async findByEmail(email: string, scope: Scope): Promise<BundledUser | null> {
    const user = this.named(email, scope);
    return user && verifiedAddressOf(user) === foldUsername(email) ? user : null;
  }

  async findByUnverifiedEmail(email: string, scope: Scope): Promise<BundledUser | null> {
    const [id, another] = this.byEmail.walk(emailKey(email, scope));
    const user = id && !another ? this.table.find(id, scope) : null;
    return (await this.findByEmail(email, scope)) ? null : user;
  }

  async findForSignIn(
    username: string,
    address: string,
    scope: Scope,
  ): Promise<{ user: BundledUser | null; counters: Counters }> {
    const user = this.named(username, scope);
    const subject = user ? userSubject(user.id) : nameSubject(username);
    return { user, counters: this.lockouts.countersOf({ tenant: scope.tenant, subject, address }) };
  }

  override async findApiKey(hash: string): Promise<{ key: StoredKey; user: BundledUser } | null> {
    const entry = this.keys.get(hash);
    const user = entry && this.userBehind(entry.owner);
    return user ? { key: entry.key, user } : null;
  }

  async findSession(hash: string): Promise<{ session: StoredSession; user: BundledUser } | null> {
    const session = this.sessions.get(hash);
    const user = session && this.userBehind(session.owner);
    return user ? { session, user } : null;
  }

  async findById(id: string, scope: Scope): Promise<BundledUser | null> {
    return this.table.find(id, scope);
  }

  async findTaken(usernames: readonly string[], scope: Scope): Promise<Set<string>> {
    return new Set(usernames.filter((name) => this.named(name, scope)).map(foldUsername));
  }

  async list(query: UserQuery, scope: Scope): Promise<BundledUser[]> {
    return this.search.page(query, scope).map((id) => this.table.find(id, scope)!);
  }

  async create(user: UserFields, { tenant }: Scope): Promise<BundledUser | 'duplicate'> {
    const created = this.addAll([{ user, tenant }]);
    return created === 'duplicate' ? created : created[0]!;
  }

  async createAll(
    users: readonly NewUser[],
    onProgress?: (written: number) => void,
  ): Promise<BundledUser[] | 'duplicate'> {
    const created = this.addAll(users);
    if (created !== 'duplicate') onProgress?.(created.length);
    return created;
  }

  async importAll(
    users: Iterable<NewUser>,
    onProgress?: (written: number) => void,
  ): Promise<'imported' | 'duplicate'> {
    return (await this.createAll([...users], onProgress)) === 'duplicate'
      ? 'duplicate'
      : 'imported';
  }

  override async seed(users: readonly NewUser[]): Promise<boolean> {
    return !this.hadUsers && users.length > 0 && this.addAll(users) !== 'duplicate';
  }

  async hasHadUsers(): Promise<boolean> {
    return this.hadUsers;
  }

  async update(
    id: string,
    changes: Partial<BundledFields>,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<BundledUser | 'stale' | 'duplicate' | 'lastAdmin'> {
    const user = this.writable(id, condition, scope);
    if (typeof user === 'string') return user;
    const fields = { ...withLinkedFields(changes, user), version: user.version + 1 };
    const updated = this.table.put(toRecord(fields, user));
    if (updated === 'duplicate') return updated;
    this.unindex(user);
    this.index(updated);
    return updated;
  }

  async upgradeHash(id: string, from: string, to: string): Promise<void> {
    const user = this.table.findInAnyTenant(id);
    if (user?.passwordHash === from)
      this.table.put(frozen<BundledUser>({ passwordHash: to }, user));
  }

  async remove(
    id: string,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<'removed' | 'stale' | 'lastAdmin'> {
    const user = this.writable(id, condition, scope);
    if (typeof user === 'string') return user;
    this.table.remove(user);
    this.unindex(user);
    const owner = asOwner(user);
    this.keys.drop(owner, () => true);
    this.sessions.dropAll(owner);
    this.records.dropAll({ owner });
    return 'removed';
  }

  private index(user: BundledUser): void {
    this.search.add(user);
    if (user.email !== null) this.byEmail.add(emailKey(user.email, user), user.id);
  }

  private unindex(user: BundledUser): void {
    this.search.remove(user);
    if (user.email !== null) this.byEmail.remove(emailKey(user.email, user), user.id);
  }

  /** By name or by verified address. */
  private named(username: string, scope: Scope): BundledUser | null {
    return this.table.findByName(foldUsername(username), scope);
  }

  private userBehind(owner: Owner): BundledUser | null {
    return owner.external ? null : this.table.find(owner.id, owner);
  }

  private writable(id: string, { version, otherHolderOf }: WriteCondition, scope: Scope) {
    const user = this.table.findVersion(id, version, scope);
    if (!user) return 'stale';
    if (!otherHolderOf) return user;
    const isEnabledOther = (other: string) =>
      other !== id && !this.table.find(other, scope)!.disabled;
    const isSafe = otherHolderOf.some((role) =>
      this.search.someHolder(role, scope, isEnabledOther),
    );
    return isSafe ? user : 'lastAdmin';
  }

  private hasDuplicate(users: readonly NewUser[]): boolean {
    return (
      hasClash(users) ||
      users.some((entry) =>
        namesOf(entry.user).some((name) => this.table.findByName(name, entry)),
      ) ||
      keyHashesOf(users).some((hash) => this.keys.get(hash))
    );
  }

  private addAll(users: readonly NewUser[]): BundledUser[] | 'duplicate' {
    if (this.hasDuplicate(users)) return 'duplicate';
    // Copying can throw, so it is done for all before any is stored.
    const records = users.map(({ user, tenant }) =>
      toRecord({ ...user, id: newId(), tenant, version: 1 }),
    );
    records.forEach((record, index) => {
      this.table.put(record);
      this.index(record);
      for (const key of users[index]?.keys ?? []) this.keys.insert(asOwner(record), key);
      this.hadUsers = true;
    });
    return records;
  }
}
