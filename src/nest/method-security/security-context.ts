import { Injectable, type Abstract } from '@nestjs/common';
import { nameOf, type Class } from '../../core/classes.js';
import {
  accessDenied,
  credentialsRequired,
  noSuchResource,
  type AuthError,
} from '../../core/errors.js';
import { isScoped, keepLimits, withRoles } from '../../core/narrowing.js';
import { keepOrigin } from '../../core/origin.js';
import { hasPermission } from '../../core/permissions.js';
import type { AbilityOf, Policy, RecordOf } from '../../core/policy.js';
import { keepCredential, type Principal, type UserAttributes } from '../../core/principal.js';
import { ANY_USER } from '../../core/roles.js';
import { toPrincipal } from '../../mechanisms/sign-in.js';
import { isMissing, Policies } from '../check/policies.js';
import { undeclaredRoles } from '../options/declared-roles.js';
import { Settings } from '../options/settings.js';
import { CallContext } from './call-context.js';

const SYSTEM = 'system';

/** Who `SecurityContext.runAs` acts as. */
export interface RunAsUser {
  /** The roles, before `roleHierarchy` adds to them. */
  roles: readonly string[];
  /** `'system'` unless given. */
  id?: string;
  /** `'system'` unless given. */
  username?: string;
  /** `null` unless given. */
  tenant?: string | null;
  /** Empty unless given. */
  attributes?: UserAttributes;
}

/** The caller, anywhere in the code that a request runs. It needs no request scope. */
@Injectable()
export class SecurityContext {
  /** @internal */
  constructor(
    private readonly context: CallContext,
    private readonly settings: Settings,
    private readonly policies: Policies,
  ) {}

  /** `undefined` when anonymous, on a `@PermitAll()` route, and outside a request. */
  get user(): Principal | undefined {
    // For an app that fetches this class from `ModuleRef`, which start-up cannot see.
    this.context.turnOn();
    return this.context.current?.user();
  }

  /** Counts the roles that `roleHierarchy` implies. `'**'` asks for any user. */
  isUserInRole(role: string): boolean {
    const { user } = this;
    if (!user) return false;
    return role === ANY_USER ? !isScoped(user) : user.roles.includes(role);
  }

  /** Counts those that the call's membership grants, and the scope of a key or token. */
  hasPermission(permission: string): boolean {
    return hasPermission(this.user?.permissions, permission);
  }

  /** Asks a policy about a record, for the caller or for `user`. `false` without either. */
  async can<Rules extends Policy<unknown>>(
    policy: Abstract<Rules>,
    ability: AbilityOf<Rules>,
    record: RecordOf<Rules> | null | undefined,
    user: Principal | undefined = this.user,
  ): Promise<boolean> {
    return (await this.refusalBy(policy as Class, ability, record, user)) === undefined;
  }

  /** As `can`, but rejects as a route would: 401 with no user, 404 with no record, or else 403. */
  async authorize<Rules extends Policy<unknown>>(
    policy: Abstract<Rules>,
    ability: AbilityOf<Rules>,
    record: RecordOf<Rules> | null | undefined,
    user: Principal | undefined = this.user,
  ): Promise<void> {
    const error = await this.refusalBy(policy as Class, ability, record, user);
    if (error) throw this.context.refuse(error, nameOf(policy as Class, ability), user);
  }

  /**
   * Runs `run`, and all that it starts, as this user. The scheme is `'runAs'`, and a `Principal`
   * keeps the limits of its key or token.
   */
  runAs<Result>(user: RunAsUser, run: () => Result): Result {
    const { roles } = this.settings;
    const identity = { ...user, id: user.id ?? SYSTEM, username: user.username ?? SYSTEM };
    // SQL gives null for an empty list.
    const named = user.roles ?? [];
    // A user record's membership roles count for nothing, but here the app itself names them.
    const granted = withRoles(toPrincipal(identity, 'runAs', roles), named, roles);
    const principal = keepOrigin(keepLimits(keepCredential(granted, user), user), user);
    const [problem] = undeclaredRoles('runAs names', named, roles);
    if (problem) throw new TypeError(problem);
    return this.context.runAs(principal, run);
  }

  private async refusalBy(
    policy: Class,
    ability: string,
    record: unknown,
    user: Principal | undefined,
  ): Promise<AuthError | undefined> {
    if (!user) return credentialsRequired();
    if (isMissing(record)) return noSuchResource();
    const request = this.context.current?.request;
    const reason = await this.policies.whyRefused({ policy, ability }, user, record, request);
    return reason === undefined ? undefined : accessDenied(reason);
  }
}
