import type { Settings } from './settings.js';

/** Whether a link or a provider can verify an address. Only then does an address give access. */
export function verifiesEmail({ options }: Settings): boolean {
  return Boolean(options.accounts) || Object.keys(options.oidc).length > 0;
}
