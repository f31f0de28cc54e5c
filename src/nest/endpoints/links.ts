import { Injectable } from '@nestjs/common';
import { forTenant } from '../../core/public-url.js';
import { paramOf } from '../../core/request.js';
import { PARAMETER, parametersOf, type Route } from '../access/route-table.js';
import { Routes } from '../access/routes.js';
import { responseOf, setHeader, type HttpRequest } from '../http/exchange.js';
import { localPath } from '../http/local-path.js';
import { PublicPaths, publicUrlFor } from '../http/public-paths.js';
import { Settings } from '../options/settings.js';
import { endpointOf } from './endpoint.js';

const NO_REQUEST: HttpRequest = { method: 'GET', url: '/', headers: {} };

/** Gives the paths of bundled routes, as the client of a request must ask for them. */
@Injectable()
export class Links {
  private readonly found = new Map<symbol, Route[]>();

  constructor(
    private readonly routes: Routes,
    private readonly settings: Settings,
  ) {}

  pathsFor(request: HttpRequest): PublicPaths {
    return new PublicPaths(publicUrlFor(this.settings, request), request);
  }

  /** `undefined` when the route is not mounted, or one of its parameters has no value. */
  to(link: symbol, request: HttpRequest, params: object = {}): string | undefined {
    return this.pathOf(link, this.pathsFor(request), { ...(request.params as object), ...params });
  }

  /**
   * The whole URL, for a mail or another site. Its origin is that of `publicUrl`, whatever the
   * request says. Also `undefined` without that option, or where the tenant does not fit into it.
   */
  absolute(
    link: symbol,
    tenant: string | null,
    request?: HttpRequest,
    params: object = {},
  ): string | undefined {
    const { publicUrl, tenant: source } = this.settings.options;
    const base = publicUrl && forTenant(publicUrl, tenant);
    if (!base) return undefined;
    const ofTenant = source && 'param' in source ? { [source.param]: tenant } : {};
    const values = { ...(request?.params as object), ...ofTenant, ...params };
    const path = this.pathOf(link, new PublicPaths(base, request ?? NO_REQUEST), values);
    return path && new URL(base).origin + path;
  }

  /** The `returnTo` of the body or the query, ready for a `Location` header, if it is a local path. */
  returnToOf(request: HttpRequest): string | undefined {
    const [inBody, inQuery] = [request.body, request.query].map(
      (fields) => (Object(fields) as { returnTo?: unknown }).returnTo,
    );
    const path = localPath(inBody ?? inQuery);
    return path && this.pathsFor(request).ofReturnTo(path);
  }

  /** Whether the route is mounted. */
  has(link: symbol): boolean {
    return this.routesOf(link).length > 0;
  }

  /** Says where a new resource is, by the first of the links that is mounted. */
  locate(request: HttpRequest, params: object, ...links: symbol[]): void {
    const path = links.map((link) => this.to(link, request, params)).find(Boolean);
    for (const name of path ? ['Location', 'Content-Location'] : [])
      setHeader(responseOf(request)!, name, path!);
  }

  private pathOf(link: symbol, publicPaths: PublicPaths, params: object): string | undefined {
    const values = { params };
    const paths = this.routesOf(link).flatMap(({ path }) => {
      const isKnown = parametersOf(path).every((name) => typeof paramOf(values, name) === 'string');
      const filled = path.replace(PARAMETER, (_, name: string) =>
        encodeURIComponent(paramOf(values, name) as string),
      );
      return isKnown && !filled.startsWith('//') ? publicPaths.ofRoute(filled) : [];
    });
    // Of several versions, the caller's own.
    const here = publicPaths.here.path;
    return paths.sort((a, b) => sharedLength(b, here) - sharedLength(a, here))[0];
  }

  private routesOf(link: symbol): Route[] {
    if (!this.found.has(link)) {
      this.found.set(
        link,
        this.routes.table.routes.filter(({ handler }) => endpointOf(handler)?.link === link),
      );
    }
    return this.found.get(link)!;
  }
}

function sharedLength(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}
