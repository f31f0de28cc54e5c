import { Injectable } from '@nestjs/common';
import { Background } from '../../../core/background.js';
import { failOnProblems } from '../../../core/errors.js';
import type { Rule } from '../../../rules/rule.js';
import type { Route } from '../../access/route-table.js';
import { Routes } from '../../access/routes.js';
import { endpointOf } from '../../endpoints/endpoint.js';
import { declaredPathOf } from '../../internals/route-paths.js';
import { Settings } from '../../options/settings.js';
import { canRefuse, rulesInForce } from '../../pages/limiting-rules.js';

/** Fails start-up where a form would be a way around a URL rule for the route that it stands for. */
@Injectable()
export class FormRules {
  constructor(
    private readonly settings: Settings,
    private readonly routes: Routes,
    background: Background,
  ) {
    if (settings.ruleSet) background.beforeHooks(() => failOnProblems(this.problems()));
  }

  private problems(): string[] {
    const { routes } = this.routes.table;
    const forms = routes.filter(
      ({ method, handler }) => method === 'POST' && endpointOf(handler)?.isPage,
    );
    return forms.flatMap((form) =>
      routes
        .filter((route) => standsFor(form, route))
        .flatMap((route) =>
          this.rulesPassedBy(form, route).map(
            ({ name }) =>
              `${name} limits ${route.path}, and the form at ${form.path} would be a way around ` +
              'it. Add a rule for that path too.',
          ),
        ),
    );
  }

  private rulesPassedBy(form: Route, route: Route): Rule[] {
    const onForm = this.rulesOn(form);
    const segments: readonly unknown[] = route.pattern.segments;
    // A rule that names a part of the form's own path was written with the form in mind.
    const hasOwnRule = onForm.some(({ pattern }) =>
      pattern?.segments.some(
        (segment) => typeof segment === 'string' && !segments.includes(segment),
      ),
    );
    if (hasOwnRule) return [];
    return this.rulesOn(route).filter((rule) => canRefuse(rule, []) && !onForm.includes(rule));
  }

  private rulesOn(route: Route): Rule[] {
    return rulesInForce(this.settings.ruleSet!.rules, route);
  }
}

/** Both then have one name in `controllers.auth.except`. */
function standsFor(form: Route, { handler }: Route): boolean {
  const [name, spec] = [endpointOf(form.handler)!.defaultPath, endpointOf(handler)];
  if (name === undefined || !spec || spec.isPage) return false;
  return name === (spec.defaultPath ?? declaredPathOf(handler.type, handler.method));
}
