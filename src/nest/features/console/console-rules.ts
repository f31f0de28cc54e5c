import { Injectable } from '@nestjs/common';
import { Background } from '../../../core/background.js';
import { failOnProblems } from '../../../core/errors.js';
import type { Rule } from '../../../rules/rule.js';
import type { Route } from '../../access/route-table.js';
import { Routes } from '../../access/routes.js';
import { endpointOf } from '../../endpoints/endpoint.js';
import { Settings } from '../../options/settings.js';
import { canRefuse, rulesInForce } from '../../pages/limiting-rules.js';
import { CONSOLE_PAGE } from '../../pages/page-links.js';

/** Fails start-up where the console would be a way around a URL rule for `/users`. */
@Injectable()
export class ConsoleRules {
  constructor(
    private readonly settings: Settings,
    private readonly routes: Routes,
    background: Background,
  ) {
    if (settings.ruleSet) background.beforeHooks(() => failOnProblems(this.problems()));
  }

  private problems(): string[] {
    const { routes } = this.routes.table;
    const home = routes.find(({ handler }) => endpointOf(handler)?.link === CONSOLE_PAGE);
    if (!home) return [];
    const adminRoles = this.settings.roles.expand([this.settings.roles.admin]);
    const withoutOwnRule = routes
      .filter(({ path, handler }) => endpointOf(handler)?.isPage && path.startsWith(home.path))
      .map((route) => this.rulesOn(route))
      .filter((rules) => !rules.some(({ pattern }) => pattern?.segments.includes('console')));
    return routes
      .filter((route) => this.isUsersRoute(route))
      .flatMap((route) => this.rulesOn(route))
      .filter(
        (rule) =>
          canRefuse(rule, adminRoles) && withoutOwnRule.some((rules) => !rules.includes(rule)),
      )
      .map(
        ({ name }) =>
          `${name} limits what the admin may do to users, and the console would be a way around ` +
          `it. Add a rule for "${home.path}/*" that says who may use the console.`,
      );
  }

  private rulesOn(route: Route): Rule[] {
    return rulesInForce(this.settings.ruleSet!.rules, route);
  }

  private isUsersRoute({ handler, declared }: Route): boolean {
    const { prefix, users } = this.settings.controllers;
    const spec = endpointOf(handler);
    if (!users || !spec || spec.isPage) return false;
    const mount = `${prefix}/${users.path}`.split('/').filter(Boolean).join('/');
    return `${declared.controllerPath}/`.startsWith(`/${mount}/`);
  }
}
