import type { Feature, OptionalFeature } from '../options/feature.js';
import { pagesFeature } from '../pages/pages.feature.js';
import { accountManagerFeature } from './accounts/account-manager.feature.js';
import { apiKeysFeature } from './api-keys/api-keys.feature.js';
import { itemsFeature } from './items/items.feature.js';
import { passwordsFeature } from './passwords/passwords.feature.js';
import { sessionsFeature } from './sessions/sessions.feature.js';
import { signInsFeature } from './sign-ins/sign-ins.feature.js';
import { tokensFeature } from './tokens/tokens.feature.js';
import { twoFactorManagerFeature } from './two-factor/two-factor-manager.feature.js';
import { usersFeature } from './users/users.feature.js';

/**
 * Mechanisms are tried in this order, and routes are registered in it.
 *
 * Tokens, sessions and their pages are not loaded on use, because an app written for version 0.1.0
 * may copy the lists that `forRoot` returns, before anything could be loaded.
 */
export const FEATURES: readonly (Feature | OptionalFeature)[] = [
  usersFeature,
  apiKeysFeature,
  passwordsFeature,
  signInsFeature,
  { neededBy: ['jwt'], feature: tokensFeature },
  { neededBy: ['session', 'twoFactor', 'oidc', 'pages'], feature: sessionsFeature },
  accountManagerFeature,
  {
    neededBy: ['accounts', 'oidc'],
    load: async () => (await import('./accounts/accounts.feature.js')).accountsFeature,
  },
  twoFactorManagerFeature,
  {
    neededBy: ['twoFactor'],
    load: async () => (await import('./two-factor/two-factor.feature.js')).twoFactorFeature,
  },
  {
    neededBy: ['oidc'],
    load: async () => (await import('./oidc/oidc.feature.js')).oidcFeature,
  },
  { neededBy: ['pages', 'session', 'accounts', 'twoFactor', 'oidc'], feature: pagesFeature },
  {
    neededBy: ['pages'],
    load: async () => (await import('./account-page/account-page.feature.js')).accountPageFeature,
  },
  {
    neededBy: ['pages'],
    load: async () => (await import('./console/console.feature.js')).consoleFeature,
  },
  {
    neededBy: ['rateLimits'],
    load: async () => (await import('./rate-limits/rate-limits.feature.js')).rateLimitsFeature,
  },
  {
    neededBy: ['live'],
    load: async () => (await import('./live/live.feature.js')).liveFeature,
  },
  {
    neededBy: ['microservices'],
    load: async () =>
      (await import('./microservices/microservices.feature.js')).microservicesFeature,
  },
  itemsFeature,
];
