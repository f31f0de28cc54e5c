import type { Document } from 'mongodb';
import type {
  BundledFields,
  BundledUser,
  BundledUserStore,
  NewUser,
  SignInUser,
} from '../../core/database.js';
import { describeError } from '../../core/errors.js';
import type { OwnerId } from '../../core/key-store.js';
import { nameSubject, USER_SUBJECT_PREFIX, type Counters } from '../../core/lockout-store.js';
import type { Log } from '../../core/log.js';
import {
  ManagedUserStore,
  type UserFields,
  type UserQuery,
  type WriteCondition,
} from '../../core/managed-user-store.js';
import type { StoredSession } from '../../core/session-store.js';
import { foldUsername, lowerAscii } from '../../core/text.js';
import type { Scope } from '../../core/user-store.js';
import { inChunks } from '../../core/chunks.js';
import {
  changesLinkedFields,
  hasClash,
  TWO_FACTOR_PREFIX,
  verifiedAddressOf,
  withLinkedFields,
} from '../user-rules.js';
import { apiKeyLookup } from './api-key-lookup.js';
import type { Collections, CounterDocument, SessionDocument, UserDocument } from './collections.js';
import { CommittedUsers } from './committed-users.js';
import { counterIds, toCounters } from './counter-ids.js';
import { afterId, exactly, inTenant, isText, ownedBy, startingWith, withId } from './filters.js';
import { LastAdminCheck } from './last-admin.js';
import { toStoredSession } from './mongodb-session-store.js';
import type { BatchOptions, UserBatches } from './user-batches.js';
import {
  namesIn,
  newUserDocument,
  SIGN_IN_PROJECTION,
  toSignInUser,
  toStoredUser,
  toUserChanges,
  USER_PROJECTION,
  type SignInDocument,
} from './user-documents.js';

/** Leaves out the key rings. */
const IS_USER = { foldedName: { $exists: true } };

/** Ignores case. It must equal that of the index on `email`, or a search cannot use the index. */
const EMAIL_COLLATION = { locale: 'en', strength: 2 };

const MAX_ALIKE = 100;

type SignInResult = SignInDocument &
  Pick<UserDocument, 'foldedName' | 'email'> & { counters: CounterDocument[] };

export class MongoUserStore extends ManagedUserStore implements BundledUserStore {
  override readonly findApiKey: BundledUserStore['findApiKey'];
  private readonly committed: CommittedUsers;
  private readonly lastAdmin: LastAdminCheck;
  private hasRecordedUsers = false;

  constructor(
    private readonly collections: Collections,
    private readonly batches: UserBatches,
    private readonly log: Log,
  ) {
    super();
    this.committed = new CommittedUsers(collections);
    this.findApiKey = apiKeyLookup(this.committed);
    this.lastAdmin = new LastAdminCheck(collections);
  }

  async findByUsername(username: string, scope: Scope): Promise<BundledUser | null> {
    const user = await this.findOne(withName(username, scope));
    return user && foldUsername(user.username) === foldUsername(username) ? user : null;
  }

  async findByEmail(email: string, scope: Scope): Promise<BundledUser | null> {
    const user = await this.findOne(withName(email, scope));
    return user && verifiedAddressOf(user) === foldUsername(email) ? user : null;
  }

  async findByUnverifiedEmail(email: string, scope: Scope): Promise<BundledUser | null> {
    if (!isText(email)) return null;
    const alike = await this.committed.find({
      filter: { ...inTenant(scope), email: { $eq: email, $type: 'string' } },
      projection: USER_PROJECTION,
      collation: EMAIL_COLLATION,
      limit: MAX_ALIKE,
    });
    // The collation is looser than we are, and applies to the tenant too.
    const users = alike
      .map(toStoredUser)
      .filter(
        (user) => user.tenant === scope.tenant && lowerAscii(user.email!) === lowerAscii(email),
      );
    const isVerified = (await this.findByEmail(email, scope)) !== null;
    return users.length === 1 && alike.length < MAX_ALIKE && !isVerified ? users[0]! : null;
  }

  async findById(id: string, scope: Scope): Promise<BundledUser | null> {
    return this.findOne(withId(id, scope));
  }

  async findForSignIn(
    username: string,
    address: string,
    scope: Scope,
  ): Promise<{ user: SignInUser | null; counters: Counters }> {
    const lockouts = this.collections.lockouts.collectionName;
    const idsOf = (subject: string) => counterIds({ tenant: scope.tenant, subject, address });
    const ofUser = idsOf(USER_SUBJECT_PREFIX).map((id) => ({
      $concat: [{ $literal: id }, '$_id'],
    }));
    const ofName = { _id: { $in: idsOf(nameSubject(username)) } };
    const found = await this.collections.users
      .aggregate<SignInResult | CounterDocument>([
        ...this.committed.stages(withName(username, scope)),
        { $project: { ...SIGN_IN_PROJECTION, foldedName: 1, email: 1, counters: ofUser } },
        {
          $lookup: { from: lockouts, localField: 'counters', foreignField: '_id', as: 'counters' },
        },
        { $unionWith: { coll: lockouts, pipeline: [{ $match: ofName }] } },
      ])
      .toArray();
    const user = found.find((document) => 'username' in document);
    if (user && namesIn(user).includes(foldUsername(username))) {
      return { user: toSignInUser(user), counters: toCounters(user.counters) };
    }
    return { user: null, counters: toCounters(found.filter((document) => 'kind' in document)) };
  }

  async findSession(hash: string): Promise<{ session: StoredSession; user: SignInUser } | null> {
    const from = this.collections.users.collectionName;
    const [found] = await this.collections.sessions
      .aggregate<SessionDocument & { user: UserDocument }>([
        { $match: { _id: exactly(hash), 'owner.external': false } },
        { $lookup: { from, localField: 'owner.id', foreignField: '_id', as: 'user' } },
        { $unwind: '$user' },
        { $unset: ['user.keys', 'ip', 'userAgent'] },
      ])
      .toArray();
    if (!found || found.user.tenant !== (found.owner.tenant ?? '')) return null;
    return { session: toStoredSession(found), user: toSignInUser(found.user) };
  }

  async findTaken(usernames: readonly string[], scope: Scope): Promise<Set<string>> {
    const taken = new Set<string>();
    for (const names of inChunks(usernames.filter(isText).map(foldUsername))) {
      const users = await this.committed.find({
        filter: { ...inTenant(scope), foldedName: { $in: names } },
        projection: { foldedName: 1, email: 1 },
        limit: names.length,
      });
      const held = new Set(users.flatMap(namesIn));
      for (const name of names) if (held.has(name)) taken.add(name);
    }
    return taken;
  }

  async list({ after, limit, role, prefix }: UserQuery, scope: Scope): Promise<BundledUser[]> {
    const filter = {
      ...inTenant(scope),
      ...afterId(after),
      ...(role !== undefined && { roles: exactly(role) }),
      ...(prefix && nameStartsWith(foldUsername(prefix))),
    };
    const search = { filter, projection: USER_PROJECTION, sort: { _id: 1 }, limit };
    return (await this.committed.find(search)).map(toStoredUser);
  }

  async create(user: UserFields, { tenant }: Scope): Promise<BundledUser | 'duplicate'> {
    const created = await this.createAll([{ user, tenant }]);
    return created === 'duplicate' ? created : created[0]!;
  }

  async createAll(
    users: readonly NewUser[],
    onProgress?: (written: number) => void,
  ): Promise<BundledUser[] | 'duplicate'> {
    if (users.length === 0) return [];
    return (await this.insert(users, { onProgress }))?.map(toStoredUser) ?? 'duplicate';
  }

  async importAll(
    users: Iterable<NewUser>,
    onProgress?: (written: number) => void,
  ): Promise<'imported' | 'duplicate'> {
    const documents = {
      *[Symbol.iterator]() {
        for (const user of users) yield newUserDocument(user);
      },
    };
    if (hasClash(users) || !(await this.batches.insert(documents, { onProgress })))
      return 'duplicate';
    await this.recordHadUsers();
    return 'imported';
  }

  override async seed(users: readonly NewUser[]): Promise<boolean> {
    const onlyIf = async () => !(await this.hasHadUsers());
    if (users.length === 0 || !(await onlyIf())) return false;
    return (await this.insert(users, { onlyIf })) !== null;
  }

  // Users first: `hadUsers` is written before any user is removed, so one of the two reads hits.
  async hasHadUsers(): Promise<boolean> {
    const some = await this.committed.find({ filter: IS_USER, projection: {}, limit: 1 });
    return some.length > 0 || (await this.collections.meta.findOne({ _id: 'hadUsers' })) !== null;
  }

  async update(
    id: string,
    changes: Partial<BundledFields>,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<BundledUser | 'stale' | 'duplicate' | 'lastAdmin'> {
    let fields = changes;
    if (changesLinkedFields(changes)) {
      // The write happens only at this version, so what is read here still holds then.
      const user = await this.findById(id, scope);
      if (user?.version !== condition.version) return 'stale';
      fields = withLinkedFields(changes, user);
    }
    const updated = await this.lastAdmin.writeIf(id, condition, scope, (filter) =>
      this.batches.claim(() =>
        this.collections.users.findOneAndUpdate(
          filter,
          { $set: toUserChanges(fields), $inc: { version: 1 }, $unset: { leaving: true } },
          { returnDocument: 'after', projection: USER_PROJECTION },
        ),
      ),
    );
    return typeof updated === 'string' ? updated : toStoredUser(updated);
  }

  async remove(
    id: string,
    condition: WriteCondition,
    scope: Scope,
  ): Promise<'removed' | 'stale' | 'lastAdmin'> {
    if (!(await this.findById(id, scope))) return 'stale';
    await this.recordHadUsers();
    const outcome = await this.lastAdmin.writeIf(id, condition, scope, async (filter) => {
      const { deletedCount } = await this.collections.users.deleteOne(filter);
      return deletedCount === 1 ? ('removed' as const) : null;
    });
    if (outcome === 'removed')
      await this.removeOwned({ id, tenant: scope.tenant, external: false });
    return outcome;
  }

  async upgradeHash(id: string, from: string, to: string): Promise<void> {
    const swap = (twoFactor: true | { $ne: true }, prefix: string) =>
      this.collections.users.updateOne(
        { _id: exactly(id), twoFactor, passwordHash: exactly(prefix + from) },
        { $set: { passwordHash: prefix + to } },
      );
    if ((await swap({ $ne: true }, '')).matchedCount === 0) await swap(true, TWO_FACTOR_PREFIX);
  }

  /** The user is gone either way, and what is left of it lets nobody in. */
  private async removeOwned(owner: OwnerId): Promise<void> {
    const { records, sessions } = this.collections;
    try {
      await Promise.all([records.deleteMany(ownedBy(owner)), sessions.deleteMany(ownedBy(owner))]);
    } catch (error) {
      this.log.warn(`A removed user's sessions or records are left: ${describeError(error)}`);
    }
  }

  private async findOne(filter: Document): Promise<BundledUser | null> {
    const document = await this.committed.findOne<UserDocument>(filter, USER_PROJECTION);
    return document && toStoredUser(document);
  }

  private async insert(
    users: readonly NewUser[],
    options: BatchOptions,
  ): Promise<UserDocument[] | null> {
    const documents = users.map(newUserDocument);
    if (hasClash(users) || !(await this.batches.insert(documents, options))) return null;
    await this.recordHadUsers();
    return documents;
  }

  private async recordHadUsers(): Promise<void> {
    if (this.hasRecordedUsers) return;
    await this.collections.meta.replaceOne({ _id: 'hadUsers' }, {}, { upsert: true });
    this.hasRecordedUsers = true;
  }
}

/** The first of these uses the index, and the second leaves out a match of the address alone. */
function nameStartsWith(prefix: string): Document {
  const start = startingWith(prefix);
  return { foldedName: start, $nor: [{ 'foldedName.0': { $exists: true, $not: start } }] };
}

/** By name or by verified address, which may be outdated; see `namesIn`. */
function withName(username: string, scope: Scope): Document {
  return { ...inTenant(scope), foldedName: exactly(foldUsername(username)) };
}
