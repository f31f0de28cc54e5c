import type { Feature } from '../../options/feature.js';
import { AccountManager } from './account-manager.js';

/** An app can inject the manager with or without the option. */
export const accountManagerFeature: Feature = {
  providers: () => [AccountManager],
  exports: [AccountManager],
};
