import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { MechanismChain } from '../../mechanisms/chain.js';
import { Routes } from '../access/routes.js';
import { endpointOf } from '../endpoints/endpoint.js';
import type { NestModule } from '../internals/container.js';
import { showToSwagger } from '../internals/swagger-scan.js';
import { standInFor, type StandIn } from '../internals/swagger-stand-in.js';
import { Settings } from '../options/settings.js';
import { accessOperation } from './access-operation.js';
import { withBundledSchemas } from './bundled-operation.js';

/**
 * Describes this app's routes to `@nestjs/swagger`. It is asked when the document is made, by which
 * time `main.ts` has set the prefix that URL rules depend on.
 */
@Injectable()
export class SwaggerView {
  constructor(
    modules: ModulesContainer,
    private readonly routes: Routes,
    private readonly settings: Settings,
    private readonly chain: MechanismChain,
  ) {
    for (const module of modules.values()) {
      if (module.controllers.size > 0)
        showToSwagger(module.controllers, () => this.standInsOf(module));
    }
  }

  private standInsOf(module: NestModule): StandIn[] {
    const all = this.routes.of([module]).routes;
    const routes = all.filter(({ handler }) => !endpointOf(handler)?.isPage);
    return [...new Set(routes.map(({ handler }) => handler))].flatMap((handler) => {
      const own = routes.filter((route) => route.handler === handler);
      const operations = own.map((route) =>
        withBundledSchemas(accessOperation(route, this.settings, this.chain), route, this.settings),
      );
      if (operations.every((operation) => isDeepStrictEqual(operation, operations[0]))) {
        return standInFor(handler, operations[0]!);
      }
      return own.map(({ declared }, index) =>
        standInFor(handler, operations[index]!, { ...declared, index }),
      );
    });
  }
}
