import { accessDenied, AuthError, invalidCredentials } from '../core/errors.js';
import type { Owner, StoredKey } from '../core/key-store.js';
import type { Log } from '../core/log.js';
import { isScoped, keepWithheld, withholdRoles } from '../core/narrowing.js';
import { withOrigin } from '../core/origin.js';
import { boughtWithoutOtp } from '../core/otp-required.js';
import { proofOf, provedAtOf, withProof, type Principal, type Proof } from '../core/principal.js';
import type { AuthRequest } from '../core/request.js';
import type { Roles } from '../core/roles.js';
import { numberAsText } from '../core/text.js';
import { findsById } from '../core/user-lookup.js';
import { notFoundAgain, type UserRecord } from '../core/user-store.js';
import type { Identity } from './mechanism.js';
import { SecondFactor, type SecondProof } from './second-factor.js';
import type { Stamp, UserDirectories, UserDirectory } from './user-directory.js';

const DAY_MS = 86_400_000;

/** What may buy a token or a session. A new kind of proof buys nothing until it is listed here. */
const TRADABLE: readonly Proof['kind'][] = ['password', 'provider', 'session', 'app'];

/** A credential of a local user, which its mechanism has found to be right. */
export interface Credential extends SecondProof {
  kind: Exclude<Proof['kind'], 'outsideToken'>;
  scheme: string;
  /** The name for events, should the user be gone. */
  username?: string;
  stamp?: Stamp;
  /** For changing the password, and where no password is asked for. */
  mayBeExpired?: boolean;
  /** Has the second factor of a user in the app's own store looked up, whatever the options. */
  mayBeEnrolled?: boolean;
  /** For a key: who made it. */
  vouchedBy?: StoredKey['vouchedBy'];
  /** A job has no code to show, so for its roles it is enough that the user has a second factor. */
  forJob?: boolean;
}

/** The user for whom a token or a session may be made. */
export interface Traded {
  user: UserRecord;
  owner: Omit<Owner, 'external'>;
  directory: UserDirectory;
  /** When its person last proved who they are, which a trade never renews. */
  provedAt: number | undefined;
  /** The id of the second factor that its person has passed. */
  enrolment: string | undefined;
}

/** Checks a principal, and gives its user. */
export type Trade = (principal: Principal, request: AuthRequest | undefined) => Promise<Traded>;

/** The one place where a proof becomes a principal, and a principal a token or a session. */
export class SignIn {
  readonly secondFactor = new SecondFactor();
  private keepsProofs = false;

  constructor(
    private readonly directories: UserDirectories,
    private readonly roles: Roles,
    private readonly maxPasswordAgeDays: number | undefined,
    private readonly log: Log,
  ) {}

  /** Runs the steps that every local user must pass, whatever the credential. */
  async admit(
    user: UserRecord | null,
    directory: UserDirectory,
    credential: Credential,
  ): Promise<Principal> {
    const { kind, scheme, stamp, mayBeExpired, mayBeEnrolled, vouchedBy, forJob } = credential;
    const reason = directory.whyRefused(user, stamp);
    if (!user || reason) throw invalidCredentials(reason!, user?.username ?? credential.username);
    if (kind !== 'key' && !mayBeExpired) this.checkPasswordAge(user);
    const principal = toPrincipal(user, scheme, this.roles);

    // Last of the steps, so that no code is spent on a sign-in that is then refused.
    const found =
      kind === 'key' ? undefined : this.secondFactor.enrolmentOf(user, directory, mayBeEnrolled);
    const enrolment = found && (await found);
    const hasPassed = enrolment
      ? await this.secondFactor.pass(user, directory, enrolment, credential)
      : vouchedBy === 'twoFactor';
    const isTrusted = vouchedBy === 'app' || (forJob && enrolment !== undefined);
    if (hasPassed) principal.twoFactor = true;
    else if (!isTrusted) withholdRoles(principal, user.roles ?? [], this.roles);

    // Few features read these.
    if (!this.keepsProofs) return principal;
    withOrigin(principal, {
      userId: principal.id,
      enrolment,
      stampBy: (key) => directory.stampOf(user, key),
    });
    // A key's principal shows what it is by its id.
    return kind === 'key' ? principal : withProof(principal, { kind, user: () => user });
  }

  /** For a feature that asks a principal what it was made from. */
  keepProofs(): void {
    this.keepsProofs = true;
  }

  /** For a feature that issues tokens or sessions, which has no other way to their user. */
  addIssuer(): Trade {
    this.keepProofs();
    return async (principal, request) => {
      const proof = proofOf(principal);
      if (!TRADABLE.includes(proof.kind)) {
        throw accessDenied('a key or a token cannot be traded for a token or a session');
      }
      if (isScoped(principal)) throw accessDenied('a scoped caller gets no token or session');
      const directory = await this.directories.for(request);
      const owner = {
        ...principal,
        id: String(principal.id),
        tenant: numberAsText(principal.tenant ?? null),
      };
      const user = await directory.findOwner(owner);
      if (!user && !findsById(directory.store)) this.log.warn(notFoundAgain(principal.username));
      // An old password must not buy a token that outlives it.
      const stamp = proof.user && { value: directory.stampOf(proof.user(), ''), key: '' };
      const reason = directory.whyRefused(user, stamp);
      if (!user || reason) throw invalidCredentials(reason!, principal.username);
      this.checkPasswordAge(user);
      const enrolment = await this.secondFactor.enrolmentOf(user, directory, true);
      if (enrolment && principal.twoFactor !== true) throw boughtWithoutOtp(user.username);
      return {
        user,
        owner: { id: owner.id, username: user.username, tenant: owner.tenant },
        directory,
        provedAt: provedAtOf(principal, Date.now()),
        enrolment,
      };
    };
  }

  private checkPasswordAge({ passwordChangedAt, username }: UserRecord): void {
    if (this.maxPasswordAgeDays === undefined || !passwordChangedAt) return;
    const expiresAt = new Date(passwordChangedAt).getTime() + this.maxPasswordAgeDays * DAY_MS;
    if (Date.now() < expiresAt) return;
    throw new AuthError('PASSWORD_EXPIRED', 'The password has expired. Set a new one.', {
      reason: 'the password has expired',
      username,
    });
  }
}

/** Outside `SignIn`, only for a caller whom the app or an outside issuer vouches for. */
export function toPrincipal(identity: Identity, scheme: string, hierarchy: Roles): Principal {
  const { id, username, tenant, attributes } = identity;
  // SQL gives null for an empty list.
  const roles = identity.roles === null ? [] : identity.roles;
  // Text in place of the list would match a role by substring.
  if (!Array.isArray(roles) || id == null || typeof username !== 'string') {
    throw new TypeError('A user needs an "id", a "username" and an array of "roles".');
  }
  const principal: Principal = {
    id: String(id),
    username,
    roles: hierarchy.ofUser(roles as readonly string[]),
    tenant: numberAsText(tenant ?? null),
    scheme,
    attributes: attributes ?? {},
  };
  if (hierarchy.permissions) principal.permissions = hierarchy.permissions.of(principal.roles);
  return keepWithheld(principal, identity);
}
