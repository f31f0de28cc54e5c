import { Injectable } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { decodeSegment } from '../../rules/pattern.js';
import { segmentsOf, splitTarget } from '../../rules/target.js';
import { readParameters, type Route } from '../access/route-table.js';
import { AccessCheck } from '../check/access-check.js';
import { Refusals } from '../check/refusals.js';
import {
  linkResponse,
  rawOf,
  targetOf,
  type HttpRequest,
  type Middleware,
} from '../http/exchange.js';
import { keepMountPath } from '../http/public-paths.js';
import { useBeforeEachLayer } from '../internals/express-stack.js';
import { HostCors } from '../internals/host-cors.js';
import { Settings } from '../options/settings.js';
import { UrlRules } from './url-rules.js';

/**
 * Enforces the `rules` option before anything can answer, so also for files and middleware. The
 * guard does it again for a handler, since only the guard knows which one the router chose.
 */
@Injectable()
export class UrlRulesMiddleware {
  private readonly cors: HostCors;

  constructor(
    private readonly host: HttpAdapterHost,
    private readonly settings: Settings,
    private readonly rules: UrlRules,
    private readonly check: AccessCheck,
    private readonly refusals: Refusals,
  ) {
    this.cors = new HostCors(host);
  }

  use(...[request, response, next]: Parameters<Middleware>): void {
    linkResponse(request, response);
    this.cors.answerPreflight(request, response, () => {
      void this.refusalOf(request).then((refusal) =>
        refusal ? this.cors.addHeaders(request, response, () => next(refusal())) : next(),
      );
    });
  }

  /** On Express, the app's middleware may rewrite a request for other middleware to answer. */
  watchRewrites(): void {
    const adapter = this.host.httpAdapter;
    if (adapter?.getType() !== 'express') return;
    const checked = new WeakMap<object, string>();
    const recheck: Middleware = (request, response, next) => {
      if (request.url === request.originalUrl && !('originalMethod' in request)) return next();
      const line = `${request.method} ${request.url}`;
      if (checked.get(request) === line) return next();
      checked.set(request, line);
      // In a mounted app this runs before `FirstMiddleware`, and a refusal links to the sign-in page.
      keepMountPath(request);
      this.use(request, response, next);
    };
    useBeforeEachLayer(adapter, recheck);
  }

  /** A request goes on if any route that may serve it would take it. Else the first one refuses. */
  private async refusalOf(request: HttpRequest): Promise<(() => unknown) | undefined> {
    const { routes, conditionsFor } = this.rules.beforeRouting(request);
    let refusal: (() => unknown) | undefined;
    for (const route of routes.length > 0 ? routes : [undefined]) {
      const routed = route ? withParameters(request, route) : request;
      const { schemes = this.settings.options.defaultSchemes, conditions: declared = [] } =
        route?.handler ?? {};
      try {
        const conditions = conditionsFor(route);
        if (conditions.every(({ access }) => access === 'permitAll')) return undefined;
        // So that nobody is asked for credentials where nobody may call.
        conditions.push(...declared.filter(({ access }) => access === 'denyAll'));
        await this.check.admitToUrl({ conditions, schemes }, routed, route !== undefined);
        return undefined;
      } catch (error) {
        refusal ??= () =>
          this.refusals.forRequest(error, routed, { name: targetOf(request), schemes });
      }
    }
    return refusal;
  }
}

/** Middleware sees no route parameters, and the tenant may be one. */
function withParameters(request: HttpRequest, route: Route): HttpRequest {
  if (!route.path.includes(':')) return request;
  const segments = segmentsOf(splitTarget(request.url).path);
  const params = readParameters(
    route,
    segments.map((segment) => decodeSegment(segment) ?? segment),
  );
  return Object.create(request, {
    params: { value: params },
    raw: { value: rawOf(request) },
  }) as HttpRequest;
}
