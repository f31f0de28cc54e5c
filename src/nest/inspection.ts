import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { ConfigurationError } from '../core/errors.js';
import { matrixBeyondRoutes, matrixOf, type RouteAccess } from './access/access-matrix.js';
import { DeclaredRules } from './access/declared-rules.js';
import { RouteTable } from './access/route-table.js';
import { dropUnusedControllers } from './endpoints/mount.js';
import { providersOf } from './internals/container.js';
import type { Feature } from './options/feature.js';
import { OPTIONS, type GivenOptions } from './options/injection.js';
import { Settings } from './options/settings.js';

/** Lets the command line read an app's rules with the app's own copy of this package. */
export interface Inspection {
  optionsToken: symbol;
  matrix(
    given: unknown,
    modules: ModulesContainer,
    config: ApplicationConfig,
    options?: { all?: boolean },
  ): RouteAccess[];
  /** `declared` is the `roles` option, and `named` every role that the options mention. */
  roles(given: unknown): {
    declared: string[] | undefined;
    named: string[];
    ofMemberships: string[];
  };
}

export function inspectionOf(features: readonly Feature[]): Inspection {
  const settingsOf = (given: unknown): Settings =>
    new Settings((given as GivenOptions).options, features);
  return {
    optionsToken: OPTIONS,
    matrix(given, modules, config, { all = false } = {}) {
      const settings = settingsOf(given);
      const rules = readRules(modules, settings);
      return [
        ...matrixOf(new RouteTable(modules, config, rules).routes, settings),
        ...(all ? matrixBeyondRoutes(rules, settings) : []),
      ];
    },
    roles(given) {
      const { roles } = settingsOf(given);
      return {
        declared: roles.declared && [...roles.declared],
        named: [...roles.named],
        ofMemberships: [...roles.ofMemberships],
      };
    },
  };
}

/** Reads the app's classes and opens nothing, so that the command line can use it too. */
export function readRules(modules: ModulesContainer, settings: Settings): DeclaredRules {
  if (providersOf(modules).filter(({ token }) => token === OPTIONS).length > 1) {
    throw new ConfigurationError(
      'AuthModule.forRoot is imported more than once. It is global: keep the one in the root module.',
    );
  }
  dropUnusedControllers(modules, settings);
  return new DeclaredRules(modules, settings);
}
