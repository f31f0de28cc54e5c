import { isSendableKey, type KeyGenerator } from '../core/api-key.js';
import { findEnrolment } from '../core/enrolment.js';
import { conflict, fromStore, invalidInput, notFound, notSupported } from '../core/errors.js';
import type { Caller } from '../core/events.js';
import {
  isExpired,
  MAX_LIVE_KEYS,
  type Owner,
  type OwnerId,
  type StoredKey,
} from '../core/key-store.js';
import { isManaged } from '../core/managed-user-store.js';
import { boughtWithoutOtp } from '../core/otp-required.js';
import { isLocalUser } from '../core/principal.js';
import { isName } from '../core/text.js';
import { belongsTo, notFoundAgain, type UserRecord } from '../core/user-store.js';
import { managed } from './capabilities.js';
import type { Management } from './context.js';
import { parseInput } from './input.js';
import { newKeyBody, rotationBody } from './key-input.js';
import { narrowingIssues } from './key-limits.js';
import { pageQuery, readPage, type Page } from './page.js';
import { newKeyRecord, voucherOf, type KeySettings } from './records.js';
import { showKey, type ApiKey, type NewApiKey } from './resources.js';
import { Rights } from './rights.js';

/** A store with one method cannot find a user by id, so the name helps where it is known. */
export interface OwnerReference {
  id: string;
  username?: string | undefined;
}

type Write = (owner: Owner, key: StoredKey) => Promise<'added' | 'duplicate' | 'full' | 'missing'>;

/** What can be done to API keys. Input is validated here, whoever calls. */
export class ApiKeyService {
  constructor(private readonly management: Management) {}

  /** `knowsPermissions` is false for the command line, which cannot see the app's options. */
  async create(
    reference: OwnerReference,
    input: unknown,
    caller: Caller,
    { knowsPermissions = true } = {},
  ): Promise<NewApiKey> {
    const { database, roles } = this.management;
    const user = await this.findUserForNewKey(reference, caller);
    const settings = parseInput(newKeyBody, input === undefined ? {} : input);
    const narrowing = knowsPermissions ? settings : { roles: settings.roles };
    const issues = narrowingIssues(narrowing, user.roles ?? [], roles);
    if (issues.length > 0) throw invalidInput(issues);
    return this.issue(user, settings, caller, 'user', (to, key) => database.keys.add(to, key));
  }

  async list(reference: OwnerReference, query: unknown, caller: Caller): Promise<Page<ApiKey>> {
    const page = parseInput(pageQuery, query ?? {});
    const owner = await this.findOwner(reference, caller);
    return readPage(page, (slice) => this.management.database.keys.list(owner, slice), showKey);
  }

  async rotate(
    reference: OwnerReference,
    keyId: string,
    input: unknown,
    caller: Caller,
  ): Promise<NewApiKey> {
    const { keys } = this.management.database;
    const user = await this.findUserForNewKey(reference, caller);
    const { graceSeconds } = parseInput(rotationBody, input === undefined ? {} : input);
    const owner = this.ownerOf(user.id, caller);
    const old = isName(keyId) ? await fromStore(() => keys.findById(owner, keyId)) : null;
    if (!old) throw notFound('key');
    if (isExpired(old, Date.now())) throw conflict('The key has expired. Create a new one.');

    const graceUntil = graceSeconds === 0 ? null : new Date(Date.now() + graceSeconds * 1000);
    const created = await this.issue(user, old, caller, 'key that can be rotated', (to, key) =>
      keys.rotate(to, keyId, key, graceUntil),
    );
    this.announce('apiKeyRevoked', owner.id, keyId, caller);
    return created;
  }

  async revoke(reference: OwnerReference, keyId: string, caller: Caller): Promise<void> {
    const { keys } = this.management.database;
    const owner = await this.findOwner(reference, caller);
    const removed = isName(keyId) && (await fromStore(() => keys.remove(owner, keyId)));
    if (!removed) throw notFound('key');
    this.announce('apiKeyRevoked', owner.id, keyId, caller);
  }

  /** For a user removed from the app's own store; a bundled one removes its keys itself. */
  async removeAll(userId: string, caller: Caller): Promise<void> {
    const { keys } = this.management.database;
    const owner = this.ownerOf(userId, caller);
    await fromStore(async () => {
      const all = await keys.list(owner, { after: null, limit: 2 * MAX_LIVE_KEYS });
      for (const { id } of all) await keys.remove(owner, id);
    });
  }

  /** Throws 501 where a key made here would never be accepted. */
  requireGenerator(): KeyGenerator {
    const { keyGenerator, userStore, isBundled } = this.management;
    if (!keyGenerator) throw notSupported('API keys are turned off by the "apiKey" option.');
    if (!isBundled && userStore.findApiKey) {
      throw notSupported('The user store keeps API keys itself (findApiKey): manage them there.');
    }
    return keyGenerator;
  }

  announce(
    type: 'apiKeyCreated' | 'apiKeyRevoked',
    userId: string,
    apiKeyId: string,
    caller: Caller,
  ): void {
    this.management.events.emit({ type, userId, apiKeyId }, caller);
  }

  private async issue(
    user: UserRecord,
    settings: KeySettings,
    caller: Caller,
    mayBeMissing: string,
    write: Write,
  ): Promise<NewApiKey> {
    const apiKey = await this.requireGenerator().generate(user);
    if (!isSendableKey(apiKey)) {
      throw new TypeError('KeyGenerator.generate must give printable ASCII with no outer space.');
    }
    const key = newKeyRecord(apiKey, { ...settings, vouchedBy: voucherOf(caller.actor) });
    const owner = { ...this.ownerOf(user.id, caller), username: user.username };
    const outcome = await fromStore(() => write(owner, key));
    if (outcome === 'missing') throw notFound(mayBeMissing);
    if (outcome === 'duplicate') throw conflict('The generated key is already in use.');
    if (outcome === 'full') {
      throw conflict(`A user can have at most ${MAX_LIVE_KEYS} live keys. Revoke one first.`);
    }
    this.announce('apiKeyCreated', owner.id, key.id, caller);
    return { ...showKey(key), apiKey };
  }

  private async findUserForNewKey(reference: OwnerReference, caller: Caller): Promise<UserRecord> {
    this.requireGenerator();
    const user = await this.findUser(reference, caller);
    new Rights(this.management.roles, caller.actor).checkNewCredential(user);
    await this.checkSecondFactor(user, caller);
    return user;
  }

  private async checkSecondFactor(user: UserRecord, { actor }: Caller): Promise<void> {
    if (!actor || !isLocalUser(actor, String(user.id))) return;
    if (actor.twoFactor === true || this.management.ignoresTwoFactor) return;
    if (await findEnrolment(user, this.management)) throw boughtWithoutOtp(user.username);
  }

  /** Listing and revoking need only the id, so they work with a one-method store too. */
  private async findOwner(reference: OwnerReference, caller: Caller): Promise<OwnerId> {
    this.requireGenerator();
    if (!isName(reference.id)) throw notFound('user');
    if (isManaged(this.management.userStore)) await this.findUser(reference, caller);
    return this.ownerOf(reference.id, caller);
  }

  private async findUser({ id, username }: OwnerReference, caller: Caller): Promise<UserRecord> {
    const { userStore } = this.management;
    const scope = { tenant: caller.tenant };
    let user: UserRecord | null | undefined;
    if (userStore.findByUserId && !isManaged(userStore)) {
      user = isName(id) ? await fromStore(() => userStore.findByUserId!(id, scope)) : null;
    } else if (username !== undefined && !isManaged(userStore)) {
      user = await fromStore(() => userStore.findByUsername(username, scope));
      if (String(user?.id) !== id) this.management.log?.warn(notFoundAgain(username));
    } else {
      const store = managed(userStore, 'findById');
      user = isName(id) ? await fromStore(() => store.findById(id, scope)) : null;
    }
    if (!user || String(user.id) !== id || !belongsTo(user, caller.tenant)) throw notFound('user');
    return user;
  }

  private ownerOf(id: string | number, { tenant }: Caller): OwnerId {
    return { id: String(id), tenant, external: !this.management.isBundled };
  }
}
