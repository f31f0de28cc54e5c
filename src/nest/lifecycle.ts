import { Inject, Injectable, Module } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { Background } from '../core/background.js';
import type { Database } from '../core/database.js';
import { failOnProblems } from '../core/errors.js';
import { MechanismChain } from '../mechanisms/chain.js';
import { DeclaredRules } from './access/declared-rules.js';
import { reviewMemberships } from './access/handler-memberships.js';
import { leftoverDecorators } from './access/leftover-decorators.js';
import { routeProblems } from './access/route-checks.js';
import { Routes } from './access/routes.js';
import { unknownSchemes } from './access/unknown-schemes.js';
import { translateExpressBodyErrors, translateFastifyBodyErrors } from './endpoints/body-errors.js';
import { Policies } from './check/policies.js';
import { collisions } from './endpoints/collisions.js';
import { isBundledController } from './endpoints/endpoint.js';
import { shutDownLast } from './internals/container.js';
import { guardFieldResolvers } from './internals/graphql-options.js';
import { keepOutOfHostCache } from './internals/host-cache.js';
import { ProviderGuards } from './method-security/provider-guards.js';
import { DATABASE, log } from './options/injection.js';
import { Settings } from './options/settings.js';
import { UrlRules } from './url-rules/url-rules.js';
import { UrlRulesMiddleware } from './url-rules/url-rules.middleware.js';

/** What happens, in order, when the app starts and stops. */
@Injectable()
export class Lifecycle {
  private hasRoutes = false;

  constructor(
    private readonly settings: Settings,
    private readonly rules: DeclaredRules,
    private readonly providerGuards: ProviderGuards,
    private readonly routes: Routes,
    private readonly urlRules: UrlRules,
    private readonly urlRulesMiddleware: UrlRulesMiddleware,
    private readonly chain: MechanismChain,
    private readonly policies: Policies,
    private readonly background: Background,
    @Inject(DATABASE) private readonly database: Database,
    private readonly modules: ModulesContainer,
    private readonly host: HttpAdapterHost,
    private readonly config: ApplicationConfig,
  ) {}

  /** After `main.ts` has set the app up, and before Nest registers any route. */
  async beforeRoutes(): Promise<void> {
    if (this.hasRoutes) return;
    this.hasRoutes = true;
    await this.orClose(() => {
      this.providerGuards.refresh();
      const table = this.routes.fix();
      const found = [
        collisions(table.routes, this.routes.firstRouteWins),
        this.urlRules.review(this.config),
        reviewMemberships(table.routes, this.settings),
      ];
      failOnProblems([
        ...found.flatMap(({ problems }) => problems),
        ...routeProblems(table.routes, this.settings),
      ]);
      for (const warning of found.flatMap(({ warnings }) => warnings)) log.warn(warning);
      for (const hint of leftoverDecorators(this.rules, table.routes, this.settings, this.config))
        log.warn(hint);
      translateFastifyBodyErrors(this.host.httpAdapter, table);
      keepOutOfHostCache(this.config, isBundledController);
      if (this.rules.index.has('field')) guardFieldResolvers(this.modules);
      this.background.setUp();
    });
  }

  async onModuleInit(): Promise<void> {
    await this.orClose(async () => {
      if (this.hasRoutes) translateExpressBodyErrors(this.host.httpAdapter, this.routes.table);
      this.providerGuards.refresh();
      // Here, since an app with no HTTP server never comes to `beforeRoutes`.
      const handlers = [...this.rules.index.all, ...this.rules.connections];
      const beyondRoutes = handlers.filter(({ kind }) => kind !== 'route');
      const { problems, warnings } = reviewMemberships(
        beyondRoutes.map((handler) => ({ handler })),
        this.settings,
      );
      failOnProblems([
        ...unknownSchemes(this.rules, this.settings, this.chain),
        ...this.policies.problemsOf(handlers),
        ...problems,
      ]);
      for (const warning of [...this.settings.warnings, ...warnings]) log.warn(warning);
      await this.background.ready();
    });
    this.background.start();
  }

  onApplicationBootstrap(): void {
    if (this.urlRules.exist) this.urlRulesMiddleware.watchRewrites();
  }

  async close(): Promise<void> {
    await this.background.close();
    await this.database.close();
  }

  /** Nest runs no shutdown hook for an app that fails to start. */
  private async orClose(step: () => unknown): Promise<void> {
    try {
      await step();
    } catch (error) {
      await this.close();
      throw error;
    }
  }
}

/** Closes the database last of all, so that open requests and other modules' hooks can use it. */
@Module({})
export class ShutdownModule {
  constructor(
    private readonly lifecycle: Lifecycle,
    modules: ModulesContainer,
  ) {
    shutDownLast(modules, ShutdownModule);
  }

  onApplicationShutdown(): Promise<void> {
    return this.lifecycle.close();
  }
}
