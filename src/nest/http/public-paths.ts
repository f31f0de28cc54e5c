import { forTenantOf, TENANT } from '../../core/public-url.js';
import { splitTarget } from '../../rules/target.js';
import { rawOf, sentUrlOf, type HttpRequest } from './exchange.js';
import { localPath } from './local-path.js';

/** Where the host stands in a URL that is split at its slashes. */
const HOST_STEP = 2;

const mountPaths = new WeakMap<object, string>();

/** For the app's first middleware. Later, `baseUrl` may also hold the path of an inner router. */
export function keepMountPath(request: HttpRequest): void {
  const { baseUrl } = request as { baseUrl?: string };
  if (baseUrl) mountPaths.set(rawOf(request), baseUrl);
}

/** The `publicUrl` option in the request's tenant. Outside any, the steps that name one are left out. */
export function publicUrlFor(
  settings: {
    options: { publicUrl?: string | undefined };
    tenantOf: (request: HttpRequest) => string | null;
  },
  request: HttpRequest,
): string | undefined {
  const { publicUrl } = settings.options;
  if (!publicUrl) return undefined;
  return (
    forTenantOf(publicUrl, request, settings.tenantOf) ??
    publicUrl
      .split('/')
      .filter((step, at) => at <= HOST_STEP || !step.includes(TENANT))
      .join('/')
  );
}

/**
 * Turns the app's paths into those that the client of a request must ask for. They have a prefix
 * where a proxy strips one, and where the app is mounted in another Express app.
 */
export class PublicPaths {
  /** What stands before every route. */
  private readonly root: string;
  /** The part of `root` that never reaches this process. */
  private readonly stripped: string;

  constructor(
    private readonly publicUrl: string | undefined,
    private readonly request: HttpRequest,
  ) {
    // A mount path with a parameter holds the client's own text, which could name another site.
    const mount = withoutEndSlash(localPath(mountPaths.get(rawOf(request))) ?? '');
    const prefix = publicUrl ? withoutEndSlash(new URL(publicUrl).pathname) : '';
    const hasMount = prefix.toLowerCase().endsWith(mount.toLowerCase());
    this.root = hasMount ? prefix : prefix + mount;
    this.stripped = this.root.slice(0, this.root.length - mount.length);
  }

  /** The request itself. */
  get here(): { path: string; search: string } {
    const { path, search } = splitTarget(sentUrlOf(this.request));
    return { path: this.stripped + path, search };
  }

  ofRoute(path: string): string {
    return this.root + path;
  }

  /** A path or URL from the options. Without `publicUrl`, it may be a page of the outer app. */
  ofPage(page: string): string {
    return this.publicUrl && page.startsWith('/') ? this.root + page : page;
  }

  /** Our own redirects give a `returnTo` its prefix. One that the app wrote may lack it. */
  ofReturnTo(path: string): string {
    const hasRoot = path.startsWith(this.root) && /^([/?#]|$)/.test(path.slice(this.root.length));
    return hasRoot ? path : this.ofPage(path);
  }
}

function withoutEndSlash(path: string): string {
  return path.endsWith('/') ? path.slice(0, -1) : path;
}
