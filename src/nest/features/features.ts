import type { Feature } from '../options/feature.js';
import { pagesFeature } from '../pages/pages.feature.js';
import { apiKeysFeature } from './api-keys/api-keys.feature.js';
import { accountsFeature } from './accounts/accounts.feature.js';
import { twoFactorFeature } from './two-factor/two-factor.feature.js';
import { oidcFeature } from './oidc/oidc.feature.js';
import { accountPageFeature } from './account-page/account-page.feature.js';
import { consoleFeature } from './console/console.feature.js';
import { itemsFeature } from './items/items.feature.js';
import { liveFeature } from './live/live.feature.js';
import { microservicesFeature } from './microservices/microservices.feature.js';
import { passwordsFeature } from './passwords/passwords.feature.js';
import { rateLimitsFeature } from './rate-limits/rate-limits.feature.js';
import { sessionsFeature } from './sessions/sessions.feature.js';
import { signInsFeature } from './sign-ins/sign-ins.feature.js';
import { tokensFeature } from './tokens/tokens.feature.js';
import { usersFeature } from './users/users.feature.js';

/** Mechanisms are tried in this order, and routes are registered in it. */
export const FEATURES: readonly Feature[] = [
  usersFeature,
  apiKeysFeature,
  passwordsFeature,
  signInsFeature,
  tokensFeature,
  sessionsFeature,
  accountsFeature,
  twoFactorFeature,
  oidcFeature,
  pagesFeature,
  accountPageFeature,
  consoleFeature,
  rateLimitsFeature,
  liveFeature,
  microservicesFeature,
  itemsFeature,
];
