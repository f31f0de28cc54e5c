import { LINK_KIND, type AccountStore } from '../core/account-store.js';
import { fromStore, invalidCredentials, notSupported } from '../core/errors.js';
import type { Caller } from '../core/events.js';
import { newStamp } from '../core/ids.js';
import type { StoredUser, UserFields } from '../core/managed-user-store.js';
import { passwordStateOf } from '../core/password-state.js';
import { foldUsername } from '../core/text.js';
import type { UserAttributes } from '../core/user-attributes.js';
import { findOwner, ownerOfUser } from '../core/user-lookup.js';
import { belongsTo, type UserRecord } from '../core/user-store.js';
import type { Management } from './context.js';
import { checkNewPassword } from './new-password.js';
import { newUserRecord } from './records.js';

/** A user with the address that it was found by. An own `userStore` need not give that. */
export interface Account {
  user: UserRecord;
  email: string;
  emailVerified: boolean;
}

export interface NewAccount {
  /** Verified, by a link or a provider. */
  email: string;
  /** The address unless given. */
  username?: string | undefined;
  passwordHash: string | null;
  roles: readonly string[];
  firstName?: string | null | undefined;
  lastName?: string | null | undefined;
  attributes?: UserAttributes | undefined;
}

export function isSameAddress(a: string | null | undefined, b: string | null | undefined): boolean {
  return foldUsername(a ?? '') === foldUsername(b ?? '');
}

/** Finds users by address and writes what a link has proved, in the bundled store or the app's. */
export class AccountService {
  constructor(
    private readonly management: Management,
    private readonly own: AccountStore | undefined,
  ) {}

  /** The user who has verified the address, else the only one who has it unverified. */
  async findByEmail(email: string, tenant: string | null): Promise<Account | null> {
    const holder = await fromStore(() => this.holderOf(email, tenant));
    // A database's collation may match more than case, such as "é" for "e".
    if (!holder || !isSameAddress(holder.email, email) || !belongsTo(holder, tenant)) return null;
    const { userStore, isBundled } = this.management;
    const owner = { id: String(holder.id), username: holder.username, tenant };
    // Only the user store says whether a user is disabled, and what its password is.
    const user = isBundled ? holder : await findOwner(userStore, owner);
    return user && { user, email: holder.email!, emailVerified: Boolean(holder.emailVerified) };
  }

  /** An own `userStore` may leave the address out. It is still found where it is the name. */
  async addressOf(user: UserRecord, tenant: string | null): Promise<Account | null> {
    const { email, username } = user;
    const emailVerified = Boolean(user.emailVerified);
    if (email !== undefined) return email === null ? null : { user, email, emailVerified };
    const account = username.includes('@') ? await this.findByEmail(username, tenant) : null;
    return account && isSameUser(account.user, user) ? account : null;
  }

  /** Whether the text is the name or the verified address of a user, other than `except`. */
  async isTaken(text: string, tenant: string | null, except?: UserRecord): Promise<boolean> {
    const { userStore, database, isBundled } = this.management;
    const scope = { tenant };
    const holders = await fromStore(async () => {
      const named = await userStore.findByUsername(text, scope);
      if (!text.includes('@')) return [named];
      const holder = await (isBundled ? database.users : this.own)?.findByEmail(text, scope);
      return [named, holder?.emailVerified ? holder : null];
    });
    return holders.some(
      (user) => user && belongsTo(user, tenant) && !(except && isSameUser(user, except)),
    );
  }

  /** Checks no rights, and no input. */
  async create(account: NewAccount, caller: Caller): Promise<UserRecord | 'duplicate'> {
    const { database, events, isBundled } = this.management;
    const { tenant } = caller;
    const profile = { ...account, username: account.username ?? account.email };
    const fields = newUserRecord({ ...profile, roles: [...account.roles] }, account.passwordHash);
    const created = isBundled
      ? await fromStore(() => database.users.create({ ...fields, emailVerified: true }, { tenant }))
      : await this.createOwn({ ...fields, email: account.email }, tenant);
    if (created === 'duplicate') return created;
    const user = { id: String(created.id), username: created.username };
    events.emit({ type: 'userCreated', user, roles: [...created.roles] }, caller);
    return created;
  }

  /** `'stale'`: the user has changed since it was read. `email` is stored as verified. */
  async update(
    user: UserRecord,
    changes: { passwordHash?: string; email?: string },
    caller: Caller,
  ): Promise<'updated' | 'stale' | 'duplicate'> {
    const { isBundled, events } = this.management;
    const { email, passwordHash } = changes;
    // An own store may change the very object that it is given.
    const before = { username: user.username, email: user.email, isVerified: user.emailVerified };
    const after = isBundled
      ? await this.updateBundled(user as StoredUser, changes)
      : await this.updateOwn(user, changes, caller.tenant);
    if (after === 'stale' || after === 'duplicate') return after;
    const changed = Object.entries({
      username: after.username !== before.username,
      email: email !== undefined && email !== before.email,
      emailVerified: email !== undefined && !before.isVerified,
      password: passwordHash !== undefined,
    }).flatMap(([field, hasChanged]) => (hasChanged ? field : []));
    if (changed.length > 0) {
      const shown = { id: String(user.id), username: after.username };
      events.emit({ type: 'userUpdated', user: shown, roles: [...user.roles], changed }, caller);
    }
    if (email !== undefined && !isSameAddress(email, before.email))
      await endLinks(this.management, user, caller.tenant);
    return 'updated';
  }

  /** For a user of an own store who has just given the old password. */
  async changeOwnPassword(verified: UserRecord, password: string, caller: Caller): Promise<void> {
    const { userStore } = this.management;
    const { id, username } = verified;
    const state = passwordStateOf(verified, userStore);
    await checkNewPassword(this.management, password, username, 'newPassword');
    const passwordHash = await this.management.hashPassword(password, caller);
    const user = await findOwner(userStore, { id: String(id), username, tenant: caller.tenant });
    // Whoever knew the old password must not undo a reset made in the meantime.
    if (!user || passwordStateOf(user, userStore) !== state) {
      throw invalidCredentials('the password changed while it was being checked');
    }
    await this.update(user, { passwordHash }, caller);
  }

  private async holderOf(email: string, tenant: string | null): Promise<UserRecord | null> {
    const { database, isBundled } = this.management;
    const scope = { tenant };
    if (!isBundled) return (await this.own?.findByEmail(email, scope)) ?? null;
    const { users } = database;
    return (await users.findByEmail(email, scope)) ?? users.findByUnverifiedEmail(email, scope);
  }

  private async createOwn(
    fields: UserFields & { email: string },
    tenant: string | null,
  ): Promise<UserRecord | 'duplicate'> {
    const store = this.requireOwn();
    const { username, email, passwordHash, roles, firstName, lastName, attributes } = fields;
    // The app's table may keep names and addresses apart, where they share one namespace here.
    for (const text of new Set([username, email]))
      if (await this.isTaken(text, tenant)) return 'duplicate';
    const user = { username, email, passwordHash, roles, firstName, lastName, attributes };
    return fromStore(() => store.create(user, { tenant }));
  }

  private async updateBundled(
    user: StoredUser,
    { passwordHash, email }: { passwordHash?: string; email?: string },
  ): Promise<UserRecord | 'stale' | 'duplicate'> {
    const now = new Date();
    const changes: Partial<UserFields> = {
      ...(passwordHash && { passwordHash, passwordChangedAt: now, stamp: newStamp() }),
      ...(email && { email, emailVerified: true }),
      updatedAt: now,
    };
    const { id, version, tenant } = user;
    const { users } = this.management.database;
    const outcome = await fromStore(() => users.update(id, changes, { version }, { tenant }));
    // Only a condition on other admins gives 'lastAdmin'.
    return outcome as Exclude<typeof outcome, 'lastAdmin'>;
  }

  private async updateOwn(
    user: UserRecord,
    { passwordHash, email }: { passwordHash?: string; email?: string },
    tenant: string | null,
  ): Promise<UserRecord | 'duplicate'> {
    const store = this.requireOwn();
    if (email !== undefined) {
      if (await this.isTaken(email, tenant, user)) return 'duplicate';
      if ((await fromStore(() => store.setEmail(user, email))) === 'duplicate') return 'duplicate';
    }
    if (passwordHash !== undefined) await fromStore(() => store.setPassword(user, passwordHash));
    return user;
  }

  private requireOwn(): AccountStore {
    if (this.own) return this.own;
    throw notSupported('With an own "userStore", this needs the option "accounts.store".');
  }
}

/** A link holds its user's address, but must not work again should that address come back. */
export function endLinks(
  { database, isBundled }: Pick<Management, 'database' | 'isBundled'>,
  user: UserRecord,
  tenant: string | null,
): Promise<void> {
  const owner = ownerOfUser(user, isBundled, tenant);
  return fromStore(() => database.records.removeAll({ owner, kind: LINK_KIND }));
}

function isSameUser(a: UserRecord, b: UserRecord): boolean {
  return String(a.id) === String(b.id);
}
