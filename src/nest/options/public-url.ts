import { z } from 'zod';
import { hasFixedDomain, TENANT } from '../../core/public-url.js';
import { localPath } from '../http/local-path.js';

const SHAPE = /^https?:\/\/[^/@]+(\/[^/]+)*\/?$/i;
const FORBIDDEN = /[?#*{}\\\s]/;

/** Takes the place of `{tenant}` while a URL is parsed, which would escape the braces. */
const STAND_IN = 'tenant-stand-in';

function isPublicUrl(template: string): boolean {
  const value = template.replaceAll(TENANT, STAND_IN);
  if (!SHAPE.test(value) || FORBIDDEN.test(value) || !URL.canParse(value)) return false;
  return localPath(new URL(value).pathname) !== undefined;
}

export const NEEDS_FIXED_DOMAIN =
  'may have {tenant} in its host only as a subdomain, as in "https://{tenant}.example.com"';

/** Gives the URL with no slash at its end. */
export const publicUrl = z
  .string()
  .refine(isPublicUrl, {
    message:
      'must be an http or https URL, such as "https://example.com/shop", with no user, query, ' +
      'fragment or wildcard',
    abort: true,
  })
  .refine(hasFixedDomain, NEEDS_FIXED_DOMAIN)
  .transform((value) =>
    new URL(value.replaceAll(TENANT, STAND_IN)).href
      .replace(/\/$/, '')
      .replaceAll(STAND_IN, TENANT),
  );

/** What is wrong with a URL in an app that has no tenants. */
export function needsTenant(option: string, url: string | undefined): string[] {
  return url?.includes(TENANT)
    ? [`The option "${option}" has {tenant}, which needs the "tenant" option.`]
    : [];
}
