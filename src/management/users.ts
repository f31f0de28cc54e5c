import { RandomKeyGenerator } from '../core/api-key.js';
import { conflict, fromStore, invalidCredentials, notFound, notSupported } from '../core/errors.js';
import type { Caller } from '../core/events.js';
import { newStamp } from '../core/ids.js';
import { userSubject } from '../core/lockout-store.js';
import {
  isManaged,
  MANAGED_METHODS,
  type StoredUser,
  type UserFields,
  type WriteCondition,
} from '../core/managed-user-store.js';
import { isName, toNfc } from '../core/text.js';
import { belongsTo, type UserRecord } from '../core/user-store.js';
import { endLinks } from './accounts.js';
import { ApiKeyService } from './api-keys.js';
import { managed } from './capabilities.js';
import type { Management, WriteContext } from './context.js';
import { changedFields, parseInput } from './input.js';
import { checkNewPassword } from './new-password.js';
import { readPage, type Page } from './page.js';
import { newKeyRecord, newUserRecord, voucherOf } from './records.js';
import { showUser, type User } from './resources.js';
import { Rights } from './rights.js';
import {
  checkPasswordLength,
  checkRolesExist,
  newUserBody,
  userChangesBody,
  userListQuery,
} from './user-input.js';
import { checkIfMatch, untilFresh } from './versions.js';

const NAME_TAKEN = 'That username is taken.';
const LAST_ADMIN = 'That would leave no enabled admin.';

type Changes = Partial<UserFields> & { password?: string | null | undefined };

/** What can be done to users. Input is validated here, whoever calls. */
export class UserService {
  private readonly keys: ApiKeyService;

  constructor(private readonly management: Management) {
    this.keys = new ApiKeyService(management);
  }

  async create(input: unknown, caller: Caller): Promise<User & { apiKey?: string }> {
    const store = managed(this.management.userStore, 'create');
    const {
      password,
      apiKey: wantsKey,
      ...profile
    } = parseInput(newUserBody, this.writable(input));
    this.checkPolicy(profile.roles, password);
    this.rightsOf(caller).checkChange(undefined, { ...profile, roles: profile.roles ?? [] });
    const isResettable = profile.email && this.management.verifiesEmail;
    if (password || wantsKey || isResettable) this.rightsOf(caller).checkMakesCredentials();
    if (wantsKey) this.keys.requireGenerator();

    const fields = newUserRecord(profile, await this.hashNew(password, profile.username, caller));
    if (wantsKey) return this.createWithKey(fields, caller);
    const created = await fromStore(() => store.create(fields, { tenant: caller.tenant }));
    if (created === 'duplicate') throw conflict(NAME_TAKEN);
    return this.announceNew(created, caller);
  }

  async get(id: string, caller: Caller): Promise<User> {
    return this.show(await this.find(id, caller));
  }

  async list(query: unknown, { tenant }: Caller): Promise<Page<User>> {
    const store = managed(this.management.userStore, 'list');
    const { role, q, ...page } = parseInput(userListQuery, query ?? {});
    const filters = { ...(role && { role }), ...(q && { prefix: toNfc(q) }) };
    const read = async (slice: { after: string | null; limit: number }): Promise<StoredUser[]> =>
      (await store.list({ ...slice, ...filters }, { tenant })).filter((u) => belongsTo(u, tenant));
    return readPage(page, read, (user) => this.show(user));
  }

  /** Changes the fields that are sent. */
  update(id: string, input: unknown, context: WriteContext): Promise<User> {
    return this.change(id, input, {}, context);
  }

  /** As `update`, but names and email that are not sent are cleared. */
  replace(id: string, input: unknown, context: WriteContext): Promise<User> {
    return this.change(id, input, { firstName: null, lastName: null, email: null }, context);
  }

  async remove(id: string, context: WriteContext): Promise<void> {
    const { userStore, database, isBundled, events } = this.management;
    const store = managed(userStore, 'findById', 'remove');
    const { username } = await untilFresh(async () => {
      const user = await this.find(id, context);
      const condition = this.checkWrite(user, undefined, context);
      const outcome = await fromStore(() => store.remove(id, condition, { tenant: user.tenant }));
      if (outcome === 'lastAdmin') throw conflict(LAST_ADMIN);
      return outcome === 'stale' ? outcome : user;
    });
    events.emit({ type: 'userDeleted', user: { id, username } }, context);
    if (isBundled) return;
    await this.keys.removeAll(id, context);
    const owner = { id, tenant: context.tenant, external: true };
    await fromStore(() => database.records.removeAll({ owner }));
  }

  async unlock(id: string, caller: Caller): Promise<void> {
    const { userStore, database } = this.management;
    // Counts are kept by id in the database, so a one-method store's users can be unlocked too.
    if (isManaged(userStore)) await this.find(id, caller);
    else if (!isName(id)) throw notFound('user');
    const account = { tenant: caller.tenant, subject: userSubject(id) };
    await fromStore(() => database.lockouts.unlock(account));
  }

  /** Throws 501 where a password set here would never be checked. */
  requireOwnPasswords(): void {
    managed(this.management.userStore, ...MANAGED_METHODS);
    if (this.management.userStore.verifyPassword) {
      throw notSupported(
        'The user store checks passwords itself (verifyPassword): change it there.',
      );
    }
  }

  /** For a user who has just given the old password. */
  async changeOwnPassword(verified: UserRecord, password: string, caller: Caller): Promise<void> {
    const isUnchanged = (user: StoredUser): void => {
      // Whoever knew the old password must not undo a reset made in the meantime.
      if (user.stamp !== (verified as StoredUser).stamp) {
        throw invalidCredentials('the password changed while it was being checked');
      }
    };
    await this.write(String(verified.id), { password }, caller, isUnchanged, 'newPassword');
  }

  private async change(
    id: string,
    input: unknown,
    defaults: Changes,
    context: WriteContext,
  ): Promise<User> {
    managed(this.management.userStore, 'findById', 'update');
    const sent = parseInput(userChangesBody, this.writable(input));
    const { id: _id, createdAt, updatedAt, apiKey, ...changes } = sent;
    this.checkPolicy(changes.roles, changes.password);
    return this.write(id, { ...defaults, ...changes }, context, (user) => {
      if (changes.password !== undefined) this.rightsOf(context).checkNewCredential(user);
    });
  }

  private async write(
    id: string,
    { password, ...sent }: Changes,
    context: WriteContext,
    check: (user: StoredUser) => void,
    passwordField?: string,
  ): Promise<User> {
    const store = managed(this.management.userStore, 'update');
    let hashing: Promise<string | null> | undefined;
    return untilFresh(async () => {
      const user = await this.find(id, context);
      check(user);
      const changes: Partial<UserFields> = changedFields(sent, user);
      // Also where only the case differs, which a mail server may take for another mailbox.
      const hasNewAddress = 'email' in changes;
      if (hasNewAddress) this.checkNewAddress(user, context);
      if (hasNewAddress && user.emailVerified) changes.emailVerified = false;
      const condition = this.checkWrite(user, { ...user, ...changes }, context);
      const changed = [...Object.keys(changes), ...(password === undefined ? [] : ['password'])];
      if (changed.length === 0) return this.show(user);

      if (password !== undefined) {
        changes.passwordHash = await (hashing ??= this.hashNew(
          password,
          changes.username ?? user.username,
          context,
          passwordField,
        ));
        changes.passwordChangedAt = password === null ? null : new Date();
      }
      if (password !== undefined || changes.disabled) changes.stamp = newStamp();
      changes.updatedAt = new Date();

      const scope = { tenant: context.tenant };
      const outcome = await fromStore(() => store.update(id, changes, condition, scope));
      if (outcome === 'stale') return outcome;
      if (outcome === 'duplicate') throw conflict(NAME_TAKEN);
      if (outcome === 'lastAdmin') throw conflict(LAST_ADMIN);
      const { username, roles } = outcome;
      // A name that is the address follows it.
      if (username !== user.username && !changed.includes('username')) changed.push('username');
      this.management.events.emit(
        { type: 'userUpdated', user: { id, username }, roles: [...roles], changed },
        context,
      );
      if (hasNewAddress) await endLinks(this.management, user, context.tenant);
      return this.show(outcome);
    });
  }

  /** Gives what must still hold when the write happens. */
  private checkWrite(
    before: StoredUser,
    after: StoredUser | undefined,
    context: WriteContext,
  ): WriteCondition {
    const { roles } = this.management;
    const rights = this.rightsOf(context);
    rights.checkChange(before, after);
    checkIfMatch(context.ifMatch, before.version);
    const endsAnAdmin = rights.isEnabledAdmin(before) && !rights.isEnabledAdmin(after);
    return {
      version: before.version,
      ...(endsAnAdmin && { otherHolderOf: roles.holdersOf([roles.admin]) }),
    };
  }

  private async createWithKey(
    fields: UserFields,
    caller: Caller,
  ): Promise<User & { apiKey: string }> {
    const { userStore, isBundled, database, keyGenerator } = this.management;
    const { tenant } = caller;
    if (isBundled && keyGenerator instanceof RandomKeyGenerator) {
      const apiKey = keyGenerator.generate();
      const key = newKeyRecord(apiKey, { vouchedBy: voucherOf(caller.actor) });
      const entry = { user: fields, tenant, keys: [key] };
      const created = await fromStore(() => database.users.createAll([entry]));
      if (created === 'duplicate') throw conflict(NAME_TAKEN);
      const user = this.announceNew(created[0]!, caller);
      this.keys.announce('apiKeyCreated', user.id, key.id, caller);
      return Object.assign(user, { apiKey });
    }

    // An app's own generator is given the user's id, which only the store can choose.
    const store = managed(userStore, 'create', 'remove');
    const created = await fromStore(() => store.create(fields, { tenant }));
    if (created === 'duplicate') throw conflict(NAME_TAKEN);
    const user = this.announceNew(created, caller);
    try {
      return Object.assign(user, { apiKey: (await this.keys.create(user, {}, caller)).apiKey });
    } catch (error) {
      // Not by `remove`, whose checks would keep a first admin that has no way to sign in.
      const { id, username, version } = created;
      await fromStore(() => store.remove(id, { version }, { tenant }));
      this.management.events.emit({ type: 'userDeleted', user: { id, username } }, caller);
      throw error;
    }
  }

  private announceNew(user: StoredUser, caller: Caller): User {
    const { id, username, roles } = user;
    this.management.events.emit(
      { type: 'userCreated', user: { id, username }, roles: [...roles] },
      caller,
    );
    return this.show(user);
  }

  private async find(id: string, { tenant }: Caller): Promise<StoredUser> {
    const store = managed(this.management.userStore, 'findById');
    const user = isName(id) ? await fromStore(() => store.findById(id, { tenant })) : null;
    if (!user || !belongsTo(user, tenant)) throw notFound('user');
    return user;
  }

  private checkPolicy(roles: readonly string[] = [], password?: string | null): void {
    checkRolesExist(roles, this.management.roles);
    if (password) checkPasswordLength(password, this.management.minPasswordLength, 'password');
  }

  /** The app's own check comes last, since it may be slow or ask another service. */
  private async hashNew(
    password: string | null | undefined,
    username: string,
    caller: Caller,
    path = 'password',
  ): Promise<string | null> {
    if (!password) return null;
    await checkNewPassword(this.management, password, username, path);
    return this.management.hashPassword(password, caller);
  }

  private show(user: StoredUser): User {
    return showUser(user, this.management.verifiesEmail);
  }

  /** Leaves out `emailVerified`, where users show it, so that what was read can be sent back. */
  private writable(input: unknown): unknown {
    if (!this.management.verifiesEmail || !Object.hasOwn(Object(input) as object, 'emailVerified'))
      return input;
    const { emailVerified, ...fields } = input as Record<string, unknown>;
    return fields;
  }

  /** Whoever reads the mail at a user's address may come to set its password. */
  private checkNewAddress(user: StoredUser, context: WriteContext): void {
    if (this.management.verifiesEmail || user.emailVerified)
      this.rightsOf(context).checkNewCredential(user);
  }

  private rightsOf({ actor }: Caller): Rights {
    return new Rights(this.management.roles, actor);
  }
}
