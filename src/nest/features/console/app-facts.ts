import { Injectable } from '@nestjs/common';
import { ANY_USER } from '../../../core/roles.js';
import { matrixOf, type RouteAccess } from '../../access/access-matrix.js';
import { Routes } from '../../access/routes.js';
import { Links } from '../../endpoints/links.js';
import type { HttpRequest } from '../../http/exchange.js';
import { Settings } from '../../options/settings.js';
import type { LinkTo } from './console-links.js';
import type { RouteGrid } from './route-grid.js';

/** What every view of the console is made with. */
export interface ViewContext {
  to: LinkTo;
  /** Those that a user can be given. */
  roles: readonly string[];
  /** Whether any other name is a role too, as it is without the `roles` option. */
  takesNewRoles: boolean;
  minPasswordLength: number;
}

/** What the console knows of the app. Routes and roles are fixed once it runs. */
@Injectable()
export class AppFacts {
  private knownRoles: string[] | undefined;
  private routeGrid: RouteGrid | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly routes: Routes,
    private readonly links: Links,
  ) {}

  contextFor(request: HttpRequest): ViewContext {
    const { roles, options } = this.settings;
    return {
      to: (link, params) => this.links.to(link, request, params),
      roles: this.roles.filter((role) => !roles.ofMemberships.has(role)),
      takesNewRoles: roles.declared === undefined,
      minPasswordLength: options.passwords.minLength,
    };
  }

  async grid(): Promise<RouteGrid> {
    const { gridOf } = await import('./route-grid.js');
    return (this.routeGrid ??= gridOf(this.routes.table.routes, this.roles, this.settings));
  }

  private get roles(): string[] {
    return (this.knownRoles ??= this.findRoles());
  }

  private findRoles(): string[] {
    const { roles } = this.settings;
    if (roles.declared) return [...roles.declared];
    const onRoutes = matrixOf(this.routes.table.routes, this.settings).flatMap(rolesNamedBy);
    const named = [...roles.named, ...onRoutes].sort();
    return [...new Set([roles.admin, ...named])].filter((role) => role !== ANY_USER);
  }
}

function rolesNamedBy({ access }: Pick<RouteAccess, 'access'>): string[] {
  if (typeof access === 'string') return [];
  return access.flatMap((entry) => (typeof entry === 'string' ? entry : rolesNamedBy(entry)));
}
