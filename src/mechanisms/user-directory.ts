import { createHmac, type KeyObject } from 'node:crypto';
import type { Database } from '../core/database.js';
import { fromStore, invalidCredentials } from '../core/errors.js';
import type { Owner } from '../core/key-store.js';
import type { StoredUser } from '../core/managed-user-store.js';
import { originOf } from '../core/origin.js';
import { passwordStateOf } from '../core/password-state.js';
import { usesApiKey, type Principal } from '../core/principal.js';
import type { AuthRequest } from '../core/request.js';
import { findOwner } from '../core/user-lookup.js';
import type { ApiKeyRecord, UserRecord, UserStore } from '../core/user-store.js';

const STORE_ID = Symbol('bundled user store');

type KeyWithUser = { key: ApiKeyRecord; user: UserRecord };

type MarkedStore = UserStore & { [STORE_ID]?: symbol };

/** Lets the database's users be known also through a Proxy, which tracing tools put around them. */
export function markBundled(database: Database): Database {
  Object.defineProperty(database.users, STORE_ID, { value: Symbol() });
  return database;
}

/** What a token or session holds, to end when the password changes. */
export interface Stamp {
  value: unknown;
  /** Hides the password's hash, for a user of the app's own store. */
  key: KeyObject | string;
}

/** The app's users, whether the bundled database holds them or the app's own store. */
export class UserDirectory {
  /** A bundled store joins users to keys, sessions and counters in one query. */
  readonly isBundled: boolean;

  constructor(
    readonly store: MarkedStore,
    readonly database: Database,
  ) {
    this.isBundled = store[STORE_ID] === (database.users as MarkedStore)[STORE_ID];
  }

  findOwner(owner: Omit<Owner, 'external'>): Promise<UserRecord | null> {
    return findOwner(this.store, owner);
  }

  findByKey(hash: string): Promise<KeyWithUser | null | undefined> {
    const { store } = this;
    return store.findApiKey ? fromStore(() => store.findApiKey!(hash)) : this.joinKey(hash);
  }

  /** The key is in the database, and its user in the app's own store. */
  private async joinKey(hash: string): Promise<KeyWithUser | null> {
    const found = await fromStore(() => this.database.keys.findByHash(hash));
    const user = found?.owner.external && (await this.findOwner(found.owner));
    return user ? { key: found.key, user } : null;
  }

  /** The one place that says whether a user may still act. Gives the reason if not. */
  whyRefused(user: UserRecord | null, stamp?: Stamp): string | undefined {
    if (!user) return 'unknown user';
    if (user.disabled) return 'disabled user';
    const isStale = stamp && stamp.value !== this.stampOf(user, stamp.key);
    return isStale ? 'the token is from before a new password' : undefined;
  }

  /** A call that began under the old password must leave nothing that outlives the new one. */
  checkStillProved(actor: Principal, user: UserRecord): void {
    const origin = usesApiKey(actor) ? undefined : originOf(actor);
    const reason = this.whyRefused(user, origin && { value: origin.stampBy(''), key: '' });
    if (reason) throw invalidCredentials(reason, actor.username);
  }

  stampOf(user: UserRecord, key: Stamp['key']): string {
    if (this.isBundled) return (user as StoredUser).stamp;
    return createHmac('sha256', key).update(passwordStateOf(user, this.store)).digest('base64url');
  }
}

/** Gives each request its directory, since the app's store may be request-scoped. */
export class UserDirectories {
  /** A store that needs no waiting for is the same for every request. */
  private shared: { store: UserStore; directory: Promise<UserDirectory> } | undefined;

  constructor(
    private readonly storeOf: (request: AuthRequest | undefined) => UserStore | Promise<UserStore>,
    private readonly database: Database,
  ) {}

  for(request: AuthRequest | undefined): Promise<UserDirectory> {
    const store = this.storeOf(request);
    if ('then' in store) return store.then((own) => new UserDirectory(own, this.database));
    if (this.shared?.store !== store) {
      this.shared = { store, directory: Promise.resolve(new UserDirectory(store, this.database)) };
    }
    return this.shared.directory;
  }
}
