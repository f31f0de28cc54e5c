import { Injectable } from '@nestjs/common';
import { HttpAdapterHost, ModuleRef, type AbstractHttpAdapter } from '@nestjs/core';
import type { Middleware } from '../http/exchange.js';
import { keepMountPath } from '../http/public-paths.js';
import { onFirstUse } from '../http/scoped.js';
import { checkingItself } from '../internals/express-stack.js';
import { CallContext } from '../method-security/call-context.js';
import { Settings } from '../options/settings.js';
import { addUrlRuleHooks, type FastifyServer } from '../url-rules/fastify-hooks.js';
import { UrlRulesMiddleware } from '../url-rules/url-rules.middleware.js';
import { ProxyWarning } from './proxy-warning.js';

/**
 * Takes the first place among the middleware, before Swagger UI and static files. It depends on
 * nothing that waits for the database, so that no other module gets there first.
 */
@Injectable()
export class FirstMiddleware {
  constructor(
    host: HttpAdapterHost,
    { ruleSet }: Settings,
    context: CallContext,
    moduleRef: ModuleRef,
  ) {
    const urlRules = onFirstUse(moduleRef, UrlRulesMiddleware);

    host.init$.subscribe(() => {
      const adapter = host.httpAdapter as AbstractHttpAdapter | undefined;
      if (!adapter) return;
      const fastify = adapter.getType() === 'fastify' && adapter.getInstance<FastifyServer>();
      const proxyWarning = new ProxyWarning(adapter);
      const enter: Middleware = (request, _response, next) => {
        keepMountPath(request);
        proxyWarning.inspect(request);
        context.enter(request, next);
      };
      const checkUrl: Middleware = (...args) => urlRules().use(...args);
      if (!fastify) {
        // One layer for both, since each costs Express about as much as what it does here.
        const both: Middleware = (request, response, next) =>
          enter(request, response, () => checkUrl(request, response, next));
        adapter.use(ruleSet ? checkingItself(both) : enter);
        return;
      }
      // Any middleware at all slows Fastify down, and a hook does not.
      fastify.addHook('onRequest', enter);
      if (!ruleSet) return;
      addUrlRuleHooks(fastify);
      // Not a hook, which would come after the host's middleware.
      adapter.use(checkUrl);
    });
  }
}
