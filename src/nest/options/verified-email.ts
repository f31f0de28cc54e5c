import type { Settings } from './settings.js';

/** Whether a link or a provider can verify an address. Only then does an address give access. */
export function verifiesEmail({ options }: Settings): boolean {
  const { accounts, oidc } = options as { accounts?: unknown; oidc?: object };
  return Boolean(accounts) || Object.keys(oidc ?? {}).length > 0;
}
