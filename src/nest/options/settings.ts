import { z } from 'zod';
import type { Access } from '../../core/access.js';
import { failOnProblems } from '../../core/errors.js';
import { Roles } from '../../core/roles.js';
import type { TenantOf } from '../../mechanisms/mechanism.js';
import { tenantReader } from '../../mechanisms/tenant.js';
import { RuleSet } from '../../rules/rule-set.js';
import { controllersSchema, type MountedControllers } from './controllers-schema.js';
import { misplacedMembershipRoles, undeclaredRoles } from './declared-roles.js';
import { switchesLeftOut, type FeatureSwitches } from './feature-switches.js';
import type { Feature, Findings } from './feature.js';
import { membershipProblems } from './memberships-option.js';
import { optionGroup, parseOptions } from './parse-options.js';
import { needsTenant } from './public-url.js';
import { sharedOptions } from './shared-options.js';

type Parsed<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;

/** The options, checked and with their defaults. Making one opens nothing. */
export class Settings {
  readonly options: Parsed<typeof sharedOptions> & FeatureSwitches;
  readonly controllers: MountedControllers;
  readonly roles: Roles;
  readonly ruleSet: RuleSet | undefined;
  readonly tenantOf: TenantOf;
  /** What is allowed, and still worth a line in the log. */
  readonly warnings: readonly string[];
  readonly refusals: NonNullable<Findings['refusals']>;

  constructor(given: unknown, features: readonly Feature[]) {
    const shape = Object.assign(
      {},
      switchesLeftOut,
      sharedOptions,
      ...features.map(({ options }) => options),
    ) as typeof sharedOptions;
    const options = parseOptions(optionGroup(shape), given) as Settings['options'];
    this.options = options;
    const controllers = controllersSchema(options.userStore !== undefined);
    this.controllers = parseOptions(z.object({ controllers }), options).controllers;
    this.roles = new Roles(options);
    this.tenantOf = tenantReader(options.tenant);
    this.ruleSet = options.rules.length > 0 ? new RuleSet(options.rules) : undefined;

    const findings = [this.review(), ...features.map((feature) => feature.review?.(this) ?? {})];
    this.warnings = findings.flatMap(({ warnings = [] }) => warnings);
    this.refusals = Object.fromEntries(
      findings.flatMap(({ refusals = {} }) => Object.entries(refusals)),
    );
    failOnProblems([
      ...(options.tenant ? [] : needsTenant('publicUrl', options.publicUrl)),
      ...findings.flatMap((found) => this.problemsIn(found)),
      ...membershipProblems(options.memberships, this.roles),
      ...this.accessWithoutMemberships().flatMap(([option, access]) =>
        misplacedMembershipRoles(`The option "${option}" names`, access, this.roles),
      ),
    ]);
  }

  /** A feature's options, typed by their schemas. */
  of<Shape extends z.ZodRawShape>(_shape: Shape): Parsed<Shape> {
    return this.options as unknown as Parsed<Shape>;
  }

  private problemsIn({ roles = [], tenants = [] }: Findings): string[] {
    return [
      ...roles.flatMap(([option, access]) =>
        undeclaredRoles(`The option "${option}" names`, access, this.roles),
      ),
      ...(this.options.tenant ? [] : tenants).map(
        (option) =>
          `The option "${option}" needs the "tenant" option, or nobody it names can sign in.`,
      ),
    ];
  }

  /** That of the bundled routes and the URL rules, by option. */
  private accessWithoutMemberships(): [option: string, access: Access][] {
    const { users, items } = this.controllers;
    const found: [string, Access][] = [];
    for (const [group, mount] of Object.entries({ users, items })) {
      for (const use of ['read', 'write'] as const)
        found.push([`controllers.${group}.${use}`, (mount && mount[use]) || []]);
    }
    this.options.rules.forEach(({ access = [] }, at) =>
      found.push([`rules[${at}].access`, access]),
    );
    return found;
  }

  private review(): Findings {
    const {
      adminRole,
      database,
      defaultAccess,
      roleHierarchy = {},
      permissions = {},
    } = this.options;
    const { users, items } = this.controllers;
    const needsAdmin = adminRole !== undefined || users || (items && !items.write);
    const roles: Findings['roles'] = [
      ['adminRole', needsAdmin ? [this.roles.admin] : []],
      ['defaultAccess', defaultAccess],
      ['roleHierarchy', [...new Set(Object.entries(roleHierarchy).flat(2))]],
      ['permissions', Object.keys(permissions)],
      ...this.accessWithoutMemberships(),
    ];

    const warnings: string[] = [];
    if (database === undefined && process.env.NODE_ENV === 'production') {
      warnings.push(
        'The store is in memory: a restart loses it, and instances do not share it. ' +
          'Set the "database" option.',
      );
    }
    if (defaultAccess === 'permitAll' || defaultAccess === 'identify') {
      warnings.push(`"defaultAccess" is '${defaultAccess}': a handler with no decorator is open.`);
    }
    return { roles, warnings };
  }
}
