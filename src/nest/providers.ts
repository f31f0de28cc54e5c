import type { InjectionToken, Provider, Type } from '@nestjs/common';
import { APP_GUARD, ModuleRef, ModulesContainer } from '@nestjs/core';
import { Background } from '../core/background.js';
import type { Database } from '../core/database.js';
import { EventHub } from '../core/events.js';
import { SecurityNotices } from '../core/security-notices.js';
import { UserStore } from '../core/user-store.js';
import { MechanismChain } from '../mechanisms/chain.js';
import { CrossSiteCheck } from '../mechanisms/cross-site.js';
import type { Mechanism } from '../mechanisms/mechanism.js';
import { SignIn } from '../mechanisms/sign-in.js';
import { markBundled, UserDirectories } from '../mechanisms/user-directory.js';
import { openDatabase } from '../stores/open-database.js';
import { DeclaredRules } from './access/declared-rules.js';
import { Routes } from './access/routes.js';
import { Authenticator } from './authenticator.js';
import { AccessCheck } from './check/access-check.js';
import { AuthEvents } from './check/auth-events.js';
import { customMechanisms } from './check/custom-mechanisms.js';
import { Memberships } from './check/memberships.js';
import { Policies } from './check/policies.js';
import { Refusals } from './check/refusals.js';
import { Links } from './endpoints/links.js';
import { ManagementCalls } from './endpoints/management-calls.js';
import { AuthGuard } from './guard/auth.guard.js';
import { FirstMiddleware } from './guard/first-middleware.js';
import { MessageChecks } from './guard/message-checks.js';
import { MessageGuard } from './guard/message-guard.js';
import { scoped } from './http/scoped.js';
import { INSPECTION } from './inspection-token.js';
import { inspectionOf, readRules } from './inspection.js';
import { Lifecycle } from './lifecycle.js';
import { CallContext } from './method-security/call-context.js';
import { ProviderGuards } from './method-security/provider-guards.js';
import { SecurityContext } from './method-security/security-context.js';
import { SwaggerView } from './openapi/swagger-view.js';
import type { Feature } from './options/feature.js';
import { isClass } from './options/field-schemas.js';
import {
  DATABASE,
  factory,
  log,
  OPTIONS,
  replaceable,
  TEST_OVERRIDES,
  type GivenOptions,
  type TestOverrides,
} from './options/injection.js';
import { storeClassesOf } from './options/memberships-option.js';
import { Settings } from './options/settings.js';
import { UrlRules } from './url-rules/url-rules.js';
import { UrlRulesMiddleware } from './url-rules/url-rules.middleware.js';

const PUBLIC_SERVICES = [AuthGuard, Authenticator, AuthEvents, SecurityContext];

/** Exported for a host that also writes `@UseGuards(AuthGuard)`, which Nest builds in its module. */
const GUARD_PARTS = [Routes, UrlRules, AccessCheck, Refusals, CallContext, MessageChecks];

export function exportsOf(features: readonly Feature[]): InjectionToken[] {
  return [
    ...PUBLIC_SERVICES,
    ...GUARD_PARTS,
    DeclaredRules,
    UserStore,
    Lifecycle,
    ...features.flatMap(({ exports = [] }) => exports),
  ];
}

/** The first three depend on all features. Nest lets them take the place of those listed before. */
export function providersToAdd(
  added: readonly Feature[],
  fixed: Record<string, unknown>,
  all: readonly Feature[],
): Provider[] {
  return [
    { provide: INSPECTION, useValue: inspectionOf(all) },
    factory(
      Settings,
      [OPTIONS, TEST_OVERRIDES],
      ({ options }: GivenOptions, test: TestOverrides) =>
        new Settings(test.options ? { ...(options as object), ...test.options } : options, all),
    ),
    factory(
      MechanismChain,
      [Settings, EventHub, TEST_OVERRIDES, ModuleRef, ...mechanismsOf(all)],
      chainOf,
    ),
    ...mechanismsOf(added),
    ...added.flatMap((feature) => feature.providers(fixed)),
  ];
}

function mechanismsOf(features: readonly Feature[]): Type<Mechanism>[] {
  return features.flatMap(({ mechanism }) => mechanism ?? []);
}

/** All but those of the options and of features yet to load. `fixed` is known before any factory. */
export function providersFor(
  fixed: Record<string, unknown>,
  features: readonly Feature[],
): Provider[] {
  return [
    { provide: TEST_OVERRIDES, useValue: {} },
    factory(DeclaredRules, [ModulesContainer, Settings], readRules),
    // After the rules, so that a wrong decorator fails with no connection left open.
    factory(DATABASE, [Settings, DeclaredRules], ({ options }: Settings) =>
      openDatabase(options.database, log).then(markBundled),
    ),
    replaceable(
      UserStore,
      fixed.userStore,
      [Settings, DATABASE],
      ({ options }: Settings, { users }: Database) => options.userStore ?? users,
    ),
    factory(
      UserDirectories,
      [ModuleRef, DATABASE],
      (moduleRef: ModuleRef, database: Database) =>
        new UserDirectories(scoped(moduleRef, UserStore), database),
    ),
    factory(
      SignIn,
      [UserDirectories, Settings],
      (users: UserDirectories, { roles, options }: Settings) =>
        new SignIn(users, roles, options.passwords.maxAgeDays, log),
    ),
    factory(Background, [], () => new Background(log)),
    factory(
      CrossSiteCheck,
      [Settings],
      ({ options, tenantOf }: Settings) =>
        new CrossSiteCheck(options.trustedOrigins, options.publicUrl, tenantOf),
    ),
    ...[fixed.mechanisms].flat().filter(isClass),
    ...storeClassesOf(fixed.memberships),
    ...providersToAdd(features, fixed, features),
    ...PUBLIC_SERVICES,
    ...GUARD_PARTS,
    EventHub,
    FirstMiddleware,
    UrlRulesMiddleware,
    MessageGuard,
    Memberships,
    Policies,
    ProviderGuards,
    ManagementCalls,
    Links,
    SecurityNotices,
    SwaggerView,
    Lifecycle,
    // Through an alias, because `overrideGuard` does nothing to a global guard.
    { provide: APP_GUARD, useExisting: AuthGuard },
  ];
}

function chainOf(
  settings: Settings,
  events: EventHub,
  test: TestOverrides,
  moduleRef: ModuleRef,
  ...builtIn: Mechanism[]
): MechanismChain {
  const list = (): Mechanism[] =>
    [
      test.mechanism?.(settings.roles, settings.options.defaultSchemes),
      ...customMechanisms(settings, moduleRef),
      ...builtIn,
    ].flatMap((mechanism) => (mechanism?.isOn ? mechanism : []));
  return new MechanismChain(list, settings.tenantOf, events);
}
