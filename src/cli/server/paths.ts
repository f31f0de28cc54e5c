import type { Environment } from './environment.js';

export const ACCOUNT_PATH = '/auth/account';
export const DOCS_PATH = '/docs';
export const ME_PATH = '/auth/me';

/** What a browser must put before each path, where a proxy strips it. */
export function prefixOf({ PUBLIC_URL }: Environment): string {
  return PUBLIC_URL ? new URL(PUBLIC_URL).pathname.replace(/\/$/, '') : '';
}
