import { Inject, Injectable } from '@nestjs/common';
import { networkOf } from '../../../core/address.js';
import { hashApiKey } from '../../../core/api-key.js';
import { Background, PURGE_INTERVAL_MS } from '../../../core/background.js';
import type { Database } from '../../../core/database.js';
import { AuthError, fromStore, invalidCredentials } from '../../../core/errors.js';
import { EventHub } from '../../../core/events.js';
import {
  nameSubject,
  userSubject,
  type Attempt,
  type Counters,
} from '../../../core/lockout-store.js';
import { OtpRequired } from '../../../core/otp-required.js';
import type { Principal } from '../../../core/principal.js';
import { ipOf, type AuthRequest } from '../../../core/request.js';
import { withoutSecrets } from '../../../core/secrets.js';
import { hasNameLength, isName, toNfc } from '../../../core/text.js';
import { findOwner } from '../../../core/user-lookup.js';
import { belongsTo, type UserRecord, type UserStore } from '../../../core/user-store.js';
import { isSameAddress } from '../../../management/accounts.js';
import type { PasswordCredentials } from '../../../mechanisms/authorization.js';
import { SignIn } from '../../../mechanisms/sign-in.js';
import { UserDirectories, type UserDirectory } from '../../../mechanisms/user-directory.js';
import { FairQueue } from '../../../passwords/fair-queue.js';
import { MAX_PASSWORD_BYTES } from '../../../passwords/hashing.js';
import { Lockout, type Lock } from '../../../passwords/lockout.js';
import { PasswordCheck } from '../../../passwords/password-check.js';
import { PasswordHasher } from '../../../passwords/password-hasher.js';
import { PasswordVerifier } from '../../../passwords/password-verifier.js';
import { DATABASE, log } from '../../options/injection.js';
import { Settings } from '../../options/settings.js';
import { AccountStores } from './account-stores.js';
import { passwordOptions } from './password-options.js';

interface Found {
  user: UserRecord | null;
  counters: Counters;
}

/** Where a password comes from. */
type Place = Omit<Attempt, 'subject'>;

export interface PasswordExtras {
  mayBeExpired?: boolean;
  otp?: string | undefined;
}

export interface SignedIn {
  user: UserRecord;
  principal: Principal;
}

/** Checks a name and a password, for Basic and for every route that takes them. */
@Injectable()
export class PasswordSignIn {
  private readonly lockout: Lockout | undefined;
  private readonly check: PasswordCheck;

  constructor(
    private readonly settings: Settings,
    private readonly directories: UserDirectories,
    private readonly signIn: SignIn,
    private readonly events: EventHub,
    private readonly accountStores: AccountStores,
    @Inject(DATABASE) { lockouts }: Database,
    hasher: PasswordHasher,
    hashQueue: FairQueue,
    background: Background,
  ) {
    const { lockout } = settings.of(passwordOptions);
    this.lockout = lockout ? new Lockout(lockouts, lockout, background) : undefined;
    this.check = new PasswordCheck(new PasswordVerifier(hasher, log), hashQueue, this.lockout);
    background.every(PURGE_INTERVAL_MS, 'purge passwords', () => {
      this.check.cache.purge();
      return lockouts.purge(Date.now());
    });
  }

  async verify(
    credentials: PasswordCredentials,
    request: AuthRequest,
    { mayBeExpired = false, otp }: PasswordExtras = {},
  ): Promise<SignedIn> {
    const { password } = credentials;
    const typed = toNfc(credentials.username);
    const names = readingsOf(typed);
    const isTooLong =
      password.length > MAX_PASSWORD_BYTES || Buffer.byteLength(password) > MAX_PASSWORD_BYTES;
    if (names.length === 0 || isTooLong || !password.isWellFormed()) {
      const shown = hasNameLength(typed) && names.length === 0 ? withoutSecrets(typed) : undefined;
      throw invalidCredentials('the name or password cannot be that of any user', shown);
    }
    const tenant = this.settings.tenantOf(request);
    const directory = await this.directories.for(request);
    const { store, database } = directory;
    const address = networkOf(ipOf(request));
    let username = names[0]!;
    let found = await this.find(directory, username, { tenant, address }, request);
    if (!found.user && names[1]) {
      username = names[1];
      found = await this.find(directory, username, { tenant, address }, request);
    }
    const { user, counters } = found;

    let lock: Lock | undefined;
    let refusal: AuthError;
    try {
      const accepted = this.check.accepts({
        password,
        user,
        attempt: attemptOf(user, username, { tenant, address }),
        counters,
        isWaiting: () => !request.socket?.destroyed,
        onLock: (begun) => (lock = begun),
        // LDAP takes an empty password for an anonymous bind, and reports success.
        askDirectory:
          user && store.verifyPassword
            ? async () => password !== '' && store.verifyPassword!(user, password)
            : undefined,
        saveHash: directory.isBundled
          ? (from, to) => database.users.upgradeHash(String(user!.id), from, to)
          : undefined,
      });
      if (accepted === true || (await accepted)) {
        const principal = await this.signIn.admit(user, directory, {
          kind: 'password',
          scheme: 'basic',
          mayBeExpired,
          otp: otp ? { text: otp, request } : undefined,
          // The counters mark an enrolled user, and are read only for the lockout.
          mayBeEnrolled: !this.lockout || counters.twoFactor !== undefined,
        });
        return { user: user!, principal };
      }
      const hasPassword = user?.passwordHash || store.verifyPassword;
      refusal = invalidCredentials(
        directory.whyRefused(user) ?? (hasPassword ? 'wrong password' : 'the user has no password'),
      );
    } catch (error) {
      if (!(error instanceof AuthError)) throw error;
      refusal = error;
    }
    if (!this.events.observed || refusal instanceof OtpRequired) throw refusal;

    // Asked for known names too, so that an unknown one takes no longer.
    const isSecret = (await mayBeSecret(username, password, directory)) && !user;
    const shown = isSecret ? undefined : username;
    const origin = { ip: ipOf(request), tenant };
    if (lock) this.events.emit({ type: 'lockedOut', username: shown ?? '', ...lock }, origin);
    const { code, message, details } = refusal;
    throw new AuthError(code, message, { ...details, username: details.username ?? shown });
  }

  private find(
    { store, database, isBundled }: UserDirectory,
    username: string,
    place: Place,
    request: AuthRequest,
  ): Promise<Found> {
    if (!isBundled) return this.findInOwnStore(store, username, place, request);
    const { tenant, address } = place;
    return fromStore(() => database.users.findForSignIn(username, address, { tenant }));
  }

  private async findInOwnStore(
    store: UserStore,
    username: string,
    place: Place,
    request: AuthRequest,
  ): Promise<Found> {
    const { tenant } = place;
    const record =
      (await fromStore(() => store.findByUsername(username, { tenant }))) ??
      (await this.findByAddress(store, username, tenant, request));
    const user = record && belongsTo(record, tenant) ? record : null;
    return { user, counters: (await this.lockout?.read(attemptOf(user, username, place))) ?? {} };
  }

  /** A verified address signs in as a name does. The user store has the last word on its user. */
  private async findByAddress(
    store: UserStore,
    address: string,
    tenant: string | null,
    request: AuthRequest,
  ): Promise<UserRecord | null> {
    const accounts = address.includes('@') && (await this.accountStores.for(request));
    const holder = accounts && (await fromStore(() => accounts.findByEmail(address, { tenant })));
    if (!holder || !holder.emailVerified || !isSameAddress(holder.email, address)) return null;
    return findOwner(store, { id: String(holder.id), username: holder.username, tenant });
  }
}

function attemptOf(user: UserRecord | null, username: string, { tenant, address }: Place): Attempt {
  return { tenant, address, subject: user ? userSubject(user.id) : nameSubject(username) };
}

/**
 * A phone's keyboard puts a space after a word, so the name is also tried without outer white
 * space. As typed comes first, since an app's own store may really have such a name.
 */
function readingsOf(typed: string): string[] {
  if (!hasNameLength(typed)) return [];
  const trimmed = typed.trim();
  return (trimmed === typed ? [typed] : [typed, trimmed]).filter(isName);
}

/** Many APIs take a key as the name, as in `curl -u KEY:`, so clients try that here. */
async function mayBeSecret(
  name: string,
  password: string,
  directory: UserDirectory,
): Promise<boolean> {
  if (password === '' || withoutSecrets(name) !== name) return true;
  return directory.findByKey(hashApiKey(name)).then(Boolean, () => true);
}
