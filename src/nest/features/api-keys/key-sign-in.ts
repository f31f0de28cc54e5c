import { Injectable } from '@nestjs/common';
import { hashApiKey } from '../../../core/api-key.js';
import { accessDenied, AuthError, invalidCredentials } from '../../../core/errors.js';
import { isExpired, type StoredKey } from '../../../core/key-store.js';
import { markAddressBound, narrowToRoles, narrowToScope } from '../../../core/narrowing.js';
import { addToOrigin } from '../../../core/origin.js';
import type { Principal } from '../../../core/principal.js';
import { occasionOf, type AuthRequest } from '../../../core/request.js';
import { foldUsername } from '../../../core/text.js';
import type { ApiKeyRecord, UserRecord } from '../../../core/user-store.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import { isInTenantOf } from '../../../mechanisms/tenant.js';
import { UserDirectories, type UserDirectory } from '../../../mechanisms/user-directory.js';
import { Settings } from '../../options/settings.js';
import { apiKeyOptions } from './api-key-options.js';
import { KeyAddresses } from './key-addresses.js';
import { KeyUsage } from './key-usage.js';

export interface AcceptedKey {
  key: ApiKeyRecord;
  hash: string;
  user: UserRecord;
  directory: UserDirectory;
  /** With all the limits of the key. */
  principal: Principal;
}

/** The one place where a key becomes a principal, also for a token that stands for a key. */
@Injectable()
export class KeySignIn {
  readonly isOn: boolean;

  constructor(
    private readonly settings: Settings,
    private readonly directories: UserDirectories,
    private readonly signIn: SignIn,
    private readonly addresses: KeyAddresses,
    private readonly usage: KeyUsage,
  ) {
    this.isOn = settings.of(apiKeyOptions).apiKey !== false;
  }

  /** A `clientId` must be the username or the id of the key's owner, which `null` never is. */
  bySecret(secret: string, request: AuthRequest, clientId?: string | null): Promise<AcceptedKey> {
    if (secret === '') return Promise.reject(invalidCredentials('an empty key'));
    return this.byHash(hashApiKey(secret), request, clientId);
  }

  async byHash(hash: string, request: AuthRequest, clientId?: string | null): Promise<AcceptedKey> {
    const directory = await this.directories.for(request);
    const found = await directory.findByKey(hash);
    if (!found?.key || !found.user) throw invalidCredentials('unknown key');
    const { key, user } = found;
    if (!this.isOn) throw invalidCredentials('keys are turned off', user.username);
    const isInDatabase = directory.isBundled || !directory.store.findApiKey;
    // Only the app's own code writes to a store that keeps keys itself.
    const vouchedBy = isInDatabase ? (key as StoredKey).vouchedBy : 'app';
    const principal = await this.signIn.admit(user, directory, {
      kind: 'key',
      scheme: 'apiKey',
      vouchedBy,
    });
    if (clientId !== undefined && !namesUser(clientId, user)) {
      throw invalidCredentials("the client id is not that of the key's owner", user.username);
    }
    if (!isInTenantOf(request, principal, this.settings.tenantOf)) {
      throw invalidCredentials('credentials of another tenant', user.username);
    }
    // These two answers say more than the others, so they are only for a key that is otherwise right.
    if (isExpired(key, Date.now())) throw expired(user);
    const refusal = key.onlyFrom != null && this.addresses.whyRefused(key.onlyFrom, request);
    if (refusal) throw wrongAddress(refusal, user);

    const { roles } = this.settings;
    principal.apiKeyId = String(key.id);
    if (key.roles != null) narrowToRoles(principal, key.roles, roles);
    if (key.permissions != null) narrowToScope(principal, key.permissions, roles);
    if (key.onlyFrom != null) markAddressBound(principal);
    addToOrigin(principal, { key: { hash, scope: principal.scope } });
    if (isInDatabase && occasionOf(request) !== 'recheck') this.usage.note(hash);
    return { principal, key, hash, user, directory };
  }
}

function namesUser(clientId: string | null, { id, username }: UserRecord): boolean {
  if (clientId === null) return false;
  return clientId === String(id) || foldUsername(clientId) === foldUsername(username);
}

function expired({ username }: UserRecord): AuthError {
  const details = { reason: 'expired key', username };
  return new AuthError('INVALID_CREDENTIALS', 'The API key has expired.', details);
}

function wrongAddress(reason: string, { username }: UserRecord): AuthError {
  const { code, message } = accessDenied(reason);
  return new AuthError(code, message, { reason, username });
}
