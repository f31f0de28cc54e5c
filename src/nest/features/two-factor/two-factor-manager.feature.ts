import type { Feature } from '../../options/feature.js';
import { MissingOption } from './missing-option.js';
import { TwoFactorManager } from './two-factor-manager.js';

/** What an app has with or without the option. */
export const twoFactorManagerFeature: Feature = {
  providers: () => [TwoFactorManager, MissingOption],
  exports: [TwoFactorManager],
};
