import { ConfigurationError } from './errors.js';
import { Permissions, type Grants } from './permissions.js';
import { numberAsText, quote } from './text.js';

/** In a list of allowed roles: any authenticated user. */
export const ANY_USER = '**';

type RoleHierarchy = Readonly<Record<string, readonly string[]>>;

interface RoleSettings {
  adminRole?: string;
  roles?: readonly string[];
  roleHierarchy?: RoleHierarchy;
  permissions?: Grants;
  memberships?: readonly { roles: readonly string[] }[];
  twoFactor?: false | { requiredFor?: readonly string[] };
}

/** The app's roles: which exist, which imply which, what they grant, and which is the admin's. */
export class Roles {
  readonly admin: string;
  /** `undefined` when any name is a role. */
  readonly declared: readonly string[] | undefined;
  /** All that these settings name, the admin's first. Without `declared`, there may be others. */
  readonly named: readonly string[];
  /** `undefined` without the `permissions` option. */
  readonly permissions: Permissions | undefined;
  /** Those that a person has within an organisation, and never by being a user. */
  readonly ofMemberships: ReadonlySet<string>;
  /** Those of `twoFactor.requiredFor`, and all that imply one. */
  readonly needingTwoFactor: ReadonlySet<string>;
  private readonly implied: ReadonlyMap<string, readonly string[]>;

  constructor(settings: RoleSettings = {}) {
    const { adminRole = 'ADMIN', roles, roleHierarchy = {}, permissions, memberships } = settings;
    this.admin = adminRole;
    this.ofMemberships = new Set(memberships?.flatMap((entry) => entry.roles));
    this.declared = roles && [...new Set([...roles, ...this.ofMemberships])];
    const named = new Set([
      adminRole,
      ...(this.declared ?? this.ofMemberships),
      ...Object.entries(roleHierarchy).flat(2),
      ...Object.keys(permissions ?? {}),
    ]);
    this.named = [...named].filter((role) => role !== ANY_USER);
    this.permissions = permissions && new Permissions(permissions, ANY_USER);
    this.implied = transitiveClosure(new Map(Object.entries(roleHierarchy)));
    const { requiredFor = [] } = settings.twoFactor || {};
    this.needingTwoFactor = new Set(this.holdersOf(requiredFor));
  }

  exists(role: string): boolean {
    return this.declared?.includes(role) ?? true;
  }

  /** A new list: the roles, then those that they imply. */
  expand(given: readonly string[]): string[] {
    const roles = given.map(numberAsText);
    if (this.implied.size === 0) return roles;
    return [...new Set([...roles, ...roles.flatMap((role) => this.implied.get(role) ?? [])])];
  }

  /** As `expand`, for roles that a user record or a token names. A membership's count for nothing. */
  ofUser(given: readonly string[]): string[] {
    if (this.ofMemberships.size === 0) return this.expand(given);
    return this.expand(given.filter((role) => !this.ofMemberships.has(numberAsText(role))));
  }

  /** The roles, then those that imply any of them. */
  holdersOf(roles: readonly string[]): string[] {
    const seniors = [...this.implied]
      .filter(([, juniors]) => juniors.some((junior) => roles.includes(junior)))
      .map(([senior]) => senior);
    return [...new Set([...roles, ...seniors])];
  }

  includeAdmin(roles: readonly string[]): boolean {
    return this.expand(roles).includes(this.admin);
  }
}

function transitiveClosure(direct: ReadonlyMap<string, readonly string[]>): Map<string, string[]> {
  const closure = new Map<string, string[]>();

  function visit(role: string, trail: readonly string[]): string[] {
    if (trail.includes(role)) {
      const cycle = [...trail.slice(trail.indexOf(role)), role].map(quote).join(' > ');
      throw new ConfigurationError(
        `The "roleHierarchy" option has a cycle: ${cycle}. Remove one of those steps.`,
      );
    }
    const juniors = direct.get(role);
    if (!juniors) return [];
    if (!closure.has(role)) {
      const below = juniors.flatMap((junior) => visit(junior, [...trail, role]));
      closure.set(role, [...new Set([...juniors, ...below])]);
    }
    return closure.get(role)!;
  }

  for (const role of direct.keys()) visit(role, []);
  return closure;
}
