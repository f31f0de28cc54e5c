import type { Feature } from '../../options/feature.js';

export const accountPageFeature: Feature = { providers: () => [] };
