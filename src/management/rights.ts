import { twoFactorRequired } from '../core/decision.js';
import { accessDenied, conflict } from '../core/errors.js';
import { isAddressBound, isScoped, withWithheldRoles } from '../core/narrowing.js';
import { isLocalUser, usesApiKey, type Principal } from '../core/principal.js';
import type { Roles } from '../core/roles.js';
import type { UserRecord } from '../core/user-store.js';

type Standing = Pick<UserRecord, 'roles' | 'disabled'>;
type Target = Standing & Pick<UserRecord, 'id'>;

/** What an actor may do to other users, once a route's rule has let it in. */
export class Rights {
  constructor(
    private readonly roles: Roles,
    private readonly actor: Principal | undefined,
  ) {}

  isEnabledAdmin(user: Standing | undefined): boolean {
    return user !== undefined && !user.disabled && this.roles.includeAdmin(user.roles);
  }

  /** `before` is absent for a new user, `after` for a removed one. */
  checkChange(before: Target | undefined, after: Standing | undefined): void {
    if (!this.actor) return;
    this.checkHoldsAll([...(before?.roles ?? []), ...(after?.roles ?? [])]);
    if (usesApiKey(this.actor) && after && this.makesAdmin(before, after)) {
      throw accessDenied('a key cannot grant the admin role, nor enable an admin');
    }
    if (
      before &&
      this.isActor(before) &&
      (!after || after.disabled || this.demotes(before, after))
    ) {
      throw conflict('You cannot delete, disable or demote yourself.');
    }
  }

  /** A password or a key made with a leaked key would outlive that key's revocation. */
  checkNewCredential(user: Target): void {
    if (!this.actor) return;
    this.checkMakesCredentials();
    if (usesApiKey(this.actor) && (this.isActor(user) || this.roles.includeAdmin(user.roles))) {
      throw accessDenied('a key cannot set a password or make a key for an admin or its own owner');
    }
    if (!this.isActor(user)) this.checkHoldsAll(user.roles);
  }

  /** A new password or key would not have the limits of the credential that made it. */
  checkMakesCredentials(): void {
    if (!this.actor || !(isScoped(this.actor) || isAddressBound(this.actor))) return;
    throw accessDenied('a scoped or address-bound caller cannot set a password or make a key');
  }

  private checkHoldsAll(roles: readonly string[]): void {
    const holdsAll = (principal: Principal): boolean => {
      const held = this.roles.ofUser(principal.roles);
      return held.includes(this.roles.admin) || roles.every((role) => held.includes(role));
    };
    if (holdsAll(this.actor!)) return;
    const whole = withWithheldRoles(this.actor!);
    if (whole && holdsAll(whole)) throw twoFactorRequired();
    throw accessDenied('the user has, or would have, a role that the caller lacks');
  }

  private isActor(user: Target): boolean {
    return isLocalUser(this.actor, String(user.id));
  }

  private makesAdmin(before: Standing | undefined, after: Standing): boolean {
    if (!this.roles.includeAdmin(after.roles)) return false;
    if (!before || !this.roles.includeAdmin(before.roles)) return true;
    return this.isEnabledAdmin(after) && !this.isEnabledAdmin(before);
  }

  // An admin can take any other role back; anyone else loses for good what it gives up.
  private demotes(before: Standing, after: Standing): boolean {
    if (this.roles.includeAdmin(before.roles)) return !this.roles.includeAdmin(after.roles);
    const kept = this.roles.expand(after.roles);
    return before.roles.some((role) => !kept.includes(role));
  }
}
