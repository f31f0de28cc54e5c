import { AuthError } from '../core/errors.js';
import { forTenantOf } from '../core/public-url.js';
import { headerOf, occasionOf, type AuthRequest } from '../core/request.js';

/** A DNS name and a port. */
const MAX_HOST_LENGTH = 260;
const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

/** Refuses what a page on another origin could make a browser send with its stored credentials. */
export class CrossSiteCheck {
  constructor(
    private readonly trustedOrigins: readonly string[],
    private readonly publicUrl?: string,
    private readonly tenantOf: (request: AuthRequest) => string | null = () => null,
  ) {}

  check(request: AuthRequest, isExempt?: (request: AuthRequest) => boolean): void {
    // A socket opens with a GET, for which a browser asks no consent, and then reads and writes.
    const isHandshake = occasionOf(request) === 'handshake';
    if (!isHandshake && SAFE_METHODS.has(request.method)) return;
    if (!this.isForeign(request) || (!isHandshake && isExempt?.(request))) return;
    const { origin } = request.headers;
    if (origin !== undefined && this.trustedOrigins.includes(origin)) return;
    throw new AuthError('CROSS_SITE_REQUEST', 'A request from another origin is refused.', {
      reason: 'its origin is not in the "trustedOrigins" option',
    });
  }

  private isForeign(request: AuthRequest): boolean {
    const site = headerOf(request, 'sec-fetch-site');
    if (site !== undefined) return site !== 'same-origin' && site !== 'none';
    const { origin } = request.headers;
    // Behind a proxy, the request may have lost its port or scheme, and so name another origin.
    return origin !== undefined && origin !== (this.publicOrigin(request) ?? originOf(request));
  }

  /** That of the request's own tenant: another tenant's pages are another site. */
  private publicOrigin(request: AuthRequest): string | undefined {
    const url = this.publicUrl && forTenantOf(this.publicUrl, request, this.tenantOf);
    return url && new URL(url).origin;
  }
}

function originOf(request: AuthRequest): string | undefined {
  // Both platforms' `host` has the port, and follows the host's proxy setting.
  const { host = request.headers.host ?? headerOf(request, ':authority') } = request as {
    host?: string;
  };
  // Parsing a long name as a URL takes quadratic time.
  if (host !== undefined && host.length > MAX_HOST_LENGTH) return undefined;
  const url = `${request.protocol === 'https' ? 'https' : 'http'}://${host ?? ''}`;
  return URL.canParse(url) ? new URL(url).origin : undefined;
}
