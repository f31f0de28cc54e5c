import type { Feature } from '../../options/feature.js';

export const twoFactorFeature: Feature = { providers: () => [] };
