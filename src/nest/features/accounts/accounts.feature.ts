import type { Feature } from '../../options/feature.js';

export const accountsFeature: Feature = { providers: () => [] };
