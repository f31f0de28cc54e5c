/** In `publicUrl` and `accounts.links`, stands for the tenant. */
export const TENANT = '{tenant}';

const IN_HOST = /^https?:\/\/[^/?#]*\{tenant\}/i;
const HOST_LABEL = /^[a-z\d][\w-]{0,62}$/i;

/**
 * The URL with its `{tenant}` filled in. A tenant may be a client's own text, so there is no URL
 * for one that could lead to another host or out of its path.
 */
export function forTenant(url: string, tenant: string | null): string | undefined {
  if (!url.includes(TENANT)) return url;
  if (tenant === null || tenant === '.' || tenant === '..') return undefined;
  if (IN_HOST.test(url) && !HOST_LABEL.test(tenant)) return undefined;
  const filled = url.replaceAll(TENANT, encodeURIComponent(tenant));
  return URL.canParse(filled) ? filled : undefined;
}

/** Whether the app keeps the choice of domain: `{tenant}` in a host must be a subdomain. */
export function hasFixedDomain(url: string): boolean {
  const host = /^https?:\/\/([^/?#]*)/i.exec(url)?.[1] ?? '';
  return !host.includes(TENANT) || /\}[\w-]*\.[^{]+$/.test(host);
}

/** As `forTenant`, and reads the tenant only where the URL needs it. One that is refused is none. */
export function forTenantOf<Request>(
  url: string,
  request: Request,
  tenantOf: (request: Request) => string | null,
): string | undefined {
  if (!url.includes(TENANT)) return url;
  try {
    return forTenant(url, tenantOf(request));
  } catch {
    return undefined;
  }
}
