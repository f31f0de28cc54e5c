import { Injectable } from '@nestjs/common';
import { Background } from '../../core/background.js';
import { failOnProblems } from '../../core/errors.js';
import { ANY_USER } from '../../core/roles.js';
import { rulesOnRoute } from '../../rules/route-rules.js';
import type { Rule } from '../../rules/rule.js';
import type { Route } from '../access/route-table.js';
import { Routes } from '../access/routes.js';
import { endpointOf, type EndpointSpec } from '../endpoints/endpoint.js';
import { declaredPathOf } from '../internals/route-paths.js';
import { Settings } from '../options/settings.js';
import { CONSOLE_PAGE } from './page-links.js';
import { hasPages } from './pages-options.js';

/** A bundled route, with the URL rules that have a say in its requests. */
interface Bundled extends Route {
  spec: EndpointSpec;
  rules: Rule[];
}

/**
 * Fails start-up where a form would be a way around a URL rule for the JSON route that it stands
 * for. A form of the account page stands for one route, and the console for all of `/users`.
 */
@Injectable()
export class FormRules {
  constructor(
    private readonly settings: Settings,
    private readonly routes: Routes,
    background: Background,
  ) {
    if (settings.ruleSet && hasPages(settings))
      background.beforeHooks(() => failOnProblems(this.problems()));
  }

  private problems(): string[] {
    const bundled = this.bundledRoutes();
    const consolePath = bundled.find(({ spec }) => spec.link === CONSOLE_PAGE)?.path;
    const explain = ({ name }: Rule, form: Bundled, route: Bundled): string =>
      isInConsole(form)
        ? `${name} limits what the admin may do to users, and the console would be a way around ` +
          `it. Add a rule for "${consolePath}/*" that says who may use the console.`
        : `${name} limits ${route.path}, and the form at ${form.path} would be a way around it. ` +
          'Add a rule for that path too.';
    return bundled.flatMap((form) =>
      bundled
        .filter((route) => this.standsFor(form, route) && !this.hasOwnRule(form, route))
        .flatMap((route) =>
          this.rulesAvoidedBy(form, route).map((rule) => explain(rule, form, route)),
        ),
    );
  }

  private bundledRoutes(): Bundled[] {
    return this.routes.table.routes.flatMap((route) => {
      const spec = endpointOf(route.handler);
      if (!spec) return [];
      const rules = rulesOnRoute(this.settings.ruleSet!.rules, route)
        .applying.filter(({ rule, decides }) => decides || rule.onlyFrom || rule.https)
        .map(({ rule }) => rule);
      return { ...route, spec, rules };
    });
  }

  private standsFor(form: Bundled, route: Bundled): boolean {
    if (!form.spec.isPage || route.spec.isPage) return false;
    if (isInConsole(form)) return this.pathBelow('users', route) !== undefined;
    // A form and its route have one name in `controllers.auth.except`.
    const { type, method } = route.handler;
    const name = route.spec.defaultPath ?? declaredPathOf(type, method);
    return form.method === 'POST' && form.spec.defaultPath === name;
  }

  /**
   * Whether a rule was written with the form in mind. Such a rule spells out the word that sets the
   * form's path apart from the route's, such as "account" or "console".
   */
  private hasOwnRule(form: Bundled, route: Bundled): boolean {
    const word = this.pathBelow('auth', form)?.find(
      (segment) => !route.pattern.segments.includes(segment),
    );
    return word !== undefined && form.rules.some(({ pattern }) => pattern?.segments.includes(word));
  }

  private rulesAvoidedBy(form: Bundled, route: Bundled): Rule[] {
    const { roles } = this.settings;
    const held = isInConsole(form) ? roles.expand([roles.admin]) : [];
    return route.rules.filter((rule) => canRefuse(rule, held) && !form.rules.includes(rule));
  }

  /** The segments of the controller's path after the group's. `undefined` outside the group. */
  private pathBelow(group: 'auth' | 'users', { declared }: Route): string[] | undefined {
    const { prefix, [group]: mount } = this.settings.controllers;
    if (!mount) return undefined;
    const [start, path] = [split(`${prefix}/${mount.path}`), split(declared.controllerPath)];
    return start.every((segment, at) => segment === path[at])
      ? path.slice(start.length)
      : undefined;
  }
}

const split = (path: string): string[] => path.split('/').filter(Boolean);

/** No other page is for the admin alone. */
function isInConsole({ spec }: Bundled): boolean {
  return spec.allow.orAdmin === true;
}

/** Whether the rule can refuse a user who is signed in and holds these roles. */
function canRefuse(rule: Rule, held: readonly string[]): boolean {
  const { access = 'permitAll', onlyFrom, https } = rule;
  if (onlyFrom || https || access === 'denyAll') return true;
  if (typeof access === 'string') return false;
  return !access.some((role) => role === ANY_USER || held.includes(role));
}
